# @package _global_
# The paper's set-up, tuned on validation data. Short, dense samples hold much of the evidence of
# 400 steps. The distortions are milder than the paper's: a guess, for a short training.
defaults:
  - override /dataset: mnist
  - override /model: 15C5-P2-40C5-P2-300
  - override /recipe: paper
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
