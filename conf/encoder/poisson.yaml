# @package _global_
encoder:
  name: poisson
  steps: auto
  train_steps: auto  # Fewer steps for training samples only. null: the same.
  peak_rate: auto  # Spikes a step from a white pixel.

# The paper's distortions are rotation=12 scale=0.12 elastic=1.
augment:
  rotation: 0  # degrees, either way
  scale: 0  # share of each axis, either way
  elastic: 0  # pixels: the standard deviation of a smooth random displacement
  translation: 0  # pixels, either way, rounded to whole ones

paper_setup:
  encoder: {steps: 400, train_steps: null, peak_rate: 0.18181818181818182}  # 1/5.5
