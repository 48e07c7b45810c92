# From the repository's top: wandb sweep scripts/wandb_sweeps/grid.yaml, then wandb agent SWEEP_ID
# Each setting's first value is the derived one, so the first runs are the defaults. W&B groups the
# five folds of a configuration. To train the choice, repeat its command without skip_test and the
# folds, with dataset.val_share=0.
program: train.py
project: strsbp
method: grid
metric:
  name: val_accuracy
  goal: maximize
parameters:
  lr:
    values: [0.008, 0.003, 0.02]
  model.tau_m:
    values: [32, 16]
  fold:
    values: [1, 2, 3, 4, 5]
command:
  - ${env}
  - ${interpreter}
  - ${program}
  - dataset=digits
  - recipe=derived
  - skip_test=true
  - folds=5
  - ${args_no_hyphens}  # key=value; Hydra does not read --key=value.
