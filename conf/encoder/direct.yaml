# @package _global_
# Standardised values drive the first layer. These are the settings of all the data that it takes:
# signals, spikes and sound, cut or as long recordings.
encoder:
  name: direct
  steps: auto  # Of cut signals: time points. Of long recordings: a training crop.
  merge: auto  # Of long recordings: time points a step.
  lag: auto  # Of long recordings: the steps by which the answer follows the signal.
  drift: auto  # Of long signals: take off a running mean over this many steps, and rescale.
  bands: auto  # Of sound.
  max_frequency: auto
  step_seconds: auto  # Of cut sound, as are the next two.
  normalize: auto
  trim: auto

augment:
  stretch: auto  # share of the duration, either way
  shift: auto  # Of cut samples: steps, either way.
  level: auto  # A random gain and offset for each channel.
  dropout: auto  # Of cut signals: the chance that a value is left out.
  mixing: auto  # Of long signals and spikes: add a random blend of all channels to each.
  channel_shift: auto  # Of sound: bands, either way.
  shuffle: auto  # Of long recordings: a crop jumps between events.
  noise: auto  # Of cut sound, as for mel.
  snr: auto
