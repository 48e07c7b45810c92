# @package _global_
# Tuned on validation data. docs/results.md gives its figures, and what each choice is for.
defaults:
  - override /dataset: fsdd
  - override /model: 400-R400-400
  - override /recipe: none
  - override /rule: unit_omega

epochs: 30
batch_size: 8
lr: 0.007
augment:
  stretch: 0.25
model:
  threshold: [5, 5, 5, 8]
  tau_m: 128
