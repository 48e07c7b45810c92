"""Argument parsing and the wording of errors."""
