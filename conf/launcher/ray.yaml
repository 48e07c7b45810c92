# @package _global_
# A Ray instance of its own, or the cluster at hydra.launcher.ray.init.address.
defaults:
  - override /hydra/launcher: ray

trainer:
  progress: false

hydra:
  launcher:
    _target_: hydra_plugins.strsbp_launchers.Ray
    ray:
      init:
        include_dashboard: false
      remote:
        num_cpus: 1
        num_gpus: 0
