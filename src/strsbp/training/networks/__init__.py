"""The network that a run begins with: new, from a checkpoint, or a non-spiking baseline."""
