# @package _global_
# The paper's comparison. HM2-BP needs a model without recurrent layers.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      rule: st_rsbp,hm2bp,bptt,lsm
      seed: 0,1,2,3,4
