"""`compare`: solvers side by side. Start with `comparison`."""
