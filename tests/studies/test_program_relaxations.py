"""The study of relaxations on programs, on a full grid, and where a gap is infinite."""

import re

import numpy as np
import pytest

import infoblend as ib
import known_programs as known
from infoblend.modelling import write_program
from infoblend.studies import Resources, load_study, relaxations

ALONE = Resources(workers=1)


def test_a_folder_and_a_program(tmp_path):
    (folder := tmp_path / "files").mkdir()
    write_program(known.haverly_pooling()[0], folder / "pool_1.lp")
    instances = {"files": folder, "camel & co": known.six_hump_camel(True)[0]}
    names = ["order-1+products", "order-3-box-products"]
    study = relaxations(instances, out=tmp_path / "out", relaxations=names[:1], resources=ALONE)
    pool, camel = study.table.set_index("instance").loc[["pool_1", "camel & co"]].itertuples()
    assert (pool.bound, pool.best_known, pool.gap) == pytest.approx((500, 400, 0.25), rel=1e-5)
    assert "order must be 3" in camel.message
    assert "1 of 2 runs gave no gap" in study.findings[-1]
    assert "for want of a gap: 1 run" in (study.folder / "report.html").read_text()
    assert (
        r"pool\_1 & order-1+products & 500 & 400 & 25 " in (study.folder / "tables.tex").read_text()
    )
    assert r"camel \& co" in (study.folder / "tables.tex").read_text()
    assert load_study(study.folder).findings == study.findings

    names[0], camel = "branch-and-bound", instances["camel & co"]
    table = relaxations(
        camel, out=tmp_path / "more", relaxations=names, resources=ALONE, time_limit=1
    ).table
    assert table.best_known.tolist() == pytest.approx([-1.0316285] * 2)
    assert (table.gap >= 0).all()
    assert table.minimisers.tolist()[1] == 2


def test_wrong_mixtures_are_refused(tmp_path):
    program = known.cut_disc()[0]
    with pytest.raises(ib.InputError, match="is a program and"):
        relaxations([program, "example:mdp,n=4"], out=tmp_path)
    with pytest.raises(ib.InputError, match="order-K"):
        relaxations(program, out=tmp_path, relaxations=["cuts"])


def test_an_infinite_gap_stays_in_the_median_of_a_grid_or_a_sweep(tmp_path):
    """At α = 0 and two points, no blend of seed 2 improves anything, but the bound is above 0."""
    values = {"alphas": [0, 2], "point_counts": [2], "noise_factors": [1, 4], "sizes": [4]}
    study = relaxations(
        "example:mdp,n=4,seed=2",
        out=tmp_path,
        points=2,
        relaxations=["cuts"],
        sweeps=["alpha", "grid"],
        resources=ALONE,
        **values,
    )
    table = study.table
    assert table.gap[table.alpha == 0].tolist() == [np.inf] * 3
    assert len(table[table.sweep == "grid"].drop_duplicates(["alpha", "noise"])) == 4
    report = (tmp_path / "report.html").read_text()
    assert re.search("0.1% is drawn at that level. A failed .* as on mdp,n=4,seed=2", report)
