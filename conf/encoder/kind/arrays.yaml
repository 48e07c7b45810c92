# @package _global_
# Signals: population, or bsa in the paper's set-up. Arrays of 0 and 1 are spikes already.
encoder:
  name: auto
  steps: auto
  hold: auto  # Of bsa: steps for each value of a signal. null: up to 10, aiming at 700 steps.
  neurons: auto  # Of population: for each view of a channel, such as its value or its slope.
  time_scales: auto  # Of population: further views, of changes over these many time points.
  deviation: auto  # Of population: a view of the distance from the training set's mean curve.
  merge: auto  # Of spikes: time points a step.
  thin: auto  # Of spikes: keep each channel's every nth spike.
  delays: auto  # Steps. The network gets a copy of the channels for each.
  clock: auto  # Further inputs that fire in turn, and so tell the time.

augment:
  stretch: auto  # share of the duration, either way
  shift: auto  # steps, either way
  level: auto  # Of population: a random gain and offset for each channel.
  dropout: auto  # Of spikes: the share that is left out.

paper_setup:
  encoder: {name: bsa, steps: null, hold: null}
  augment: {stretch: 0, shift: 0}
