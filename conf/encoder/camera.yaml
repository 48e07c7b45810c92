# @package _global_
encoder:
  name: camera
  steps: auto
  bin_width: auto  # seconds a step
  pool: auto  # Merge squares of this many pixels a side into one input.
  thin: auto  # Keep each input's every nth event.
  delays: auto  # Steps. The network gets a copy of the maps for each.

augment:
  stretch: auto  # share of the duration, either way
  shift: auto  # steps, either way
  dropout: auto  # The share of the spikes that is left out.
