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
paper_setup:
  optim:
    regularization: 0.1  # In place of their 10: docs/results.md says why.
