# From the repository's top: wandb sweep scripts/wandb_sweeps/bayes.yaml, then wandb agent SWEEP_ID
# The ranges lie around the values that are derived for these images; config.yaml of a plain run
# shows yours. To train the choice, repeat its command without skip_test, with dataset.val_share=0.
program: train.py
project: strsbp
method: bayes
run_cap: 30
metric:
  name: val_accuracy
  goal: maximize
parameters:
  lr:  # 0.008
    distribution: log_uniform_values
    min: 0.003
    max: 0.024
  model.tau_m:  # 32
    values: [16, 32, 64]
  loss.smoothing:  # 0.2
    values: [0.1, 0.2, 0.3]
command:
  - ${env}
  - ${interpreter}
  - ${program}
  - dataset=digits
  - recipe=derived
  - skip_test=true
  - dataset.val_share=0.3  # A tenth of a small set cannot tell trials apart.
  - ${args_no_hyphens}  # key=value; Hydra does not read --key=value.
