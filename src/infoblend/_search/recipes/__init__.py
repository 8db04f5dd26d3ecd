"""Decisions and blends by search among recipes, for a smooth response or for categories."""
