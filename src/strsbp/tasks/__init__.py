"""What a network is to learn, and how its answers are scored. Nothing here needs torch."""
