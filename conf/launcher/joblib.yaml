# @package _global_
# One job on each core of this machine.
defaults:
  - override /hydra/launcher: joblib

trainer:
  progress: false

hydra:
  launcher:
    n_jobs: -1
    batch_size: 1
