"""Labels along a recording: stretches, events and numbers."""
