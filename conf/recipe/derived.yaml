# @package _global_
# Defaults derived from the data, whatever the pair.
setup: derived
