# @package _global_
# A job that is pre-empted or reaches its time limit is queued again, and resumes in its own folder.
defaults:
  - override /hydra/launcher: submitit_slurm

trainer:
  progress: false

hydra:
  launcher:
    _target_: hydra_plugins.strsbp_launchers.Slurm
    cpus_per_task: 4
    mem_gb: 8
    timeout_min: 240
    max_num_timeout: 20
