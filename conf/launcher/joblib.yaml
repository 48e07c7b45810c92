# @package _global_
# One job on each core of this machine.
defaults:
  - override /hydra/launcher: joblib

trainer:
  progress: false

hydra:
  launcher:
    _target_: hydra_plugins.strsbp_launchers.Joblib
    n_jobs: -1
    batch_size: 1
