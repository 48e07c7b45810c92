"""The way from a corpus to batches of spikes."""
