setup: derived
baseline: null
seed: 0
epochs: 4
batch_size: 8
lr: 0.1
keep_epoch: last
threads: 1
backend: auto
paper_protocol: false
folds: null
fold: null
skip_test: false
init_from: null
run_dir: null
data_dir: null
cache_dir: null
dataset:
  label: null
  task: stretches
  validation: random
  val_share: 0.1
  name: long_recordings
  path: paused
  max_train: null
  max_test: null
  skip_bad: false
  test_speakers: []
  val_speakers: []
  channels_first: false
model:
  spec: 4-4
  threshold: auto
  tau_m: 8
  tau_spread: 3
  tau_s: 2
  refractory: 0
  readout: leaky
  max_delay: 16
  wiring: lattice
  density: 0.03
  inhibition: 1
loss:
  name: cross_entropy
  target: 10
  rest: 1
  margin: 1
  temperature: 1
  smoothing: 0.1
  balanced: false
  spike_penalty: 0
  synaptic_penalty: 0
compress:
  bits: null
  density: 1
optim:
  name: whitened
  schedule: cosine_by_step
  boosting: false
  regularization: 0
  dense_lr_factor: 1
trainer:
  accelerator: auto
  devices: 1
  precision: 32-true
  progress: true
logger:
  mode: disabled
  project: strsbp
  entity: null
  group: null
  tags: []
encoder:
  name: signal_stream
  steps: 64
  merge: 1
  lag: 6
  delays:
  - 0
  neurons: 2
  drift: 0
augment:
  stretch: 0.15
  level: 0.25
  channel_shift: 0
  shuffle: false
rule:
  name: per_spike
derived:
- batch_size
- dataset.task
- dataset.validation
- model.tau_m
- model.tau_spread
- model.tau_s
- model.refractory
- model.readout
- model.max_delay
- model.inhibition
- loss.name
- loss.target
- loss.rest
- loss.margin
- loss.temperature
- loss.smoothing
- loss.balanced
- optim.name
- optim.schedule
- optim.boosting
- optim.regularization
- encoder.name
- encoder.merge
- encoder.drift
- augment.stretch
- augment.level
- augment.channel_shift
- augment.shuffle
