import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import infoblend as ib
from support import ROOT, SHAPES, random_problem

PROBLEM = """
[belief]
mean = { resin = 20, hardener = 22, filler = 19 }
std = 3
outcome = "strength"
as_fractions = true
[risk]
confidence = 0.9
[constraints]
rules = ["resin + hardener + filler = 1"]
[measurement]
noise_variance = 1
set = "mixture"
lower = 0.1
"""


@pytest.fixture
def campaign(cli):
    Path("p.toml").write_text(PROBLEM)
    cli("start", "p.toml", "c.json")
    assert cli("suggest", "c.json", "--batch", 3, "--samples", 8, "--json").json["runs"] == [
        1,
        2,
        3,
    ]
    return ib.Campaign("c.json")


def ledger(campaign):
    return [(run.state, run.value) for run in campaign.status().runs]


def test_several_values_go_to_the_waiting_runs_in_order_or_to_none(cli, campaign):
    values = [word for value in (21, 19, 22, 20) for word in ("--value", value)]
    assert "None was recorded" in cli("observe", "c.json", *values, code=2).err
    assert "as many runs" in cli("observe", "c.json", *values[:4], "--run", 2, code=2).err
    cli("observe", "c.json", *values[:6])
    assert ledger(campaign) == [("done", 21), ("done", 19), ("done", 22)]


def test_a_run_that_was_set_aside_is_named_and_can_still_get_its_result(cli, campaign):
    cli("observe", "c.json", "--value", 21)
    assert "Set aside runs 2, 3" in cli("suggest", "c.json").out
    assert "went to run 4" in cli("observe", "c.json", "--value", 20).out
    cli("undo", "c.json")
    cli("observe", "c.json", "--run", 2, "--value", 20)
    assert ledger(campaign) == [("done", 21), ("done", 20), ("set aside", None), ("waiting", 20)]
    assert "Use amend" in cli("observe", "c.json", "--run", 2, "--value", 5, code=2).err


def test_a_failed_run_is_dropped_and_takes_no_result(cli, campaign):
    cli("drop", "c.json", "--run", 1)
    assert cli("observe", "c.json", "--value", 21, "--json").json["run"] == 2
    assert "no run 9" in cli("drop", "c.json", "--run", 9, code=2).err
    assert "--run once" in cli("drop", "c.json", "--run", 2, "--run", 3, code=2).err


def test_new_runs_can_plan_around_those_that_wait(cli):
    problem = ib.Problem([0, 0], std=[1.1, 1], noise_variance=0.01, bounds=(-1, 1), alpha=0.01)
    campaign = ib.Campaign.start(problem.replace(measurements=ib.Menu(np.eye(2))), "c.json")
    first, second = campaign.suggest(), campaign.suggest(add=True)
    assert (first.item, second.item) == ("item 1", "item 2")
    assert second.decision.value == first.decision.value
    assert ledger(campaign) == [("waiting", None)] * 2


def test_amounts_are_divided_by_their_total_and_a_printed_blend_types_back(cli, campaign):
    seen = cli("observe", "c.json", "--measure", "100,60,40", "--value", 21, "--json").json
    assert seen["u"] == [0.5, 0.3, 0.2]
    assert "divided by their total, 200" in " ".join(seen["notes"])
    printed = cli("suggest", "c.json", "--total", 80, "--step", 1).out.partition("run 5\n")[2]
    typed = ",".join(line.split()[1] for line in printed.splitlines()[:3])
    assert cli("observe", "c.json", "--measure", typed, "--value", 20, "--json").json["run"] == 5
    predicted = cli("predict", "p.toml", "--measure", "resin=60,filler=20", "--json").json
    assert [predicted["mean"], predicted["standard_deviation"]] == pytest.approx(
        [19.75, 90**0.5 / 4]
    )


def test_every_answer_warns_of_a_mistyped_result_until_it_is_amended(cli, campaign):
    cli("observe", "c.json", "--value", 210)
    blend = ["--measure", "0.4,0.3,0.3"]
    answers = [
        ["decide"],
        ["suggest"],
        ["status"],
        ["predict", *blend],
        ["evaluate", *blend],
        ["bound", "--points", 3],
    ]
    for command in answers:
        assert "run 1 is very unlikely" in cli(*command, "c.json").out, command
    cli("amend", "c.json", "--run", 1, "--value", 21)
    shown = cli("decide", "c.json").out
    assert "Warning" not in shown
    assert shown.startswith("Robust decision: 90% sure to reach strength ")
    assert campaign.status().runs[0].earlier_values == (210,)


