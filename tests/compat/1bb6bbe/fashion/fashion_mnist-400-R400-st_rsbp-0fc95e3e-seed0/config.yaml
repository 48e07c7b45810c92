seed: 0
epochs: 36
batch_size: 1
lr: 0.001
threads: null
backend: auto
paper_protocol: false
init_from: null
run_dir: fashion
data_dir: null
cache_dir: null
model:
  spec: 400-R400
  threshold:
  - 20
  - 20
  - 15
  tau_m: 64
  tau_s: 8
  refractory: 2
  wiring: one_way
  density: 0.03
  inhibition: 1
loss:
  name: margin
  target: 35
  rest: 5
  margin: 5
  temperature: 4
optim:
  schedule: inverse_sqrt
  boosting: true
  regularization: 0.5
  dense_lr_factor: 1
trainer:
  accelerator: auto
  devices: 1
  precision: 32-true
  progress: true
logger:
  mode: auto
  project: strsbp
  entity: null
  group: null
  tags: []
encoder:
  name: poisson
  steps: 400
  train_steps: null
  peak_rate: 0.18181818181818182
augment:
  rotation: 0
  scale: 0
  elastic: 0
dataset:
  name: fashion_mnist
  path: null
  max_train: null
  max_test: null
  skip_bad: false
rule:
  name: st_rsbp
  solve: exact
  unit_omega: false
