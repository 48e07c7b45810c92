# @package _global_
# ST-RSBP's predecessor, for networks without recurrent layers.
rule:
  name: hm2bp
  silent_slope: auto
