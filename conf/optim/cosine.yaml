# @package _global_
optim:
  schedule: cosine
  boosting: false
