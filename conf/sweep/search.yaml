# @package _global_
# An Optuna search. Ranges on the command line add to these, and fixed values replace them.
defaults:
  - override /hydra/sweeper: search

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      lr: tag(log, interval(0.0005, 0.03))
      model.tau_m: 32,64,128
