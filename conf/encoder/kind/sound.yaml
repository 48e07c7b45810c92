# @package _global_
# mel, or lyon_bsa in the paper's set-up.
encoder:
  name: auto
  steps: auto
  normalize: true  # Bring every recording to the same level.
  trim: true  # Cut the silence before and after the sound.
  max_frequency: auto  # Hz, so that all sample rates encode alike. null: the full band.
  delays: auto  # Steps. The network gets a copy of the channels for each.
  bands: auto  # Of mel.
  step_seconds: auto  # Of mel.

augment:
  stretch: auto  # share of the duration, either way
  shift: auto  # steps, either way
  channel_shift: auto  # channels, either way
  level: auto  # Of mel: a smooth random change of each band's level.
  noise: auto  # A folder of background recordings, generated, corpus (its _background_noise_) or null.
  snr: auto  # The range of the signal-to-noise ratio, in decibels: [10, 35].

paper_setup:
  encoder: {name: lyon_bsa, steps: 700, max_frequency: 4000, delays: [0]}
  augment: {stretch: 0, shift: 0, channel_shift: 0}
