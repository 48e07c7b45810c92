# @package _global_
# The settings of the paper, from the logs of its authors.
setup: paper
epochs: 23
lr: 0.005
model:
  threshold: [5, 5, 5, 5]
  tau_m: 128
  wiring: one_way
optim:
  schedule: inverse_sqrt
  boosting: true
encoder:
  normalize: false
  trim: false
