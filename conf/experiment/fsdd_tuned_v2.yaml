# @package _global_
# The paper's layers in the derived set-up. docs/results.md gives the figures and the reasons.
defaults:
  - override /dataset: fsdd
  - override /model: 400-R400-400
  - override /recipe: derived
