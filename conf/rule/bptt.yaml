# @package _global_
# Backpropagation through time with a surrogate gradient, on the same neuron.
rule:
  name: bptt
  sharpness: 5
  height: 1

batch_size: 32
lr: 0.02
