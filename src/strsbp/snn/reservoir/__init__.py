"""`model=reservoir`: fixed resonators, and a solved readout of their counts."""
