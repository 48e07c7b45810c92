"""Ways through the layers: a whole batch, a training step, and a stream in chunks."""
