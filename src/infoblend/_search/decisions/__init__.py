"""Solve robust programs: by the fast path or by a backend, and checked either way."""
