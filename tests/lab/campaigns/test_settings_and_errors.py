"""Blends that leave a setting out, small ingredients, replicates, and each result's own error."""

from pathlib import Path

import numpy as np
import pytest

import infoblend as ib

OVEN = ib.Problem(
    {"clay": 5, "grog": 6, "heat": 0.001},
    std=[1, 1, 0.001],
    noise_variance=4,
    lower={"heat": 900},
    upper=[0.7, 0.7, 1100],
    rules=["clay + grog = 1"],
    measurements="feasible",
)


@pytest.fixture
def campaign(cli):
    started = ib.Campaign.start(OVEN, "c.json")
    started.suggest(total=500, increment=5)
    return started


def test_what_is_left_out_keeps_its_plan(cli, campaign):
    planned = campaign.status().runs[0]
    assert campaign.observe(7, {"clay": 200, "grog": 300}, run=1).u == pytest.approx(
        [0.4, 0.6, planned.u[2]]
    )
    assert campaign.amend(1, u={"heat": 1010}).u == pytest.approx([0.4, 0.6, 1010])
    assert (
        "leaves out heat"
        in cli("observe", "c.json", "--value", 7, "--measure", "clay=1", code=2).err
    )


def test_a_temperature_is_drawn_on_its_own_axis(campaign):
    axes = campaign.status().plot().axes[1:]
    assert [[line.get_label() for line in one.lines] for one in axes] == [
        ["heat"],
        ["clay", "grog"],
    ]


def test_a_small_ingredient_is_judged_on_its_own(cli):
    menu = ib.Menu([[0.7, 0.292, 0.008]])
    problem = ib.Problem([1, 1, 9], std=2, noise_variance=1, upper=1, measurements=menu)
    campaign = ib.Campaign.start(problem, "c.json")
    campaign.suggest()
    assert campaign.observe(1, [0.7, 0.298, 0.002]).run == 2
    assert campaign.observe(1, [0.69, 0.302, 0.0083]).run == 1


@pytest.mark.parametrize(
    ("text", "noise"),
    [
        ("run,result,sem\n1,7,0.5", 0.25),
        ("run,result,sd,n\n1,7,3,4", 9 / 4),
        ("run,result 1,result 2,result 3\n1,6,8,", 2),
        ("run,replicate,result\n1,1,6\n1,2,6\n1,3,9", 4 / 3),
    ],
)
def test_a_worksheet_weights_each_result(campaign, text, noise):
    Path("w.csv").write_text(text)
    (seen,) = campaign.observe_worksheet("w.csv").observations
    assert (seen.value, seen.noise_variance) == pytest.approx((7, noise))
    precision = np.linalg.inv(OVEN.covariance)
    combined = precision + np.outer(seen.u, seen.u) / noise
    mean = np.linalg.solve(combined, precision @ OVEN.mean + 7 * seen.u / noise)
    assert campaign.problem.mean == pytest.approx(mean)
    assert not campaign.observe_worksheet("w.csv").observations


def test_replicates_and_errors_as_flags(cli, campaign):
    seen = cli(
        "observe", "c.json", *["--run", 1, "--value", 6, "--run", 1, "--value", 9], "--json"
    ).json
    assert (seen["value"], seen["noise_variance"]) == (7.5, 2)
    assert (
        cli("amend", "c.json", "--run", 1, "--standard-error", 3, "--json").json["noise_variance"]
        == 9
    )


def test_step_is_no_increment_and_cannot_be_too_fine(campaign):
    assert "use increment" in ib.suggest(OVEN, total=500, step=5).notes[-1]
    campaign.observe(7)
    assert "increment" not in " ".join(campaign.suggest(total=500).notes)
    for total in (500, None):
        with pytest.raises(ib.InputError, match="too fine"):
            ib.suggest(OVEN, total=total, increment=1e-320)


def test_a_tiny_amount_that_matters_is_printed():
    problem = ib.Problem([1e3, 1e12], relative_std=0.1, upper=[1e-3, 1e-12])
    assert "1e-12" in str(ib.decide(problem))


def test_a_mistyped_grade_is_no_subtraction():
    with pytest.raises(ib.InputError, match="unknown name 'PVA-880'"):
        ib.Problem({"PVA-88": 1, "PVA": 1}, std=1, rules=["PVA-880 <= 0.5"])
    assert ib.Problem({"PVA": 1}, std=1, rules=["PVA-1 <= 0.5"]).b_ub == [1.5]
