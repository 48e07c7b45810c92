# @package _global_
# Any torch.utils.data.Dataset of (sample, label) pairs.
defaults:
  - override /encoder: kind/any

setup: derived  # The paper has none for it.
dataset:
  name: torch
  path: null  # Not used.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.
  train:  # Add its arguments, as in +dataset.train.root=data.
    _target_: null
  val: {}  # What differs from train, as in +dataset.test.train=false. Empty: drawn from train.
  test: {}
  sample_rate: auto  # Hz. With it, the samples are sound.
  channels_first: false  # true if signals are [channels, time].
  values: auto  # signals or spikes
  sensor_size: auto  # [width, height]
  time_unit: auto  # s, ms, us or ns, for arrays.
