# @package _global_
# The Slurm launcher's code path on this machine, to try a sweep before it is queued.
defaults:
  - override /hydra/launcher: submitit_local

trainer:
  progress: false

hydra:
  launcher:
    _target_: hydra_plugins.strsbp_launchers.SubmititLocal
    cpus_per_task: 1
    timeout_min: 240
