"""`simulate`: policies over a series of measurements. Start with `simulation`."""
