# @package _global_
encoder:
  name: events
  steps: 700
  bin_width: 0.002  # seconds a step
  pool: 1  # Merge this many neighbouring channels into one.
  delays: [0]  # Steps. The network gets a copy of the channels for each.

augment:
  stretch: 0  # share of the duration, either way
  shift: 0  # steps, either way
  channel_shift: 0  # channels, either way
