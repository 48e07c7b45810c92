# @package _global_
# Tuned on validation data. docs/results.md gives its figures, and what each choice is for.
defaults:
  - override /dataset: fsdd
  - override /model: 400-R400-400
  - override /recipe: none

epochs: 30
batch_size: 8
lr: 0.003
encoder:
  delays: [0, 50, 100]
augment:
  stretch: 0.25
  channel_shift: 1
model:
  threshold: [10, 5, 5, 8]
