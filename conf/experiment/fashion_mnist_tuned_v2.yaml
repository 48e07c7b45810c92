# @package _global_
# The paper's layers in the derived set-up. docs/results.md gives the figures and the reasons.
defaults:
  - override /dataset: fashion_mnist
  - override /model: 400-R400
  - override /recipe: derived

epochs: 20
batch_size: 128
lr: 0.005
encoder:
  steps: 256
  train_steps: 40
  peak_rate: 0.9
augment:
  translation: 0.7  # Moves half of the images, by one pixel.
model:
  tau_m: 128
  tau_s: 1
