# From the repository's top: wandb sweep scripts/wandb_sweeps/grid.yaml, then wandb agent SWEEP_ID
program: train.py
project: strsbp
method: grid
metric:
  name: val_accuracy
  goal: maximize
parameters:
  model.wiring:
    values: [lattice, one_way]
  rule.solve:
    values: [exact, taylor]
  optim.boosting:
    values: [false, true]
  seed:
    values: [0, 1, 2, 3, 4]
command:
  - ${env}
  - ${interpreter}
  - ${program}
  - dataset=digits
  - model=R200-200
  - ${args_no_hyphens}  # key=value; Hydra does not read --key=value.
