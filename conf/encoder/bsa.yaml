# @package _global_
encoder:
  name: bsa
  steps: null  # null: as many as the signals need
  hold: null  # Steps for each value of a signal. null: up to 10, aiming at 700 steps.

augment:
  stretch: 0  # share of the duration, either way
  shift: 0  # steps, either way
