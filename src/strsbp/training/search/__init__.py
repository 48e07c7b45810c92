"""Searching for settings that beat the defaults."""
