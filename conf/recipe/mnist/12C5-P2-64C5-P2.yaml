# @package _global_
# The authors logged no settings for this row, so these are those of their larger network.
setup: paper
epochs: 100
lr: 0.001
model:
  threshold: [5, 2, 10, 4, 5]
  tau_m: 64
optim:
  schedule: inverse_sqrt
  boosting: true
  dense_lr_factor: 0.5
augment:
  rotation: 12
  scale: 0.12
  elastic: 1
