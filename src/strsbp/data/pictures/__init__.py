"""Showing a data set: in figures as text, and in pictures."""
