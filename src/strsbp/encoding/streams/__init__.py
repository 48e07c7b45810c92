"""Causal encoders for recordings of any length."""
