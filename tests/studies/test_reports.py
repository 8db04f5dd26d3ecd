import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import infoblend as ib
from infoblend import studies
from infoblend._studies import reproduction
from infoblend._studies.comparison_report import shifted_geometric_mean
from infoblend._studies.relaxation_report import median_gaps
from infoblend._studies.simulation_report import paired_interval


def test_statistics_match_their_definitions():
    first, second = np.random.default_rng(0).standard_normal((2, 9))
    mean, half = paired_interval(pd.Series(first - second))
    assert (mean - half, mean + half) == pytest.approx(
        stats.ttest_rel(first, second).confidence_interval()
    )
    assert shifted_geometric_mean([0.09, 9.99]) == pytest.approx(0.99)


def test_compare_charges_a_failure_and_checks_every_claim(cli):
    Path("grid.toml").write_text(
        'format = 1\ninstances = ["example:mdp,n=4"]\nformulations = '
        '["robust"]\ntolerances = [1e-6]\ntime_limit = 7'
    )
    Path("c.toml").write_text("[options.scs]\neps_abs = 0.1\neps_rel = 0.1")
    ran = cli(
        "compare",
        "--grid",
        "grid.toml",
        "--config",
        "c.toml",
        "--backends",
        "clarabel,scs,highs",
        "--out",
        "o",
        "--json",
    )
    table = pd.read_csv("o/results.csv").set_index("backend")
    assert list(table.index) == ["clarabel", "scs"]
    assert table.best_objective.scs == pytest.approx(ib.decide(ib.example("mdp", n=4)).value)
    assert (table.claimed.scs, table.status.scs, table.charged_seconds.scs) == (
        "optimal",
        "inaccurate",
        7,
    )
    assert table.distance.scs > table.distance.clarabel == 0
    assert table.peak_mib.min() > 10
    assert "use clarabel" in ran.json["findings"][0]
    assert Path("o/figures/profiles.pdf").read_bytes().startswith(b"%PDF")


def test_a_grid_file_with_a_wrong_key_or_value_is_refused(cli):
    for text, message in (
        ("step = 3", "Did you mean 'steps'"),
        ('steps = "3"', "steps must be a whole number"),
        ("policies = 3", "policy"),
        ("format = 2", "newer"),
    ):
        Path("grid.toml").write_text(text)
        assert message in cli("simulate", "--grid", "grid.toml", "--out", "o", code=2).err
    assert not Path("o").exists()


def test_relaxations_sweeps_each_setting_and_each_family(tmp_path):
    grid = {
        "alphas": [0],
        "point_counts": [2],
        "noise_factors": [4],
        "sizes": [2],
        "lemma8_cuts": [1],
    }
    table = studies.relaxations("example:mdp,n=4", out=tmp_path, points=3, **grid).table
    assert set(table.sweep) == {"base", "alpha", "points", "noise", "n", "lemma8_cuts", "families"}
    assert (table.polished <= table.best_known + 1e-9).all()
    assert (table.best_known <= table.bound + 1e-9).all()
    base = table[table.sweep == "base"].set_index("relaxation").bound
    assert (
        base.best
        < base.cuts
        < base.compact
        == pytest.approx(ib.bound(ib.example("mdp", n=4), points=3).bound)
    )


def test_a_sweep_takes_every_median_over_the_same_instances():
    table = pd.DataFrame(
        [
            ("quiet", "base", 1.0, 0.1, 10),
            ("loud", "base", 1.5, 7.0, 30),
            ("quiet", "noise", 1.0, 3 * 0.1, 20),
            ("loud", "noise", 1.5, 3 * 7.0, 60),
            ("quiet", "alpha", 1.0, 0.1, 10),
            ("loud", "alpha", 1.0, 7.0, 16),
        ],
        columns=["instance", "sweep", "alpha", "noise", "gap %"],
    ).assign(relaxation="cuts")
    assert median_gaps(table, "noise").cuts.to_dict() == {1: 20, 3: 40}
    assert median_gaps(table, "alpha").cuts.to_dict() == {1: 13}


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
    assert all(word in page for word in ("numpy", "cores", "seed"))
    with (simulated.folder / "results.csv").open(encoding="utf-8") as results:
        assert next(csv.DictReader(results))["policy"] == "'=1+1"


def test_reproduce_sets_our_figures_beside_the_printed_ones(tmp_path, monkeypatch):
    monkeypatch.setitem(reproduction.QUICK, "paths", 1)
    monkeypatch.setitem(reproduction.QUICK, "random_blends", 10)
    monkeypatch.setitem(reproduction.QUICK, "thompson_draws", 3)
    monkeypatch.setattr(reproduction, "_STEPS", 1)
    monkeypatch.setattr(reproduction, "TABLE_3_POLICIES", ("ascent", "unit", "rand", "thompson"))
    findings = " ".join(studies.reproduce(out=tmp_path, quick=True).findings)
    for expected in (
        "it beats every entry of Table 3",
        "UNIT 3 of 3",
        "6 of 6 means",
        "Cannot be matched",
        "Cut by --quick",
    ):
        assert expected in findings
    drawn = {path.stem for path in tmp_path.glob("figures/*.pdf")}
    assert drawn == {"table-2", "figures-1-6", "figure-7", "figures-8-9"}
