"""Choose blends: one, or a batch."""
