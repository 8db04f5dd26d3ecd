"""What release 2dbe7b9 wrote still opens, whole. It wrote each file itself: never edit one."""

import shutil

import numpy as np
import pytest

import infoblend as ib
from infoblend import studies
from support import ROOT


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / "written-by-2dbe7b9", tmp_path / "stored")


def assert_fitted_to_the_sheet(problem, stored, observations):
    """A smooth fit's priors have changed since, so it is the runs behind it that must be whole."""
    table = np.loadtxt(
        stored / "firings.csv", delimiter=",", skiprows=1, usecols=range(2, 7), max_rows=10
    )
    shares = table[:, :4] / table[:, :4].sum(axis=1, keepdims=True)
    blends = np.vstack([shares, *(one.u for one in observations)])
    results = [*table[:, 4], *(one.value for one in observations)]
    afresh = ib.Problem(ib.regression_prior(blends, results, response="smooth"))
    for blend in blends:
        ours, theirs = ib.predict(problem, blend), ib.predict(afresh, blend)
        assert (ours.mean, ours.result_deviation) == pytest.approx(
            (theirs.mean, theirs.result_deviation)
        )


def test_a_problem_with_a_smooth_response(stored):
    problem = ib.load(stored / "problem.toml")
    assert_fitted_to_the_sheet(problem, stored, [])
    decision = ib.decide(problem)
    assert decision.value == pytest.approx(55.135594, abs=decision.standard_deviation)
    assert decision.x == pytest.approx([0.205492, 0.341397, 0.334, 0.119112], abs=0.01)


def test_a_campaign_with_runs_that_still_wait(stored):
    status = ib.Campaign(stored / "campaign.json").status()
    assert [one.value for one in status.observations] == [55]
    assert len(status.pending) == 2
    assert_fitted_to_the_sheet(ib.load(stored / "campaign.json"), stored, status.observations)
    assert status.decision.value == pytest.approx(54.728627, abs=status.decision.standard_deviation)


def test_a_config_with_a_variant(stored):
    settings = ib.load_settings(stored / "config.toml")
    assert ib.decide(ib.example("drug", n=3), settings=settings).backend == "bold"


def test_a_study_of_relaxations(stored):
    table = studies.load_study(stored / "relaxations").table
    assert table.relaxation.tolist() == ["compact", "cuts"]
    assert table.bound.tolist() == [0.6118529706330422, 0.4534965010852714]


def test_a_simulation(stored):
    table = studies.load_study(stored / "simulation").table
    assert table.regret.round(5).tolist() == [0.45228, 0.43603, 0.23445, 0.25688]
