# @package _global_
# st_rsbp, or for long recordings per_spike.
defaults:
  - st_rsbp
