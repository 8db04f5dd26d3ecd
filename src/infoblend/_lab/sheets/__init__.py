"""Tables as people keep them, in CSV, TSV or xlsx files."""
