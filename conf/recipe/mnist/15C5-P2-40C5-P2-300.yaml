# @package _global_
# The settings of the paper, from the logs of its authors.
setup: paper
epochs: 100
lr: 0.001
model:
  threshold: [5, 2, 10, 4, 10, 5]
  tau_m: 64
optim:
  schedule: inverse_sqrt
  boosting: true
  dense_lr_factor: 0.5
augment:
  rotation: 12
  scale: 0.12
  elastic: 1
