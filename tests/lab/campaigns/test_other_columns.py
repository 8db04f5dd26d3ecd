"""Campaigns that record more than their outcome."""

import numpy as np
import pytest

import infoblend as ib
from infoblend._lab.starting.start import Answers, write_starting_problem


def started(folder, rows, **answers):
    (folder / "sheet.csv").write_text("\n".join(rows))
    write_starting_problem(
        folder / "sheet.csv", folder / "p.toml", Answers(["strength"], **answers)
    )
    return ib.Campaign.start(ib.load(folder / "p.toml"), folder / "c.json")


def tiles(sign=""):
    rng = np.random.default_rng(2)
    yield "temp (C),strength,crack (%)"
    for k, temp in enumerate(np.repeat([100, 120, 140, 160, 180], 2)):
        crack = f"{temp / 10 - 9 + rng.normal(0, 0.2):.1f}{sign}" if k else "n/a"
        yield f"{temp},{temp / 5 + rng.normal(0, 0.3):.1f},{crack}"


@pytest.fixture
def limited(tmp_path):
    return started(tmp_path, tiles(), limits=["crack <= 5"], response="linear")


@pytest.mark.parametrize("sign", ["", "%"])
def test_init_takes_a_limit(tmp_path, sign):
    decision = started(tmp_path, tiles(sign), limits=["crack <= 5%"]).status().decision
    assert 133 < decision.x[0] < 140  # the truth reaches 5 at 140
    assert "sheet.csv: crack (%) has no reading in row 2." in decision.notes


def test_a_worksheet_takes_the_readings_even_late(limited, tmp_path):
    path = tmp_path / "week.csv"
    limited.suggest_batch(2, samples=8, worksheet=path)
    header, first, second = path.read_text().splitlines()
    assert header == "run,temp (C),result,crack (%)"
    path.write_text(f"{header}\n{first[:-1]}27.5,4.5\n{second[:-1]}27.7,")
    assert "No crack (%) is recorded for run 2" in str(limited.observe_worksheet(path))
    path.write_text(f"{header}\n{first[:-1]}27.5,4.5\n{second[:-1]}27.7,4.9%")
    with pytest.raises(ib.InputError, match="holds something"):
        limited.suggest(worksheet=path)
    limited.observe_worksheet(path)
    assert limited.status().to_pandas("runs")["crack (%)"].tolist() == [4.5, 4.9]
    for cell, cause in (("4.6", "already"), ("bad", "not a number")):
        path.write_text(f"{header}\n{first[:-1]}27.5,{cell}")
        with pytest.raises(ib.InputError, match=cause):
            limited.observe_worksheet(path)


def test_readings_are_averaged_amended_and_taken_back(limited):
    run, before = limited.suggest().run, ib.decide(limited.problem)
    limited.observe_many([27, 28], runs=[run, run], others=[{"crack": 6}, {"crack": 7}])
    status = limited.status()
    assert status.runs[0].others == {"crack (%)": 6.5}
    assert status.history[0].x[0] == before.x[0] > status.decision.x[0]
    limited.amend(run, others={"crack": 4})
    limited.amend(run, 27.2)
    assert limited.status().runs[0].others == {"crack (%)": 4}
    limited.undo()
    limited.observe(27, run=run)
    assert limited.status().runs[0].others == {}
    with pytest.raises(ib.InputError, match="crack"):
        limited.amend(run, others={"haze": 1})


def test_a_limit_can_come_later(tmp_path):
    campaign = started(tmp_path, tiles(), response="linear")
    campaign.observe(30.1, [150])
    path = tmp_path / "p.toml"
    path.write_text(path.read_text().replace("rules = [", 'limits = ["crack <= 5"]\nrules = ['))
    assert 133 < campaign.revise(ib.load(path)).x[0] < 140
    campaign.amend(1, others={"crack": 6.1})
    assert campaign.revise(campaign.problem.replace(limits=None)).x[0] == pytest.approx(180)
    assert campaign.status().runs[0].others == {"crack (%)": 6.1}
