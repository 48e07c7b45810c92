# @package _global_
# scikit-learn's 1,797 handwritten digits of 8 x 8 pixels. Needs no download.
defaults:
  - override /encoder: poisson

dataset:
  name: digits
  path: null  # Not used.
  max_train: null
  max_test: null
  skip_bad: false  # Go on without unusable samples, and record which they were.

paper_setup:
  encoder: {steps: 200, peak_rate: 0.3333333333333333}
