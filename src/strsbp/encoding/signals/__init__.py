"""Encoders for analogue signals."""
