# @package _global_
defaults:
  - kind/sound
  - _self_

encoder:
  name: lyon_bsa