def test_the_rules_can_change_midway(cli, campaign):
    cli("observe", "c.json", "--value", 25)
    before = campaign.problem
    Path("new.toml").write_text(
        "[belief]\nmean = { filler = 0, resin = 0, hardener = 0 }\nstd = 1\n"
        "[constraints]\nlower = [0.7, 0, 0.3]\nA_eq = [[1, 1, 1]]\nb_eq = [1]\n"
        '[measurement]\nset = "mixture"\nupper = [1, 0.05, 0.05]'
    )
    revised = cli("revise", "c.json", "new.toml", "--json").json
    assert (revised["x"], revised["alpha"]) == (pytest.approx([0, 0.3, 0.7]), 0)
    assert "do not allow the waiting runs 2, 3" in revised["notes"][-1]
    assert campaign.suggest().u[2] >= 0.9 - 1e-9
    Path("risk.toml").write_text("[risk]\nalpha = 2")
    assert cli("revise", "c.json", "risk.toml", "--json").json["x"] == pytest.approx([0, 0.3, 0.7])
    assert (campaign.problem.mean == before.mean).all()
    kept = Path("c.json").read_text()
    Path("bad.toml").write_text('[constraints]\nrules = ["resin >= 2", "resin <= 1"]')
    assert "infeasible" in cli("revise", "c.json", "bad.toml", code=2).err
    assert "keeps its variables" in cli("revise", "c.json", "example:drug", code=2).err
    assert Path("c.json").read_text() == kept


def test_format_1_is_migrated_when_it_is_first_changed_and_loses_nothing(cli):
    original = ROOT / "tests" / "stored" / "format-1" / "campaign.json"
    campaign = ib.Campaign(shutil.copy(original, "c.json"))
    assert ledger(campaign) == [("done", 3), ("waiting", None), ("dropped", 9)]
    assert Path("c.json").read_bytes() == original.read_bytes()
    assert campaign.observe(4.0).u.tolist() == [0, 1]
    assert json.loads(Path("c.json").read_text())["format"] == 2
    assert ledger(campaign) == [("done", 3), ("done", 4), ("dropped", 9)]


def test_what_was_stored_in_format_2_still_opens():
    status = ib.Campaign(ROOT / "tests" / "stored" / "format-2" / "campaign.json").status()
    assert [run.state for run in status.runs] == ["done", "dropped", "set aside", "waiting"]
    assert [*status.mean, *status.decision.x] == pytest.approx([2, 2, 0.25, 0.75])


@pytest.mark.parametrize("shape", SHAPES)
def test_a_long_history_is_what_deciding_at_each_stage_gives(tmp_path, shape):
    alpha, sense = [(0, "max"), (1.5, "max"), (0.7, "min")][SHAPES.index(shape) % 3]
    problem = random_problem(1, 4, shape=shape, alpha=alpha, sense=sense, offset=2, noise=4)
    campaign, rng = ib.Campaign.start(problem, tmp_path / "c.json"), np.random.default_rng(0)
    blends = rng.standard_normal((80, 4))
    campaign.observe_many(blends @ problem.mean + 2 * rng.standard_normal(80), blends)
    status = campaign.status()
    history = status.to_pandas("history")
    assert len(history) == 81
    for count, seen in enumerate(status.observations, start=1):
        problem = problem.observe(seen.u, seen.value)
        if count % 8 == 0:
            decision = ib.decide(problem)
            expected = [decision.value, np.trace(problem.covariance), *decision.x]
            found = history.loc[count, ["value", "trace", *problem.variables]]
            assert list(found) == pytest.approx(expected, abs=1e-6)


def test_a_large_setting_does_not_make_different_blends_look_alike(cli):
    limits = {"lower": [0, 0, 900], "upper": [1, 1, 1000], "rules": ["x1 + x2 = 1"]}
    problem = ib.Problem([1, 1, 0.01], std=[1, 2, 0.001], noise_variance=1, **limits)
    campaign = ib.Campaign.start(problem.replace(measurements="feasible"), "c.json")
    first, second, heat = campaign.suggest().u
    assert campaign.observe(11, [second, first, heat]).run == 2
    assert campaign.observe(11, [first, second, heat - 1]).run == 1


def test_commands_of_every_kind_at_once_lose_nothing(campaign):
    campaign.observe(20)
    changes = [
        lambda: campaign.suggest(add=True, policy="rand").run,
        lambda: campaign.suggest(add=True, policy="rand").run,
        lambda: campaign.amend(1, 21).run,
        lambda: campaign.drop(2).run,
        lambda: campaign.observe(22, run=3).run,
    ]
    with ThreadPoolExecutor(len(changes)) as pool:
        assert sorted(pool.map(lambda change: change(), changes)) == [1, 2, 3, 4, 5]
    assert ledger(campaign) == [
        ("done", 21),
        ("dropped", None),
        ("done", 22),
        *[("waiting", None)] * 2,
    ]
