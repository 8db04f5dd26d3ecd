"""The moment relaxations of any quadratic program: Shor's, and the next order up."""
