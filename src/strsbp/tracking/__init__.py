"""A run's files, W&B, statistics over seeds, plots and the report."""
