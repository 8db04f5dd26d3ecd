"""Finding backends, choosing among them, and checking what they say."""
