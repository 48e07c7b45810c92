# @package _global_
# N-TIDIGITS' 11 single digits, from a silicon cochlea. Downloaded at first use.
defaults:
  - override /encoder: events

dataset:
  name: ntidigits
  path: null  # n-tidigits.hdf5 or its folder. null: ntidigits in data_dir.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.
  test_speakers: []  # These speakers become the test set.
  val_speakers: []  # These become the validation set.
  split: official  # official: other speakers in the test set. repetition: a against b, probably the paper's.
