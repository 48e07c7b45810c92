# @package _global_
# An Optuna search. `auto` is a range around the run's own value, if it has one above 0.
# Ranges on the command line add to these, and fixed values replace them.
defaults:
  - override /hydra/sweeper: search

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      lr: auto
      model.tau_m: auto
      encoder.neurons: auto
      augment.stretch: auto
      augment.shift: auto
      augment.channel_shift: auto
      augment.level: auto
      augment.dropout: auto
