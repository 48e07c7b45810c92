"""Encoders for sensors that give events or spikes themselves."""
