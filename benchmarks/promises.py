"""How often "90% sure" holds on seeded truths, with the response that `init` chooses.

Each truth is a function of a mixture of 3 to 6 parts, scaled to a standard deviation of 1. The
noise is 0.1 to 0.5 of that. The loss is the distance of the recipe from the best of 2,000.

With --limits, a second response of the same kind must keep below its median, or within its middle
three fifths. Only recipes that are said to be sure enough count.
"""

import argparse
from collections.abc import Callable

from common import heading, row

# isort: split
import numpy as np

import infoblend as ib
from infoblend._problem.problem import background_of
from infoblend._problem.regression.responses import chosen_response

Truth = Callable[[np.ndarray], np.ndarray]
KINDS = ("linear", "pairs", "peak", "waves")


def truth_of(kind: str, size: int, rng: np.random.Generator) -> Truth:
    slopes, pairs = rng.standard_normal(size), np.triu(rng.standard_normal((size, size)), 1)
    centre, phases = rng.dirichlet(np.ones(size)), rng.uniform(0, 2 * np.pi, 8)
    frequencies = 4 * rng.standard_normal((size, 8))
    curves: dict[str, Truth] = {
        "linear": lambda x: 0 * x[:, 0],
        "pairs": lambda x: 4 * ((x @ pairs) * x).sum(axis=1),
        "peak": lambda x: 2 * np.exp(-((x - centre) ** 2).sum(axis=1) / 0.2),
        "waves": lambda x: np.cos(x @ frequencies + phases).sum(axis=1) / 4,
    }
    return lambda x: x @ slopes + curves[kind](x)


def trial(kind: str, seed: int, steps: int) -> tuple[bool, bool, float, float]:
    """Whether it is smooth, whether its promise holds, its loss, and that of a linear response."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    size, noise = int(rng.integers(3, 7)), rng.choice([0.1, 0.3, 0.5])
    unscaled, recipes = truth_of(kind, size, rng), rng.dirichlet(np.full(size, 0.5), 2000)
    scale = unscaled(recipes).std()
    blends = recipes[: rng.integers(size + 6, 6 * size + 1)]
    results = unscaled(blends) / scale + noise * rng.standard_normal(len(blends))
    later = noise * rng.standard_normal(steps)

    def outcome(response: str) -> tuple[bool, float]:
        prior = ib.regression_prior(blends, results, response=response)
        limits = {"A_eq": np.ones(size), "b_eq": 1, "lower": blends.min(0), "upper": blends.max(0)}
        problem = ib.Problem(prior, confidence=0.9, measurements="feasible", **limits)
        for step in range(steps):
            u = ib.suggest(problem, step=step).u
            problem = problem.observe(u, unscaled(u[None])[0] / scale + later[step])
        decision = ib.decide(problem)
        value = unscaled(decision.x[None])[0] / scale
        return value >= decision.value, unscaled(recipes).max() / scale - value

    runs = background_of(ib.Problem(ib.regression_prior(blends, results))).runs
    chosen = chosen_response(runs, ())[0]
    holds, loss = outcome(chosen)
    return chosen == "smooth", holds, loss, outcome("linear")[1] if chosen == "smooth" else loss


def limit_trial(kind: str, seed: int) -> tuple[bool, bool, float]:
    """Whether a recipe is said to meet the limit, whether it does, and the probability given."""
    rng = np.random.default_rng([KINDS.index(kind), seed, 1])
    size, noise = int(rng.integers(3, 7)), rng.choice([0.1, 0.3, 0.5])
    truths, recipes = (
        [truth_of(kind, size, rng) for _ in "ab"],
        rng.dirichlet(np.full(size, 0.5), 2000),
    )
    blends = recipes[: rng.integers(size + 6, 6 * size + 1)]
    results, readings = (
        truth(blends) + noise * truth(recipes).std() * rng.standard_normal(len(blends))
        for truth in truths
    )
    low, middle, high = np.quantile(truths[1](recipes), [0.2, 0.5, 0.8])
    low, high = (low, high) if seed % 2 else (-1e9, middle)
    prior = ib.regression_prior(blends, results, response="smooth", others={"b": readings})
    rules = {"A_eq": np.ones(size), "b_eq": 1, "lower": blends.min(0), "upper": blends.max(0)}
    decision = ib.decide(
        ib.Problem(prior, confidence=0.9, limits=[f"{low} <= b <= {high}"], **rules)
    )
    holds = low <= truths[1](decision.x[None])[0] <= high
    return decision.meets_limits, holds, decision.limits["b"]["probability"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--steps", type=int, default=0, help="suggested runs before the decision")
    parser.add_argument("--limits", action="store_true", help="test limits on another response")
    given = parser.parse_args()
    if given.limits:
        heading("truth", "sure enough", "holds", "promised", "holds, if it binds", "binds")
        for kind in KINDS:
            is_sure, holds, promised = np.array(
                [limit_trial(kind, s) for s in range(given.seeds)]
            ).T
            sure, binds = is_sure > 0, (is_sure > 0) & (promised < 0.91)
            row(
                [
                    kind,
                    sure.mean(),
                    holds[sure].mean(),
                    promised[sure].mean(),
                    holds[binds].mean(),
                    binds.mean(),
                ]
            )
        return
    heading("truth", "chose smooth", "holds", "if smooth", "if linear", "loss", "linear's loss")
    for kind in KINDS:
        found = np.array([trial(kind, seed, given.steps) for seed in range(given.seeds)], float)
        smooth, holds, loss, linear = found.T
        split = [
            holds[smooth == which].mean() if (smooth == which).any() else "" for which in (1, 0)
        ]
        row([kind, smooth.mean(), holds.mean(), *split, loss.mean(), linear.mean()])


if __name__ == "__main__":
    main()
