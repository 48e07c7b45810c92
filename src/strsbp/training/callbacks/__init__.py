"""What follows a fit from outside: the console, the run's folder and W&B."""
