# Later entries win over earlier ones, and the command line wins over all.
defaults:
  - _self_
  - encoder: poisson
  - dataset: digits
  - model: R200-200
  - optional recipe: ${dataset}/${model}
  - rule: st_rsbp
  - optim: null
  - trainer: null
  - logger: wandb
  - experiment: null
  - sweep: null
  - launcher: null
  - override hydra/job_logging: none

seed: 0
epochs: 20
batch_size: 1  # For each process.
lr: 0.005
threads: null  # null: all cores, shared among parallel jobs.
backend: auto  # auto, numba, torch or triton
paper_protocol: false  # Also report the best test accuracy of any epoch, as the paper does.
init_from: null  # A run's folder or a checkpoint to take the first weights from.

run_dir: null  # null: a new folder in runs/. With -m, the folder of the whole sweep.
data_dir: null  # null: $STRSBP_DATA, or a folder of the user's.
cache_dir: null  # null: $STRSBP_CACHE, likewise.

model:
  spec: ???
  threshold: auto  # auto (from the data), one number, or one for each layer and the readout
  tau_m: 64
  tau_s: 8
  refractory: 2
  wiring: lattice  # lattice, one_way, random or full
  density: 0.03  # Of random wiring.
  inhibition: 1  # Among the readout's neurons.

loss:
  name: margin  # margin or cross_entropy
  target: 35
  rest: 5
  margin: 5
  temperature: 4  # Of cross_entropy.

optim:
  schedule: cosine  # cosine, inverse_sqrt or constant
  boosting: false
  regularization: 0
  dense_lr_factor: 1  # Scales lr in every layer but the convolutions.

trainer:
  accelerator: auto  # auto, cpu, cuda or mps
  devices: 1  # More than one trains data-parallel.
  precision: 32-true
  progress: true

logger:
  mode: auto  # auto (online with a key, else offline), offline or disabled
  project: ${oc.env:WANDB_PROJECT,strsbp}
  entity: null
  group: null  # null: named after the configuration.
  tags: []

# A run makes and fills its own folder, so Hydra's output is turned off.
hydra:
  output_subdir: null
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
