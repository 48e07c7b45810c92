# @package _global_
# MNIST. Downloaded at first use.
defaults:
  - override /encoder: poisson

dataset:
  name: mnist
  path: null  # The folder of IDX files. null: MNIST/raw in data_dir.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.
