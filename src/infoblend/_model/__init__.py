"""The problem as the user states it: belief, polytope, measurements. No solver here."""
