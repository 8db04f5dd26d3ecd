"""The best decision, and what a blend is worth.

decisions     robust decisions, checked; start with `decision.decide`
improvement   a blend's expected improvement, and local search; start with `criterion`
recipes       both of those for a smooth response or for categories
"""
