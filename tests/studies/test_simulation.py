import csv
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import infoblend as ib
from infoblend import studies
from infoblend.studies._simulation.intervals import estimate


def test_intervals_match_their_definitions():
    first, second = np.random.default_rng(0).standard_normal((2, 29))
    plain = estimate(pd.Series(first - second))
    assert (plain.mean - plain.half_width, plain.mean + plain.half_width) == pytest.approx(
        stats.ttest_rel(first, second).confidence_interval()
    )
    sharp, line = (
        estimate(pd.Series(first - second), pd.Series(first)),
        stats.linregress(first, first - second),
    )
    assert sharp.mean == pytest.approx(line.intercept)
    assert sharp.half_width == pytest.approx(stats.t.ppf(0.975, 27) * line.intercept_stderr)
    first[3] = np.nan
    assert estimate(pd.Series(second), pd.Series(first)) == estimate(pd.Series(second))


def test_forecasts_make_one_steps_difference_exact(tmp_path):
    """Measuring a coefficient of deviation s, against a sure 0, gains s²/√(2π(s² + 1))."""
    problem = ib.Problem([0, 0], np.diag([9.0, 1.0]), noise_variance=1, sense="min", upper=1)
    policies = {"wide": lambda *_: [1, 0], "narrow": lambda *_: [0, 1], "again": lambda *_: [1, 0]}
    study = studies.simulate(problem, out=tmp_path, policies=policies, steps=1, paths=20)
    last = study.table[study.table.step == 1].groupby("policy").forecast_robust_value.mean()
    gains = np.array([9 / 10**0.5, 1 / 2**0.5]) / np.sqrt(2 * np.pi)
    assert last[["wide", "narrow"]].tolist() == pytest.approx(-gains, rel=1e-3)
    assert re.search(r"cannot tell (again and wide|wide and again) apart", study.findings[0])
    assert re.search(r"Behind \w+: narrow", study.findings[0])
    assert (
        f"{gains[0] - gains[1]:.3f}"[:4]
        in re.search(
            r">(\S+) ± 0.0000",
            (tmp_path / "report.html").read_text("utf-8").rpartition(">narrow<")[2],
        )[1]
    )


def test_a_truth_with_no_finite_optimum_has_no_regret_but_is_simulated(tmp_path):
    problem = ib.Problem(
        [1, 5], np.diag([0.01, 0.01]), noise_variance=1, sense="min", A_ub=[-1, -1], b_ub=-1
    )
    policies = {"first": lambda *_: [1, 0], "second": lambda *_: [0, 1]}
    study = studies.simulate(
        problem, out=tmp_path, policies=policies, truth=[2, -1], steps=1, paths=2
    )
    assert (study.table.status == "ok").all()
    assert study.table.true_value.tolist() == pytest.approx([2] * 8)
    assert study.table.regret.isna().all()
    assert "unbounded on 2 of 2 paths" in study.findings[1]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    def first(problem, rng):
        return np.eye(2)[0]

    problem = ib.Problem(
        [1, 1.1], np.diag([4.0, 1.0]), noise_variance=1, sense="min", A_eq=[1, 1], b_eq=1
    )
    policies = {
        "=1+1": first,
        "$\\x$ <i>": "eig",
        "mixed": "thompson+eig:2",
        "outside": lambda problem, rng: [3, 0],
    }
    return studies.simulate(
        {"<b>x</b>": problem},
        out=tmp_path_factory.mktemp("s"),
        policies=policies,
        steps=1,
        paths=5,
        truth=[0.0, 2.0],
    )


def test_policies_share_their_random_numbers(simulated):
    last = simulated.table[simulated.table.step == 1]
    by_policy = last.pivot(index="path", columns="policy", values="robust_value")
    assert by_policy["=1+1"].to_numpy() == pytest.approx(by_policy["$\\x$ <i>"].to_numpy())
    assert by_policy["=1+1"].nunique() > 1
    assert last.trace[last.policy == "=1+1"].tolist() == pytest.approx([1.8] * 5)
    assert (last.regret == last.true_value).all()  # the least true cost is 0


def test_a_policy_outside_the_set_is_a_failed_row(simulated):
    assert (
        simulated.table.message[simulated.table.policy == "outside"]
        .str.contains("not in the set")
        .all()
    )
    assert "5 paths failed" in simulated.findings[-1]


def test_names_stay_text_and_the_report_needs_no_network(simulated):
    page = (simulated.folder / "report.html").read_text("utf-8")
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert not re.search(r"<b>|<i>|<script|<link|https?://", page)
    assert all(word in page for word in ("numpy", "cores", "seed", "active-set"))
    assert "infoblend.studies.simulate(instances=" in page
    with (simulated.folder / "results.csv").open(encoding="utf-8") as results:
        assert next(csv.DictReader(results))["policy"] == "'=1+1"


def test_the_forecast_of_the_true_value_adds_the_risk_back(tmp_path):
    """With x fixed at 1, the robust value is the mean less 2 deviations: 3, and then 3/√10."""
    problem = ib.Problem([5], std=3, noise_variance=1, alpha=2, lower=1, upper=1)
    policies = {"only": lambda *_: [1]}
    table = studies.simulate(problem, out=tmp_path, policies=policies, steps=1, paths=20).table
    last = table[table.step == 1]
    assert last.forecast_robust_value.tolist() == pytest.approx([5 - 6 / 10**0.5] * 20)
    assert last.forecast_true_value.tolist() == pytest.approx([5] * 20)
