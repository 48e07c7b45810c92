# @package _global_
# An older name.
defaults:
  - paper
