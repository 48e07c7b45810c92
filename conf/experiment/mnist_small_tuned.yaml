# @package _global_
# The settings of mnist_tuned, on the paper's smaller network.
defaults:
  - mnist_tuned
  - override /model: 12C5-P2-64C5-P2
  - _self_

model:
  threshold: [2, 3, 16, 3, 5]
