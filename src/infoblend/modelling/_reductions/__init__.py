"""Changes that make a program fit a backend, each with the way back for its answer."""
