# @package _global_
# Short for -m seed=0,1,2,3,4.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 0,1,2,3,4
