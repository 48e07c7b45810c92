# @package _global_
# Tuned on validation data. docs/results.md gives its figures, and what each choice is for.
defaults:
  - override /dataset: mnist
  - override /model: 15C5-P2-40C5-P2-300
  - override /recipe: none
  - override /rule: unit_omega

epochs: 14
batch_size: 16
lr: 0.005
encoder:
  steps: 150
  train_steps: 50
  peak_rate: 0.5
augment:
  rotation: 10
  scale: 0.1
  elastic: 0.7
model:
  threshold: [2, 3, 16, 3, 8, 5]
  tau_s: 2
  refractory: 0
loss:
  target: 16
  rest: 2
  margin: 2
