# @package _global_
encoder:
  name: lyon_bsa
  steps: 700  # 1.6 ms each
  normalize: true  # Bring every recording to the same level.
  trim: true  # Cut the silence before and after the sound.
  max_frequency: 4000  # Hz, so that all sample rates encode alike. null: the ear's full 6,250.
  delays: [0]  # Steps. The network gets a copy of the channels for each.

augment:
  stretch: 0  # share of the duration, either way
  shift: 0  # steps, either way
  channel_shift: 0  # channels, either way
