# @package _global_
# The paper's layers in the derived set-up. docs/results.md gives the figures and the reasons.
defaults:
  - override /dataset: mnist
  - override /model: 15C5-P2-40C5-P2-300
  - override /recipe: derived

epochs: 12
lr: 0.003
keep_epoch: last
encoder:
  steps: 128
  train_steps: 32
  peak_rate: 0.8
augment:
  rotation: 10
  scale: 0.1
  elastic: 0.7
model:
  tau_m: 128
  tau_s: 1
optim:
  dense_lr_factor: 0.4
