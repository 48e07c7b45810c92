# @package _global_
# N-MNIST, from an event camera. Downloaded at first use.
defaults:
  - override /encoder: camera

setup: derived  # The paper has none for it.
dataset:
  name: nmnist
  path: null  # The folder with Train and Test. null: nmnist in data_dir.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.
