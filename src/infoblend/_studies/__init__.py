"""Comparisons, simulations and the reproduction of the paper, on one runner."""
