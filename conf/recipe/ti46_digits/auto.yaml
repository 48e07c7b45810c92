# @package _global_
# Without model=, this data set has R200-200 and its recipe.
defaults:
  - ti46_digits/R200-200
