import infoblend


def neutral(problem, rng):
    """Measure as if there were no risk. The decision itself stays risk-averse."""
    return infoblend.suggest(problem.replace(alpha=0), seed=int(rng.integers(2**32))).u
