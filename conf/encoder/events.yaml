# @package _global_
encoder:
  name: events
  steps: auto
  bin_width: auto  # seconds a step
  pool: auto  # Merge this many neighbouring channels into one.
  thin: auto  # Keep each channel's every nth event.
  delays: auto  # Steps. The network gets a copy of the channels for each.

augment:
  stretch: auto  # share of the duration, either way
  shift: auto  # steps, either way
  channel_shift: auto  # channels, either way
  dropout: auto  # The share of the spikes that is left out.

paper_setup:
  encoder: {steps: 700, bin_width: 0.002, pool: 1, delays: [0]}
  augment: {stretch: 0, shift: 0, channel_shift: 0}
