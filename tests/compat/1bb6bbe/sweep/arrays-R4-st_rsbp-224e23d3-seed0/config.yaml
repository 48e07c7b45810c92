seed: 0
epochs: 2
batch_size: 1
lr: 0.005
threads: 1
backend: auto
paper_protocol: false
init_from: null
run_dir: sweep
data_dir: null
cache_dir: null
model:
  spec: R4
  threshold: auto
  tau_m: 64
  tau_s: 8
  refractory: 2
  wiring: lattice
  density: 0.03
  inhibition: 1
loss:
  name: margin
  target: 35
  rest: 5
  margin: 5
  temperature: 4
optim:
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
dataset:
  name: arrays
  path: signals.npz
  max_train: null
  max_test: null
  skip_bad: false
  test_speakers: []
  val_speakers: []
  channels_first: false
rule:
  name: st_rsbp
  solve: exact
  unit_omega: false
