"""Linear programs as modelling tools hand them over: LP and MPS files, and Pyomo models."""
