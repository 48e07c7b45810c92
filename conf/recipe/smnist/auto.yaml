# @package _global_
# Delays of a few rows let the second layer compare one row with the next.
model:
  spec: 384-192
  max_delay: 112
