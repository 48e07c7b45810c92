"""Training from Python, in scikit-learn's terms."""
