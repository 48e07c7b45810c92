# @package _global_
# The hidden layers stay random, and only the readout learns.
rule:
  name: lsm

lr: 0.02
