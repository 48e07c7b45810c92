# @package _global_
# Your own images.
defaults:
  - override /encoder: poisson

dataset:
  name: image_folder
  path: null  # A folder with one folder a class, or a CSV manifest.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.
  test_speakers: []  # These speakers become the test set.
  val_speakers: []  # These become the validation set.
  text_encoding: null  # The manifest's code page, such as cp1250. null: detect it.
  image_size: 28  # Images are resized to this square, or to [height, width].
  color: false  # Three input channels in place of one grey one.
  path_column: auto  # A manifest's columns, where their names do not tell.
  label_column: auto
  split_column: auto
  speaker_column: auto
  literal: auto  # true: take folders and arrays as they are, and look for no split beside them.
