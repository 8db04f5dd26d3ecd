"""The abstract builder, the solver-neutral programs it emits, and checks of their solutions."""
