# @package _global_
# Without model=, this data set has R200-200 and its recipe.
defaults:
  - digits/R200-200
