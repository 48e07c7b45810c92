# @package _global_
setup: paper
epochs: 15
lr: 0.005
model:
  threshold: 10
