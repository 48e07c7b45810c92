# @package _global_
# The paper's set-up, tuned on validation data. Short, dense samples hold much of the evidence of
# 400 steps. The slow leak, no inhibition and the wide margin gave up to half a point each.
defaults:
  - override /dataset: fashion_mnist
  - override /model: 400-R400
  - override /recipe: paper
  - override /rule: unit_omega

epochs: 16
batch_size: 128
lr: 0.012
encoder:
  steps: 300
  train_steps: 100
  peak_rate: 0.5
model:
  threshold: [20, 16, 14]
  tau_m: 256
  tau_s: 2
  refractory: 0
  wiring: one_way
  inhibition: 0
loss:
  target: 34
  rest: 0
  margin: 8
