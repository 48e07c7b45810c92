# @package _global_
# The settings of the paper, from the logs of its authors.
setup: paper
epochs: 287
lr: 0.01
model:
  threshold: [8, 8, 8, 6]
  tau_m: 128
  wiring: one_way
optim:
  schedule: inverse_sqrt
  boosting: true
dataset:
  split: repetition
