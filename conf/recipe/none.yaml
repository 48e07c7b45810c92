# @package _global_
# recipe=none: the general defaults, even for a pair that has a recipe.
