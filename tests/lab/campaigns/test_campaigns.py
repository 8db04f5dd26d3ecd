import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import infoblend as ib

PROBLEM = ib.Problem({"a": 1, "b": 1.2}, np.eye(2), noise_variance=1, alpha=1, A_eq=[1, 1], b_eq=1)
OBSERVE = [sys.executable, "-m", "infoblend", "observe", "c.json", "--measure", "a=1", "--value"]


@pytest.fixture
def campaign(cli):
    return ib.Campaign.start(PROBLEM, "c.json")


def values(campaign):
    return [seen.value for seen in campaign.status().observations]


def test_suggest_observe_undo(cli, campaign):
    assert "Run suggest first" in cli("observe", "c.json", "--value", 1, code=2).err
    u = cli("suggest", "c.json", "--json").json["u"]
    cli("observe", "c.json", "--value", 2)
    cli("observe", "c.json", "--value", -0.5, "--measure", "B=2", "--noise-variance", 0.25)
    expected = PROBLEM.observe(u, 2).observe([0, 2], -0.5, noise_variance=0.25)
    status = cli("status", "c.json", "--json").json
    assert status["mean"] == pytest.approx(expected.mean)
    assert status["covariance"] == pytest.approx(expected.covariance)
    assert cli("decide", "c.json", "--json").json["value"] == pytest.approx(
        ib.decide(expected).value
    )
    cli("undo", "c.json")
    cli("undo", "c.json")
    assert "no observation" in cli("undo", "c.json", code=2).err
    assert [run.value for run in campaign.status().runs] == [2, -0.5]
    assert cli("observe", "c.json", "--value", 3, "--json").json["u"] == u  # remembered again


def test_a_batch_is_observed_in_order(cli, campaign):
    blends = cli("suggest", "c.json", "--batch", 2, "--samples", 50, "--json").json["blends"]
    assert [campaign.observe(1.0).u.tolist() for _ in blends] == blends


def test_an_unlikely_result_is_flagged_and_the_history_plots(cli, campaign):
    assert "unlikely" not in cli("observe", "c.json", "--measure", "1,0", "--value", 2).out
    assert "very unlikely" in cli("observe", "c.json", "--measure", "0,1", "--value", 20).out
    assert "run 2 is very unlikely" in cli("status", "c.json", "--plot", "h.png").out
    assert Path("h.png").read_bytes().startswith(b"\x89PNG")


def test_a_result_that_only_follows_a_wrong_one_points_to_it(campaign):
    campaign.observe(120, [0, 1])
    assert "Check run 1 first" in campaign.observe(1.2, [0, 1]).notes[0]


def test_start_never_overwrites(cli, campaign):
    campaign.observe(1.0, [1, 0])
    assert "already exists" in cli("start", "example:drug", "c.json", code=2).err
    assert values(campaign) == [1]


@pytest.mark.parametrize(
    "arguments",
    [
        ["--value", "nan"],
        ["--value", 1, "--noise-variance", 0],
        ["--value", 1, "--measure", "1,2,3"],
        ["--value", 1, "--measure", "0,0"],
    ],
)
def test_a_bad_observation_changes_nothing(cli, campaign, arguments):
    campaign.suggest()
    before = Path("c.json").read_bytes()
    cli("observe", "c.json", *arguments, code=2)
    assert Path("c.json").read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-30], "not valid JSON"),
        (lambda text: text.replace('"format": 2', '"format": 3', 1), "newer"),
        (lambda text: text.replace('[1.0, 0.0], "value', '[1.0], "value'), "run 1: its blend"),
        (lambda text: text.replace('"run": 1', '"run": 4'), "event 1: there is no run 4"),
    ],
)
def test_a_damaged_or_newer_file_is_left_untouched(cli, campaign, damage, message):
    campaign.observe(1.0, [1, 0])
    Path("c.json").write_text(damaged := damage(Path("c.json").read_text()))
    for command in (
        ["status"],
        ["undo"],
        ["suggest"],
        ["observe", "--value", 1, "--measure", "1,0"],
    ):
        assert message in cli(*command, "c.json", code=2).err
    assert Path("c.json").read_text() == damaged


def test_a_failed_write_is_not_acknowledged_and_loses_nothing(cli, campaign, monkeypatch):
    campaign.observe(1.0, [1, 0])

    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "was not changed: No space" in cli(*OBSERVE[3:], 2, code=2).err
    assert values(campaign) == [1]
    assert not list(Path().glob(".*.tmp"))


@pytest.mark.parametrize("moment", ["fsync", "replace"])
def test_a_kill_during_a_write_loses_nothing_and_frees_the_lock(campaign, moment):
    campaign.observe(1.0, [1, 0])
    script = (
        f"import os, infoblend; os.{moment} = lambda *_: os.kill(os.getpid(), 9); "
        "infoblend.Campaign('c.json').observe(2.0, [1, 0])"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9
    campaign.observe(3.0, [1, 0])
    assert values(campaign) == [1, 3]


def test_eight_observers_at_once(campaign):
    observers = [
        subprocess.Popen([*OBSERVE, str(value)], stdout=subprocess.DEVNULL) for value in range(8)
    ]
    assert [observer.wait() for observer in observers] == [0] * 8
    assert sorted(values(campaign)) == list(range(8))


def test_a_link_and_the_files_mode_survive_a_write(campaign):
    Path("link.json").symlink_to("c.json")
    Path("c.json").chmod(0o640)
    ib.Campaign("link.json").observe(1.0, [1, 0])
    assert values(campaign) == [1]
    assert Path("c.json").stat().st_mode & 0o777 == 0o640


def test_a_rounded_blend_answers_its_suggestion_and_another_does_not(campaign):
    first, second = campaign.suggest_batch(2, design="trace", samples=8).blends
    assert "still await" in campaign.observe(1.0, [0.6, 0.8]).notes[-1]
    campaign.observe(1.0, first.round(2))
    assert campaign.observe(1.0).u == pytest.approx(second)
