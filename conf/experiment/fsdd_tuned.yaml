# @package _global_
# The paper's set-up, tuned within the training recordings. The delays gave one to three points,
# and the lower thresholds up to one; Ω = 1 cost two. The channel shift is for new voices.
defaults:
  - override /dataset: fsdd
  - override /model: 400-R400-400
  - override /recipe: paper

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
