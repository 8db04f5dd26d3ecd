"""Find backends, choose among them, and check what they say. Start with `solver.solve`."""
