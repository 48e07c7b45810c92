# @package _global_
defaults:
  - kind/arrays
  - _self_

encoder:
  name: bsa
