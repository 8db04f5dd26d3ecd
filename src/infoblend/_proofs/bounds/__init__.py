"""Prove what no blend can beat."""
