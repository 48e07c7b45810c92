# @package _global_
# An error for each spike, for labels along time.
rule:
  name: per_spike
