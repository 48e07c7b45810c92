"""What encoders share in making spike trains: spike lists, rates and delay lines."""
