# @package _global_
# Your own recordings.
defaults:
  - override /encoder: kind/sound

dataset:
  name: audio_folder
  path: null  # A folder with one folder a class, or a CSV manifest.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.
  test_speakers: []  # These speakers become the test set.
  val_speakers: []  # These become the validation set.
  text_encoding: null  # The manifest's code page, such as cp1250. null: detect it.
