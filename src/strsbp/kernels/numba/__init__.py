"""The event-driven back end for CPUs: spikes are bits, and each one adds a row of weights."""
