"""Beliefs from data."""
