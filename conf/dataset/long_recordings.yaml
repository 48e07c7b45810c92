# @package _global_
# Your own long recordings, with labels along time.
defaults:
  - override /encoder: kind/stream

setup: derived  # The paper has none for it.
dataset:
  name: long_recordings
  path: null
  max_train: null  # In recordings.
  max_test: null
  skip_bad: false  # Go on without unusable recordings, and record which they were.
  test_speakers: []  # These people become the test set.
  val_speakers: []  # These become the validation set.
  label_column: auto  # A table's column of labels, or several of numbers.
  label_source: auto  # If there are several: column, track, annotations, rhythms, folders, …
  labels: auto  # Merge and drop labels, as in [E:V,Q:]. aami gives the classes of heart beats.
  tolerance: auto  # Seconds between an event and its detection.
  channels: auto  # The columns to use, by name or by number from 1, as in [ax,ay].
  channels_first: false  # true if arrays are [channels, time].
  time_column: auto  # Whether the first column of a table counts time.
  resample: auto  # false: take a table's rows as evenly spaced, whatever its time column says.
