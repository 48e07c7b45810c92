# @package _global_
# Your own analogue signals or spikes.
defaults:
  - override /encoder: kind/arrays

dataset:
  name: arrays
  path: null  # An .npz with x [samples, time, channels] and y [samples].
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.
  test_speakers: []  # These speakers become the test set.
  val_speakers: []  # These become the validation set.
  channels_first: false  # true if x is [samples, channels, time].
