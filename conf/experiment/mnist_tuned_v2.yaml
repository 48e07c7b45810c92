# @package _global_
# The paper's layers in the derived set-up. docs/results.md gives the figures and the reasons.
defaults:
  - override /dataset: mnist
  - override /model: 15C5-P2-40C5-P2-300
  - override /recipe: auto

epochs: 15
lr: 0.006
keep_epoch: last
encoder:
  steps: 128
  train_steps: 32
  peak_rate: 0.8
augment:
  rotation: 12
  scale: 0.12
  elastic: 1
model:
  tau_m: 128
  tau_s: 1
