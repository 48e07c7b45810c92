"""Using a trained network: predicting, evaluating, plotting and exporting."""
