"""Changes that make a program fit a backend, each with its way back. Start with `reduction`."""
