"""What release 2dbe7b9 wrote still opens, whole. It wrote each file itself: never edit one."""

import shutil

import pytest

import infoblend as ib
from infoblend import studies
from support import ROOT


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / "written-by-2dbe7b9", tmp_path / "stored")


def test_a_problem_with_a_smooth_response(stored):
    decision = ib.decide(ib.load(stored / "problem.toml"))
    assert decision.value == pytest.approx(55.135594, abs=1e-4)
    assert decision.x == pytest.approx([0.205492, 0.341397, 0.334, 0.119112], abs=1e-3)


def test_a_campaign_with_runs_that_still_wait(stored):
    status = ib.Campaign(stored / "campaign.json").status()
    assert [one.value for one in status.observations] == [55]
    assert len(status.pending) == 2
    assert ib.decide(ib.load(stored / "campaign.json")).value == pytest.approx(54.728627, abs=1e-4)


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
