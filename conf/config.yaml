# Later entries win over earlier ones, and the command line wins over all.
# `auto` leaves a setting to the set-up: derived from the data, or the paper's, from `paper_setup`.
defaults:
  - _self_
  - encoder: poisson
  - dataset: digits
  - model: auto
  - optional recipe: ${dataset}/${model}
  - neuron: null
  - rule: auto
  - optim: null
  - trainer: null
  - logger: wandb
  - experiment: null
  - sweep: null
  - launcher: null
  - override hydra/job_logging: none

setup: null  # derived or paper. Choose it with recipe=.
baseline: null  # mlp, gru, lstm or cnn: train that non-spiking network instead.
seed: 0
epochs: auto
batch_size: auto  # For each process.
lr: auto
keep_epoch: auto  # best (on validation) or last
threads: null  # null: all cores, shared among parallel jobs.
backend: auto  # auto, numba, torch or triton
paper_protocol: false  # Also report the best test accuracy of any epoch, as the paper does.
folds: null  # Cross-validate over this many folds, as the jobs of one sweep.
fold: null  # Run only this one of them, from 1.
skip_test: false  # Leave the test set unscored, as while tuning. A fold then validates.
init_from: null  # A run's folder or a checkpoint to take the first weights from.
freeze: null  # Layers not to train: the first so many, a list, hidden, or all that init_from has.

note: null  # Your own words on the run, for the tables and W&B.
run_dir: null  # null: a new folder in runs/. With -m, the folder of the whole sweep.
data_dir: null  # null: $STRSBP_DATA, or a folder of the user's.
cache_dir: null  # null: $STRSBP_CACHE, likewise.

dataset:
  label: null  # Its name in tables and the report. null: your file's or folder's, or the corpus's.
  task: auto  # classification or regression; along time, stretches, events or values
  validation: auto  # Where the corpus has none: random, or speakers (other than those trained on)
  val_share: 0.1  # Of the training set, where the corpus has no validation set. It may be 0.

# In `neuron` and `model`, a list gives each hidden layer a value of its own.
neuron:
  name: auto  # lif, resonator or adaptive
  _target_: null  # Your own class, as in mine.Mine.
  memory: null  # The longest first τ of resonators, in steps. null: from the samples' length.
  frequency: null  # Their highest first ω, in radians a step. null: likewise.
  max_rate: 0.08  # Training lowers the gains of a layer that fires more often. Not for lif.

model:
  spec: ???
  threshold: auto  # auto (from the data), one number, or one for each layer and the readout
  tau_m: auto
  tau_spread: auto  # Within a layer, tau_m runs from tau_m / this to tau_m * this.
  tau_s: auto
  refractory: auto
  readout: auto  # spiking, integrator, or for long recordings leaky
  max_delay: auto  # Steps, between hidden layers.
  learn_delays: auto
  wiring: lattice  # lattice, one_way, random or full
  density: 0.03  # Of random wiring.
  inhibition: auto  # Among a spiking readout's neurons.

rule:
  _target_: null  # Your own class, in place of the one that rule= chooses.

loss:
  name: auto  # margin, cross_entropy, or for regression squared_error
  _target_: null  # Your own class or function.
  target: auto
  rest: auto
  margin: auto
  temperature: auto  # Of cross_entropy.
  smoothing: auto  # Of cross_entropy.
  balanced: auto  # Give each class the same weight, whatever its size.
  spike_penalty: 0  # Times the hidden neurons' mean rate.
  synaptic_penalty: 0  # The same, with each neuron weighted by its outgoing synapses.

compress:
  bits: null  # Train with weights rounded to this many bits.
  density: 1  # Train with only this share of each layer's weights, the largest.
  flash_kb: null  # Fit the exported C into this much flash.

optim:
  name: auto  # adam or whitened
  _target_: null  # Any optimiser of torch's kind, as in torch.optim.SGD.
  schedule: auto  # cosine, cosine_by_step, one_cycle, inverse_sqrt or constant
  boosting: auto
  regularization: auto
  weight_decay: auto  # Each step shrinks the weights by this times lr.
  dense_lr_factor: 1  # Scales lr in every layer but the convolutions.
  neuron_lr_factor: 1  # Scales lr for the neurons' constants, gains and biases. 0 keeps them fixed.

callbacks: {}  # Lightning's, as in +callbacks.NAME._target_=mine.Mine.

# What `auto` stands for in the paper's set-up. Data sets, encoders and rules add to it.
paper_setup:
  epochs: 20
  batch_size: 1
  lr: 0.005
  keep_epoch: best
  dataset: {validation: random}
  neuron: {name: lif}
  model:
    spec: R200-200
    tau_m: 64
    tau_spread: 1
    tau_s: 8
    refractory: 2
    readout: spiking
    max_delay: 0
    learn_delays: false
    inhibition: 1
  rule: {unit_omega: false, silent_slope: 0.5, near_misses: false}
  loss: {name: margin, target: 35, rest: 5, margin: 5, temperature: 4, smoothing: 0, balanced: false}
  optim: {name: adam, schedule: cosine, boosting: false, regularization: 0, weight_decay: 0}

trainer:
  accelerator: auto  # auto, cpu, cuda or mps
  devices: 1  # More than one trains data-parallel.
  precision: 32-true
  progress: true

logger:
  mode: auto  # auto (online with a key, else offline), online, offline or disabled
  project: ${oc.env:WANDB_PROJECT,strsbp}
  entity: null
  group: null  # null: named after the configuration.
  tags: []

# A run makes and fills its own folder, so Hydra's output is turned off.
hydra:
  output_subdir: null
  hydra_logging:
    loggers:
      matplotlib: {level: WARNING}  # Or its first import reports on its fonts.
  run:
    dir: .
  sweep:
    dir: ${sweep_folder:${run_dir}}
    subdir: .
  job:
    name: strsbp
    chdir: false
  callbacks:
    summary:
      _target_: strsbp.cli.sweep_summary.SweepSummary
  help:
    app_name: strsbp
