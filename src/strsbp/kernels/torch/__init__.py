"""The readable back end, for any device. The others are tested against it."""
