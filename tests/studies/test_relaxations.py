from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import infoblend as ib
from infoblend import studies
from infoblend.studies._relaxations.relaxation_figures import median_gaps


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


OWN = """
def squares(m):
    return [m.xx >= 0]


def false(m):
    return [m.x[0] <= 0]
"""


def test_a_users_family_works_in_each_study_and_a_false_one_is_named(cli, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("studied.py").write_text(OWN)
    names = "compact,compact+risk-cuts,compact+studied:false"
    flags = ["--relaxations", names, "--with", "studied:squares", "--sweeps", "none"]
    findings = " ".join(
        cli("relaxations", "example:mdp,n=4", *flags, "--out", "r", "--json").json["findings"]
    )
    table = pd.read_csv("r/results.csv").set_index("relaxation")
    assert table.bound["compact+studied:squares"] == pytest.approx(table.bound.compact, rel=1e-4)
    assert np.isnan(table.bound["compact+studied:false"])
    assert "studied:false" in table.message["compact+studied:false"]
    assert "cannot tell compact+risk-cuts" in findings
    assert "Adding risk-cuts to compact" in findings
    assert "median" not in findings + Path("r/report.html").read_text("utf-8").partition("<img")[0]

    grid = {
        "formulations": ["compact+mine"],
        "backends": ["scs"],
        "tolerances": [1e-6],
        "repeats": 1,
    }
    families = {"mine": __import__("studied").squares}
    timed = studies.compare("example:mdp,n=4", out="c", families=families, **grid).table
    assert timed.objective.tolist() == pytest.approx([table.bound.compact], rel=1e-3)
    assert timed.rows[0] > table.rows.compact


def test_the_true_gap_is_reported_and_plotted_against_time(tmp_path):
    problem = ib.Problem([1, 1], np.eye(2), noise_variance=1, A_eq=[1, 1], b_eq=1)
    study = studies.relaxations(problem, out=tmp_path, relaxations=["best"], sweeps=[], true=True)
    (row,) = study.table.itertuples()
    exact = 1 / np.sqrt(2 * np.pi)  # E max(0, Z), from measuring the difference
    assert row.best_known <= exact <= row.bound < 1.05 * exact
    assert "true gap" in study.findings[0]
    assert (tmp_path / "figures" / "time.png").exists()


WHOLE = """
import infoblend as ib
from infoblend.modelling import Builder


def whole(problem, points):
    return ib.formulate(problem, "compact", points=points)


def at_most(level):
    model = Builder()
    x = model.variable()
    model.require(x <= level)
    return model.maximise(x)


def loose(problem):
    return at_most(9)


def false(problem):
    return at_most(0.1)
"""


def test_a_whole_relaxation_joins_the_study_and_the_gap_is_shown_by_its_terms(cli, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("entire.py").write_text(WHOLE)
    names = "compact,entire:whole,entire:loose,entire:false"
    flags = ["--relaxations", names, "--sweeps", "none", "--points", 3, "--workers", 1]
    found = cli("relaxations", "example:mdp,n=4", *flags, "--out", "r", "--json").json
    table = pd.read_csv("r/results.csv").set_index("relaxation")
    assert table.bound["entire:whole"] == pytest.approx(table.bound.compact, rel=1e-5)
    assert table.certified[:3].tolist() == [True, True, False]
    assert "For entire:loose the figure is the solver's" in " ".join(found["findings"])
    assert "is no relaxation" in table.message["entire:false"]
    ours = table.loc["compact"]
    assert ours.gap_risk + ours.gap_moments == pytest.approx(ours.bound - 2.149637, abs=1e-4)
    assert "The gap against cost" in Path("r/report.html").read_text("utf-8")
