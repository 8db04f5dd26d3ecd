"""Polytopes with no end: finite answers where there are some, and truthful refusals."""

import re

import numpy as np
import pytest

import infoblend as ib
from infoblend.studies import simulate
from referee import Referee, quantizer

TAIL = "ignores the Gaussian's far tail"
BACKENDS = [None, "clarabel"]


def diet(spread, alpha=0.0, **others):
    """Any food can be bought without limit. A price of 1 ± `spread` can turn negative."""
    return {
        "mean": [1.0, 1.1, 1.7],
        "covariance": np.diag([spread, 0.2, 0.25]) ** 2,
        "noise_variance": 0.01,
        "alpha": alpha,
        "sense": "min",
        "A_ub": [[-1.0, -1.0, -2.0], [-1.0, -2.0, -1.0]],
        "b_ub": [-2.0, -2.0],
        **others,
    }


def named(given):
    return ib.Problem(**given, variables=["oats", "beans", "milk"])


def says_tail(result):
    return any(TAIL in note for note in result.notes)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("alpha", [0.0, 1.0])
def test_finite_outcomes_get_an_answer_that_names_the_tail(backend, alpha):
    given = diet(0.25, alpha)
    found, referee = ib.suggest(named(given), backend=backend), Referee(given)
    assert 0 < found.improvement == pytest.approx(referee.improvement(found.u, 21), abs=1e-6)
    assert found.improvement >= max(referee.improvement(u, 21) for u in np.eye(3))
    again = ib.evaluate(named(given), found.u, backend=backend)
    assert again.improvement == pytest.approx(found.improvement, abs=1e-6)
    assert says_tail(found)
    assert says_tail(again)


def test_an_endless_direction_with_no_variance_has_no_tail():
    given = diet(0.0, upper=[np.inf, 5, 5])
    found = ib.suggest(named(given))
    assert 0 < found.improvement == pytest.approx(Referee(given).improvement(found.u, 21))
    assert not says_tail(found)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("alpha", [0.0, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_a_refusal_names_a_blend_and_an_outcome_that_are_unbounded(backend, alpha, seed):
    given = diet(0.4, alpha)
    with pytest.raises(ib.UnboundedError, match="'oats' can grow without limit") as refusal:
        ib.suggest(named(given), backend=backend, seed=seed)
    said = str(refusal.value)
    parts = dict(re.findall(r"(\w+)=([-+.e\d]+)", said))
    size, side = re.search(r"result ([\d.]+) standard deviations (above|below)", said).groups()
    assert float(size) <= quantizer(21)[0].max() + 0.005
    referee = Referee(given)
    gain = referee.gain(np.array([float(parts.get(name, 0)) for name in named(given).variables]))
    costs = given["mean"] + float(size) * (1 if side == "above" else -1) * gain
    assert referee.optimum(-costs, referee.covariance - np.outer(gain, gain)) == np.inf


@pytest.mark.parametrize("backend", BACKENDS)
def test_only_an_outcome_that_is_scored_can_refuse(backend):
    """The price turns negative at 2.6 deviations, which 21 points reach and 5 do not."""
    given = diet(0.4)
    found = ib.suggest(named(given), points=5, backend=backend)
    assert found.improvement == pytest.approx(Referee(given).improvement(found.u, 5), abs=1e-6)
    assert ib.evaluate(named(given), [0, 1, 0], backend=backend).improvement > 0
    with pytest.raises(ib.UnboundedError, match=r"measuring \(oats=1\).* below .*'oats' can grow"):
        ib.evaluate(named(given), [1, 0, 0], backend=backend)


def test_a_batch_is_answered_or_refused_by_the_outcomes_that_it_simulates():
    batch = ib.suggest_batch(named(diet(0.2)), 2, samples=200)
    assert batch.improvement > 3 * batch.standard_error > 0
    assert says_tail(batch)
    with pytest.raises(ib.UnboundedError, match=r"measuring .*'oats' can grow"):
        ib.suggest_batch(named(diet(0.6)), 2, samples=200)


def test_a_campaign_goes_on(tmp_path):
    problem = named(diet(0.25))
    campaign = ib.Campaign.start(problem, tmp_path / "c.json")
    first = campaign.suggest()
    campaign.observe(float(problem.mean @ first.u))
    second = campaign.suggest()
    assert 0 < second.improvement < first.improvement
    assert says_tail(second)


def test_a_simulation_runs(tmp_path):
    problem = named(diet(0.2))
    table = simulate(problem, out=tmp_path, policies=["ascent"], paths=1, steps=2).table
    assert table.status.tolist() == ["ok"] * 3
    assert table.robust_value[0] == pytest.approx(-Referee(diet(0.2)).value)
    assert (table.trace.diff()[1:] < 0).all()


def test_a_bound_says_which_limits_it_needs():
    with pytest.raises(ib.InfoblendError, match=r"oats.*beans.*milk"):
        ib.bound(named(diet(0.25)))
    limited = ib.bound(named(diet(0.25, upper=3)))
    assert limited.bound >= limited.improvement > 0
