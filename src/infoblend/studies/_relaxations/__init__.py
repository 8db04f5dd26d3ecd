"""`relaxations`: how tight each is. Start with `relaxation_quality`."""
