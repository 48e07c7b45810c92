# From the repository's top: wandb sweep scripts/wandb_sweeps/bayes.yaml, then wandb agent SWEEP_ID
program: train.py
project: strsbp
method: bayes
run_cap: 30
metric:
  name: val_accuracy
  goal: maximize
parameters:
  lr:
    distribution: log_uniform_values
    min: 0.0005
    max: 0.03
  model.tau_m:
    values: [32, 64, 128]
  batch_size:
    values: [1, 4, 16]
command:
  - ${env}
  - ${interpreter}
  - ${program}
  - dataset=digits
  - model=R200-200
  - ${args_no_hyphens}  # key=value; Hydra does not read --key=value.
