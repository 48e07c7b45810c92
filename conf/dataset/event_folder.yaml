# @package _global_
# Your own event-camera recordings.
defaults:
  - override /encoder: camera

setup: derived  # The paper has none for it.
dataset:
  name: event_folder
  path: null  # A folder with one folder a class, or a CSV manifest.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.
  test_speakers: []  # These people become the test set.
  val_speakers: []  # These become the validation set.
  sensor_size: auto  # [width, height]
  time_unit: auto  # s, ms, us or ns, for arrays.
  text_encoding: auto  # A manifest's code page, such as cp1250.
  path_column: auto  # A manifest's columns, where their names do not tell.
  label_column: auto
  split_column: auto
  speaker_column: auto
  literal: auto  # true: take folders and arrays as they are, and look for no split beside them.
