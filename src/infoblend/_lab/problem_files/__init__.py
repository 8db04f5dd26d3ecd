"""Problem files, in TOML or JSON."""
