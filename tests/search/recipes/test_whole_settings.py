"""Whole-number settings, in the search among recipes."""

import itertools

import numpy as np
import pandas as pd
import pytest

import infoblend as ib


def painted(response="smooth", **changes):
    rng = np.random.default_rng(3)
    runs = pd.DataFrame({"layers": rng.integers(1, 7, 24), "heat": rng.uniform(20, 80, 24)})
    gloss = 60 - 2 * (runs.layers - 3.4) ** 2 - (runs.heat - 35 - 5 * runs.layers) ** 2 / 90
    prior = ib.regression_prior(
        runs, gloss + rng.normal(0, 0.2, 24), intercept=True, response=response
    )
    stated = {"lower": [1, 20], "upper": [6, 80], "integers": ["Layers"], "alpha": 1}
    return ib.Problem(prior, measurements="feasible", **stated | changes)


def robust_value(problem, x):
    prediction = ib.predict(problem, x)
    return prediction.mean - problem.alpha * prediction.standard_deviation


@pytest.mark.parametrize("most", [200, 75])
def test_the_decision_is_the_best_of_a_grid(most):
    problem = painted(rules=[f"heat + 10 layers <= {most}"])
    decision = ib.decide(problem)
    grid = [(n, t) for n in range(1, 7) for t in np.linspace(20, 80, 61) if t + 10 * n <= most]
    assert decision.x[0] % 1 == 0
    assert decision.value >= max(robust_value(problem, x) for x in grid) - 1e-7


@pytest.mark.parametrize("response", ["smooth", "linear"])
def test_suggested_recipes_are_whole(response):
    problem = painted(response, upper=[5.5, 80])
    blends = np.vstack([ib.suggest(problem).u, ib.suggest_batch(problem, 3).blends])
    assert set(blends[:, 0]) <= {1, 2, 3, 4, 5}


@pytest.mark.parametrize("total", [9, 40])  # few enough to list, and too many
def test_whole_parts_of_a_total(total):
    rng = np.random.default_rng(1)
    runs = total * rng.dirichlet(np.ones(3), 20)
    results = -(((runs / total - [0.21, 0.33, 0.46]) ** 2).sum(axis=1))
    prior = ib.regression_prior(runs, results, response="smooth")
    problem = ib.Problem(prior, A_eq=[1, 1, 1], b_eq=total, integers=prior.variables)
    pairs = itertools.product(range(total + 1), repeat=2)
    every = [(a, b, total - a - b) for a, b in pairs if a + b <= total]
    listed = ib.decide(problem.replace(integers=None, choices=every))
    assert ib.decide(problem).x.tolist() == listed.x.tolist()


def test_they_are_kept_by_files_copies_and_campaigns(tmp_path):
    problem = painted()
    ib.save(problem, tmp_path / "paint.toml")
    assert ib.load(tmp_path / "paint.toml").integers == ("layers",)
    assert problem.replace(alpha=0).observe([2, 30], 50).integers == ("layers",)
    assert problem.replace(variables=["n", "t"]).integers == ("n",)
    campaign = ib.Campaign.start(problem, tmp_path / "paint.json")
    assert campaign.problem.integers == ("layers",)
    campaign.revise(problem.replace(integers=["heat"]))
    assert campaign.problem.integers == ("heat",)


def test_choices_that_are_not_whole_are_left_out():
    problem = ib.Problem([1, 0], std=1, choices=[[2.5, 0], [2, 0.5]], integers=["x1"])
    assert ib.decide(problem).x.tolist() == [2, 0.5]


def test_what_cannot_be_met_is_refused():
    with pytest.raises(ib.InputError, match=r"integers.*coats"):
        painted(integers=["coats"])
    with pytest.raises(ib.InfeasibleError, match="whole"):
        ib.decide(painted(lower=[2.2, 20], upper=[2.8, 80]))
