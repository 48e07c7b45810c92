# @package _global_
# The QT Database's ECG waves as spikes, with a class at every step. Downloaded at first use.
defaults:
  - override /encoder: direct

setup: derived  # The paper has none for it.
dataset:
  name: qtdb
  path: null  # The folder of QTDB_train.mat and QTDB_test.mat, or an .npz. null: qtdb in data_dir.
  max_train: null  # In recordings.
  max_test: null
  skip_bad: false  # Go on without unusable recordings, and record which they were.

neuron:
  name: resonator

# The recordings are short, and are trained whole. Mixing the leads helps with new patients.
encoder:
  steps: 1301
augment:
  stretch: 0
  mixing: 0.4
batch_size: 4
epochs: 10
