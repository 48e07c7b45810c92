# @package _global_
optim:
  schedule: inverse_sqrt
  boosting: true
