"""Turning images, sound, signals and events into spikes: arrays in, arrays out."""
