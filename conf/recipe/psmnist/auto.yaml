# @package _global_
# The first layer holds the image, so its width counts for most.
model:
  spec: 512-128
