# @package _global_
# The paper's set-up with its general settings, even for a pair that has a recipe.
setup: paper
