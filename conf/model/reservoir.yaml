# Fixed resonators, and a readout that is solved in one step. For small sets of signals or sound.
spec: reservoir
resonators: 1024  # Each has four thresholds.
windows: 2  # The equal parts of a sample in which spikes are counted.
