# @package _global_
# The settings of the paper, from the logs of its authors.
setup: paper
epochs: 268
lr: 0.005
model:
  threshold: [10, 10, 5]
  tau_m: 128
  wiring: one_way
optim:
  schedule: inverse_sqrt
  boosting: true
dataset:
  split: repetition
