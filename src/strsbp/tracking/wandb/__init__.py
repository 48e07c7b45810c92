"""Weights & Biases. `session`, `log` and `summary` import wandb only if it is turned on."""
