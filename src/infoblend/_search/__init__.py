"""Decisions, the expected improvement, the policies that choose a blend, and bounds on it."""
