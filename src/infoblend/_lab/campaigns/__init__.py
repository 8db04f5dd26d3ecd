"""A running series of real measurements."""
