# @package _global_
# The Free Spoken Digit Dataset. Downloaded at first use.
defaults:
  - override /encoder: kind/sound

dataset:
  name: fsdd
  path: null  # The folder of recordings. null: fsdd/recordings in data_dir.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.
  test_speakers: []  # These speakers become the test set.
  val_speakers: []  # These become the validation set.
