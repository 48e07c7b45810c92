# @package _global_
# Permuted sequential MNIST: one pixel a step, in one fixed, shuffled order. Downloaded at first use.
defaults:
  - override /encoder: direct

setup: derived  # The paper has none for it.
dataset:
  name: psmnist
  path: null  # The folder of IDX files. null: MNIST/raw in data_dir.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.

neuron:
  name: resonator

# Without dropout, the network learns its training set by heart.
augment:
  dropout: 0.08
epochs: 6
