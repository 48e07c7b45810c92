"""Data sets: reading, splitting, encoding and caching them."""
