# @package _global_
# The neurons of the paper's TI46-Alpha row.
setup: paper
epochs: 15
lr: 0.005
model:
  threshold: [10, 8, 8, 8]
  tau_m: 128
