# @package _global_
# A quick base for comparing rules and networks in the paper's set-up. There are no delays, since they
# would give a feed-forward network the memory that recurrence is meant to give.
defaults:
  - override /dataset: fsdd
  - override /model: 400-R400-400
  - override /recipe: paper

epochs: 10
batch_size: 8
lr: 0.007
augment:
  stretch: 0.25
model:
  threshold: [5, 5, 5, 8]
  tau_m: 128
