setup: paper
baseline: null
seed: 0
epochs: 2
batch_size: 1
lr: 0.002757
keep_epoch: best
threads: 1
backend: auto
paper_protocol: false
init_from: null
run_dir: search
data_dir: null
cache_dir: null
dataset:
  label: null
  validation: random
  name: arrays
  path: signals.npz
  max_train: null
  max_test: null
  skip_bad: false
  test_speakers: []
  val_speakers: []
  channels_first: false
model:
  spec: 4-4
  threshold: auto
  tau_m: 32
  tau_s: 8
  refractory: 2
  readout: spiking
  max_delay: 0
  wiring: lattice
  density: 0.03
  inhibition: 1
loss:
  name: margin
  target: 35
  rest: 5
  margin: 5
  temperature: 4
  smoothing: 0
  balanced: false
  spike_penalty: 0
  synaptic_penalty: 0
compress:
  bits: null
  density: 1
optim:
  name: adam
  schedule: cosine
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
  name: bsa
  steps: null
  hold: null
augment:
  stretch: 0
  shift: 0
rule:
  name: st_rsbp
  solve: exact
  unit_omega: false
  silent_slope: 0.5
