# @package _global_
epochs: 15
lr: 0.005
model:
  threshold: 10
