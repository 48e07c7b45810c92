"""Training itself: the LightningModule, its optimiser, and the record of its epochs."""
