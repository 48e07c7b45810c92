# @package _global_
# Defaults derived from the data, whatever the pair and whichever settings are named.
setup: derived
