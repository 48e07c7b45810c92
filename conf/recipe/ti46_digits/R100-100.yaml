# @package _global_
# The settings of the paper, from the logs of its authors.
setup: paper
epochs: 75
lr: 0.005
model:
  threshold: [8, 8, 8]
  tau_m: 128
  wiring: one_way
optim:
  schedule: inverse_sqrt
  boosting: true
encoder:
  normalize: false
  trim: false
