# @package _global_
# Your own analogue signals or spikes.
defaults:
  - override /encoder: kind/arrays

dataset:
  name: arrays
  path: null  # An .npz, .mat or .ts; or class folders or a manifest, with one file a sample.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.
  test_speakers: []  # These speakers become the test set.
  val_speakers: []  # These become the validation set.
  channels_first: false  # true if x is [samples, channels, time].
  values: auto  # signals or spikes
  time_column: auto  # Whether the first column of a table counts time.
  channels: auto  # A table's columns to use, by name or by number from 1, as in [ax,ay].
  resample: auto  # false: take a table's rows as evenly spaced, whatever its time column says.
  text_encoding: auto  # A manifest's code page, such as cp1250.
  path_column: auto  # A manifest's columns, where their names do not tell.
  label_column: auto
  split_column: auto
  speaker_column: auto
  literal: auto  # true: take folders and arrays as they are, and look for no split beside them.
