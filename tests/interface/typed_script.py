"""A program on the public interface, which strict mypy must accept but for the marked lines."""

from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import infoblend as ib


def widest(problem: ib.Problem, rng: np.random.Generator) -> NDArray[np.float64]:
    return np.ravel(problem.measurements.nearest(problem.standard_deviations[None]))


def main() -> None:
    prior = ib.regression_prior([[1, 0], [0, 1], [1, 1]], [3, 4, 7.3])
    problem = ib.Problem(prior, bounds=[(0, None), (0, 0.5)], rules=["x1 + x2 = 1"])
    problem = problem.replace(
        confidence=0.9, A_ub=[{"x1": 1}], b_ub={"cap": 0.9}, measurements=ib.Mixture(upper=0.8)
    )
    suggestion = ib.suggest(problem, policy="thompson", total=200)
    assert_type(suggestion.decision.by_name(), dict[str, float])
    assert_type(ib.suggest(problem, policy=widest).improvement, float)
    assert_type(ib.bound(problem.observe(suggestion.u, 3.5), points=3).bound, float)

    campaign = ib.Campaign.start(problem, "campaign.json")
    assert_type(campaign.suggest(policy="unit", add=True), ib.Suggestion)
    assert_type(campaign.observe(3.2, {"x1": 1}), ib.Observation)
    assert_type(campaign.status().history[-1], ib.Stage)

    # Strict mypy reports an ignore that is not needed, so each of these must be an error.
    ib.suggest(problem, policy="accent")  # type: ignore[arg-type]
    campaign.suggest(policy="accent")  # type: ignore[arg-type]
    problem.replace(sense="maximum")  # type: ignore[arg-type]
    problem.replace(confidance=0.9)  # type: ignore[call-arg]
    ib.decide("problem.toml")  # type: ignore[arg-type]
    ib.sugest(problem)  # type: ignore[attr-defined]
