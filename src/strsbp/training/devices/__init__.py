"""Where training runs: on which device, on how many threads, in how many processes."""
