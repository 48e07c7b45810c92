# @package _global_
# The Arabic Speech Commands data set: 40 words by 30 speakers. Downloaded at first use.
defaults:
  - override /encoder: kind/sound

dataset:
  name: arabic_commands
  path: null  # The folder with train.csv, val.csv and test.csv. null: arabic_commands in data_dir.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.
  test_speakers: []  # These speakers become the test set.
  val_speakers: []  # These become the validation set.
