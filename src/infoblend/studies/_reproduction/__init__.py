"""`reproduce`: the paper's experiments. Start with `reproduction`."""
