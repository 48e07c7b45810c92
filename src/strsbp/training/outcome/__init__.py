"""What a trained network is worth: its scores, figures and warnings."""
