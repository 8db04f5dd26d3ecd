"""What a model is written in. Start with `builder`, then `expressions`."""
