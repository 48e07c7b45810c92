# @package _global_
# ST-RSBP with Ω = 1. The tuned experiments choose it as a group, so that `rule=` can replace it.
defaults:
  - st_rsbp
  - _self_

rule:
  unit_omega: true
