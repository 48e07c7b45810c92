"""Filling in the settings that a command leaves open: as the paper has them, or from the data."""
