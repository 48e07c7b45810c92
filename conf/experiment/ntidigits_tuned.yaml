# @package _global_
# NOT YET RUN on N-TIDIGITS. These are the settings of arabic_commands_tuned and fsdd_tuned_v2,
# but for the encoder: its defaults have not met a real cochlea's events.
defaults:
  - override /dataset: ntidigits
  - override /model: 400-R400-400
  - override /recipe: derived

dataset:
  split: repetition  # As in the paper's row.
