"""Campaigns that record more than their outcome."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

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


def test_a_limit_does_not_take_an_input_out_of_the_recipe(tmp_path):
    mixtures = ["sand,clay,strength", "100,0,3", "0,100,5", "47,53,4.2", "21,79,4.5", "83,17,3.3"]
    with pytest.raises(ib.InputError, match="'clay' looks like an ingredient"):
        started(tmp_path, mixtures, limits=["clay <= 30"])
    rows = [f"{row},{k % 3 if k else 'coats'}" for k, row in enumerate(tiles())]
    with pytest.raises(ib.InputError, match=r"a setting.*--role 'temp \(C\)=response'"):
        started(tmp_path, rows, limits=["temp <= 150"])
    roles = [("temp", "response"), ("coats", "setting"), ("crack", "label")]
    assert started(tmp_path, rows, limits=["temp <= 150"], roles=roles).problem.limits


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


def weeks():
    rng = np.random.default_rng(4)
    yield "week,heat (C),dose (%),strength"
    for week, effect in enumerate([3, -2, 1, -4, 2], start=1):
        for heat, dose in ((20, 1), (20, 5), (60, 1), (60, 5)):
            yield f"{week},{heat},{dose},{40 + heat / 10 + dose + effect + rng.normal(0, 0.2):.2f}"


@pytest.fixture
def blocked(tmp_path):
    return started(tmp_path, weeks(), roles=[("week", "block")], response="linear")


def test_runs_of_one_new_block_give_generalised_least_squares(blocked, tmp_path):
    prior = prior_after = blocked.problem
    blends, results = (
        np.array([[20, 1, 1], [60, 5, 1], [60, 1, 1], [40, 3, 1]]),
        [48.1, 56, 52.2, 44],
    )
    rows = ["run,result,Week"]
    for run, (blend, week) in enumerate(zip(blends, ["6", "6", "6", ""], strict=True), start=1):
        blocked.observe(results[run - 1], blend[:2])
        rows.append(f"{run},{results[run - 1]},{week}")
        prior_after = prior_after.observe(
            blend[:2], results[run - 1], others={"week": 6.0} if week else None
        )
    (tmp_path / "w.csv").write_text("\n".join(rows))
    blocked.observe_worksheet(tmp_path / "w.csv")
    within, *_, total = (seen.noise_variance for seen in blocked.status().observations)
    assert 0.01 < within < 0.1 < 5 < total
    noise = within * np.eye(4) + (total - within) * np.equal.outer([6, 6, 6, 7], [6, 6, 6, 7])
    before = np.linalg.inv(prior.covariance)
    covariance = np.linalg.inv(before + blends.T @ np.linalg.solve(noise, blends))
    mean = covariance @ (before @ prior.mean + blends.T @ np.linalg.solve(noise, results))
    for problem in (blocked.problem, prior_after):
        assert problem.mean == pytest.approx(mean)
        assert problem.covariance == pytest.approx(covariance, abs=1e-12)


@pytest.mark.parametrize("response", ["linear", "smooth"])
def test_a_batch_compares_within_its_block(blocked, response):
    batch = ib.suggest_batch(blocked.problem.replace(response=response), 4, samples=8)
    assert np.ptp(batch.blends[:, :2] / [40, 4], axis=0).max() > 0.25


def test_whole_plots_are_random_blocks():
    rng = np.random.default_rng(0)
    plots, oven, dose = (
        np.repeat(range(6), 3),
        np.repeat([1, 2, 3, 3, 2, 1], 3),
        np.tile([0, 1, 2], 6),
    )
    results = oven + 2 * dose + rng.normal(0, 2, 6)[plots] + rng.normal(0, 0.1, 18)
    table = pd.DataFrame({"plot": plots, "oven": oven, "dose": dose})
    prior = ib.regression_prior(table, results, intercept=True, blocks=["plot"])
    # In a balanced design the oven's effect and its error are those of the plots' means alone.
    line = linregress(oven[::3], results.reshape(6, 3).mean(axis=1))
    assert prior.mean[0] == pytest.approx(line.slope)
    assert prior.covariance[0, 0] == pytest.approx(line.stderr**2)
    assert prior.covariance[1, 1] < 0.05**2
