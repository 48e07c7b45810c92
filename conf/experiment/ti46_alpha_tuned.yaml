# @package _global_
# NOT YET RUN on TI46. These are the settings of arabic_commands_tuned and fsdd_tuned_v2.
defaults:
  - override /dataset: ti46_alpha
  - override /model: 400-R400-400
  - override /recipe: derived
