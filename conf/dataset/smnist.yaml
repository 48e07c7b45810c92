# @package _global_
# Sequential MNIST: one pixel a step, row by row. Downloaded at first use.
defaults:
  - override /encoder: direct

setup: derived  # The paper has none for it.
dataset:
  name: smnist
  path: null  # The folder of IDX files. null: MNIST/raw in data_dir.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.

neuron:
  name: resonator

epochs: 4
