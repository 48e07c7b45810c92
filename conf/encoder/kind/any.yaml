# @package _global_
# The samples choose the encoder. These are the settings of all that they can choose.
encoder:
  name: auto
  steps: auto
  train_steps: auto
  peak_rate: auto
  step_seconds: auto
  bands: auto
  max_frequency: auto
  bin_width: auto
  pool: auto
  merge: auto
  thin: auto
  neurons: auto
  time_scales: auto
  deviation: auto
  delays: auto
  clock: auto

augment:
  stretch: auto
  shift: auto
  channel_shift: auto
  level: auto
  dropout: auto
  rotation: auto
  scale: auto
  elastic: auto
  translation: auto
