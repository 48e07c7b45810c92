# @package _global_
# The Spiking Heidelberg Digits. Downloaded at first use.
defaults:
  - override /encoder: events

dataset:
  name: shd
  path: null  # The folder of shd_train.h5 and shd_test.h5, gzipped or not. null: shd in data_dir.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.
  test_speakers: []  # These speakers become the test set.
  val_speakers: []  # These become the validation set.
