"""A project that starts from no runs."""

import itertools

import numpy as np
import pytest

import infoblend as ib

BLANK = """
variables = ["heat", "time", "coats"]
[belief]
outcome = "gloss"
[risk]
confidence = 0.9
[constraints]
lower = [100, 10, 1]
upper = [200, 40, 4]
integers = ["coats"]
limits = ["haze <= 6"]
"""


def gloss_at(heat, time, coats):
    return 80 - ((heat - 170) / 20) ** 2 - ((time - 22) / 6) ** 2 - 2 * (coats - 3) ** 2


def quadratic_terms(points):
    first, second = np.triu_indices(points.shape[1] + 1)
    padded = np.column_stack([points, np.ones(len(points))])
    return padded[:, first] * padded[:, second]


def test_it_is_nearly_d_optimal_for_a_quadratic():
    square = ib.Problem(None, variables=["a", "b"], lower=-1, upper=1)
    grid = np.array(list(itertools.product([-1, 0, 1], repeat=2)))  # the D-optimal nine runs
    ours, best = (
        np.linalg.det(terms.T @ terms)
        for terms in map(quadratic_terms, (ib.suggest_batch(square, 9).blends, grid))
    )
    assert (ours / best) ** (1 / 6) > 0.9


def test_a_mixture_keeps_to_its_rules_and_a_short_design_says_so():
    rules = ["a + b + c = 1", "a <= 60%"]
    problem = ib.Problem(None, variables=["a", "b", "c"], rules=rules)
    batch = ib.suggest_batch(problem, 4, total=100, increment=1)
    assert batch.amounts.sum(axis=1).tolist() == [100] * 4
    assert batch.amounts[:, 0].max() <= 60
    assert "has 6 terms here, and these runs can tell 4 apart" in str(batch)
    assert "nan" not in str(batch)
    with pytest.raises(ib.InputError, match="first design"):
        ib.decide(problem)
    for blend in batch.blends:
        problem = problem.observe(blend, blend @ [1, 2, 3])
    assert problem.mean == pytest.approx([1, 2, 3], abs=0.3)


def test_the_campaign_goes_on_from_its_results(tmp_path):
    (tmp_path / "new.toml").write_text(BLANK)
    campaign = ib.Campaign.start(ib.load(tmp_path / "new.toml"), tmp_path / "new.json")
    blends = np.vstack([campaign.suggest_batch(13).blends, campaign.suggest(add=True).u])
    assert np.linalg.matrix_rank(quadratic_terms(blends / [100, 10, 1])) == 10
    assert set(blends[:, 2]) <= {1, 2, 3, 4}
    gloss = gloss_at(*blends.T)
    hazes = [{"haze": haze} for haze in blends[:, 0] / 25]
    assert "nan" not in str(campaign.observe(gloss[0], others=hazes[0])) + str(campaign.status())
    campaign.observe_many(gloss[1:], others=hazes[1:])
    status = campaign.status()
    assert 130 < status.decision.x[0] <= 150  # where the haze reaches its limit
    assert gloss_at(*status.decision.x) > max(status.decision.value, 75)  # of at most 79
    assert status.to_dict()["history"][0]["value"] is None
    assert campaign.suggest().improvement > 0
    with pytest.raises(ib.InputError, match="stays smooth"):
        campaign.revise(response="linear")


def test_every_variable_needs_bounds():
    with pytest.raises(ib.UnboundedError, match="Give it a limit"):
        ib.suggest_batch(ib.Problem(None, variables=["a"]), 3)
