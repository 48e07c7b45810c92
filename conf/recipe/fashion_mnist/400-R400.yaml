# @package _global_
# The settings of the paper, from the logs of its authors.
setup: paper
epochs: 36
lr: 0.001
model:
  threshold: [20, 20, 15]
  tau_m: 64
  wiring: one_way
optim:
  schedule: inverse_sqrt
  boosting: true
  regularization: 0.5  # Their 10, over the threshold: see docs/algorithm.md.
