"""Getting a built-in corpus onto this machine."""
