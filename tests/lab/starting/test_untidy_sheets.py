"""Each sheet is one experiment with a slip. It gives the tidy sheet's fit, or names the slip."""

import csv
from pathlib import Path

import numpy as np
import pytest

import infoblend as ib
from infoblend._lab.sheets.slips import odd_levels, odd_results, odd_settings

RNG = np.random.default_rng(3)
COUNT = 15
GRAMS = RNG.multinomial(100, RNG.dirichlet([3, 3, 3], COUNT))
MINUTES = np.resize([30, 60, 90], COUNT)
PEEL = (GRAMS @ [0.2, 0.5, 0.1] + 0.05 * MINUTES + RNG.normal(0, 0.3, COUNT)).round(1)
HEADER = ["run", "resin (g)", "filler (g)", "oil (g)", "cure time", "peel"]
ROWS = [[i + 1, *GRAMS[i], MINUTES[i], PEEL[i]] for i in range(COUNT)]
DESIGN = np.column_stack([GRAMS / 100, MINUTES])
FIT = np.linalg.lstsq(DESIGN, PEEL)[0]


@pytest.fixture
def init(cli):
    def run(rows, *flags, code=0):
        with Path("s.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        Path("p.toml").unlink(missing_ok=True)
        flags = ("--outcome", "peel", "--response", "linear", "--json", *flags)
        ran = cli("init", "s.csv", "--out", "p.toml", *flags, code=code)
        return ran.err if code else ran.json

    return run


def test_a_row_of_units_joins_the_headings_but_not_in_a_file_without_them(init):
    rows = [[*row[:2], row[2] / 1000, *row[3:]] for row in ROWS]
    names = ["run", "resin", "filler", "oil", "cure", "peel"]
    found = init([names, ["", "g", "(kg)", "g", "min", "N/cm"], *rows])
    assert found["variables"] == ["resin (g)", "filler (g)", "oil (g)", "cure (min)"]
    assert found["mean"] == pytest.approx(FIT)
    Path("old.toml").write_text('[belief]\nexperiments = "s.csv"\noutcome = "peel"')
    assert ib.load("old.toml").variables[:3] == ("resin", "filler", "oil")


@pytest.mark.parametrize(
    "row",
    [
        ["Target", "", "", "", "", 80],
        ["Spec max", 40, 40, 20, 90, 60],
        ["", "Note: run 3 was repeated on 4 May"],
        HEADER,
    ],
)
def test_a_target_a_limit_or_a_note_is_no_run(init, row):
    found = init([HEADER, *ROWS[:9], row, *ROWS[9:]])
    assert found["mean"] == pytest.approx(FIT)
    assert "left out row 11" in " ".join(found["notes"])


def test_a_result_under_another_name_is_no_replicate(init):
    assert init([HEADER, *ROWS, ["15b", "", "", "", "", PEEL[-1]]])["rows"] == COUNT + 1
    assert "row 17" in init([HEADER, *ROWS, ["Competitor", "", "", "", "", 80]], code=2)


def test_a_second_table_in_another_order_is_refused(init):
    swapped = [[row[0], row[2], row[1], *row[3:]] for row in (HEADER, *ROWS[9:])]
    assert "row 11 is the header of another" in init([HEADER, *ROWS[:9], *swapped], code=2)


def changed(column, cells):
    rows = [list(row) for row in ROWS]
    for i, cell in cells.items():
        rows[i][HEADER.index(column)] = cell
    return [HEADER, *rows]


def with_column(heading, cells, effect=0):
    """Just before the outcome, to which `effect` is added."""
    rows = zip(ROWS, np.asarray(cells).tolist(), (PEEL + effect).round(1), strict=True)
    return [[*HEADER[:-1], heading, "peel"], *([*row[:-1], *more] for row, *more in rows)]


def test_a_tidy_sheet_gets_no_warning(init):
    assert "Warning" not in " ".join(init([HEADER, *ROWS])["notes"])


def test_a_code_for_no_value_is_no_number(init):
    found = init(changed("peel", {2: -999, 7: -999}))
    kept = np.delete(np.arange(COUNT), [2, 7])
    assert found["mean"] == pytest.approx(np.linalg.lstsq(DESIGN[kept], PEEL[kept])[0])
    assert "row 4, column 'cure time'" in init(changed("cure time", {2: -999}), code=2)


@pytest.mark.parametrize(
    ("column", "cells", "words"),
    [
        ("peel", {1: 312, 4: 298}, "about 305 in rows 3, 6"),
        ("peel", {0: 0.31, 1: 0.32, 2: 0.28, 3: 0.35}, "rows 2, 3, 4, 5"),
        ("peel", {1: 0, 4: 0}, "is 0 in rows 3, 6"),
        ("cure time", {5: 5400}, "30 to 90, but 5400 in row 7"),
    ],
)
def test_a_value_far_from_its_column_is_named_in_every_answer(init, column, cells, words):
    init(changed(column, cells))
    assert words in " ".join(ib.decide(ib.load("p.toml")).notes)


def test_honest_columns_are_seldom_called_mistyped():
    rng, lines = np.random.default_rng(0), range(12)
    draws = [*rng.normal(size=(300, 12)), *rng.lognormal(size=(300, 12))]
    assert sum(any(odd_results("y", values, lines)) for values in draws) <= 6
    for design in (
        10.0 ** np.arange(8),
        [0.01, 2, 3, 5, 6, 8, 9],
        [0, 100, 110, 120, 100, 110, 120],
        [7, 28] * 5 + [365],
    ):
        assert not any(odd_settings("x", np.array(design, float), lines))
    assert not any(odd_levels("x", ["methanol"] * 3 + ["ethanol", "A+", "A-", "1.5", "15"]))
    assert not any(odd_levels("x", ["grade A"] * 3 + ["grade B", "P1-L3", "P1-L3", "P1-L4"]))


@pytest.mark.parametrize(
    ("usual", "typed"), [("Pt/C", "Pt-C"), ("DMF", "DMF."), ("toluene", "tolune")]
)
def test_a_level_in_two_spellings_is_named(init, usual, typed):
    found = init(with_column("solvent", [usual, "water"] * 7 + [typed]))
    assert f"{usual!r} and {typed!r} count as two" in " ".join(found["notes"])


def test_a_blank_that_could_be_the_cell_above_is_refused(init):
    rows = with_column("primer", ["A", *[""] * 6, "B", *[""] * 7], 5 * (np.arange(COUNT) > 6))
    assert "row 3, column 'primer'" in init(rows, code=2)
    settings = [row[3:] for row in changed("cure time", {3: ""})]
    assert "row 5, column 'cure time'" in init(settings, code=2)


THREE = np.arange(COUNT) // 5 + 1
UNEVEN = RNG.uniform(18, 26, COUNT).round(1)


@pytest.mark.parametrize(
    ("heading", "cells", "effect", "role"),
    [
        ("operator", THREE, 4 * THREE, "block"),
        ("PtType", THREE - 2, 0, "label"),
        ("OK?", (PEEL > 30).astype(int), 0, "response"),
        ("resin actual (g)", GRAMS[:, 0] + UNEVEN / 100, 0, "label"),
        ("sample (g)", GRAMS.sum(axis=1), 0, "label"),
        ("rest time", np.array(["0:30", "1:00", "1:30"])[THREE - 1], 4 * THREE, "category"),
        ("N (rpm)", 100 * THREE, THREE, "setting"),
    ],
)
def test_what_only_looks_like_a_setting_or_a_label(init, heading, cells, effect, role):
    assert init(with_column(heading, cells, effect))["roles"][heading] == role


@pytest.mark.parametrize(
    ("heading", "cells", "flag"),
    [
        ("machine", THREE, "--category machine"),
        ("room temp (°C)", UNEVEN, "--leave-out 'room temp (°C)'"),
        ("gel (g/L)", UNEVEN, "--leave-out 'gel (g/L)'"),
        ("n", THREE, "n=count"),
        ("load (kg)", THREE, "'load (kg)=setting'"),
    ],
)
def test_a_column_that_matters_and_could_be_two_things_is_asked_about(init, heading, cells, flag):
    assert flag in init(with_column(heading, cells, 4 * cells), code=2)


def test_a_name_alone_neither_drops_an_input_nor_makes_an_error_or_a_total(init):
    inputs = RNG.uniform(1, 3, (COUNT, 3)).round(2)
    rows = np.column_stack([inputs, (inputs @ [1, 2, 3] + UNEVEN / 30).round(2)]).tolist()
    assert "--use density" in init([["gap", "load", "density", "peel"], *rows], code=2)
    init(
        [["run", "gap", "load", "density", "peel"], *([i, *r] for i, r in enumerate(rows))], code=2
    )
    Path("old.toml").write_text('[belief]\nexperiments = "s.csv"\noutcome = "peel"')
    assert ib.load("old.toml").variables == ("gap", "load", "density")
    alloy = [[row[5], *row[1:5]] for row in ROWS]
    assert init([["peel", "se", "ge", "te", "time"], *alloy])["mean"] == pytest.approx(FIT)
    grams = GRAMS * THREE[:, None]
    rows = np.column_stack([grams, grams.sum(axis=1) + UNEVEN / 10 - 2, MINUTES, PEEL]).tolist()
    found = init([[*HEADER[1:4], "tablet (g)", *HEADER[4:]], *rows])
    assert found["mean"] == pytest.approx(FIT)


def test_an_error_in_percent_is_relative_and_a_capital_n_counts(init):
    percents = np.resize([2, 9], COUNT)
    rows = [[*row, *more] for row, *more in zip(ROWS, percents, THREE, strict=True)]
    found = init([[*HEADER[:-1], "peel (N)", "SD (%)", "N"], *rows])
    weights = THREE**0.5 / (percents * PEEL)
    fit = np.linalg.lstsq(DESIGN * weights[:, None], PEEL * weights)[0]
    assert found["mean"] == pytest.approx(fit)


def test_a_share_above_100_percent_is_warned_of(init):
    init([[*HEADER[:-1], "peel (%)"], *([*row[:-1], row[-1] + 99 - PEEL.max()] for row in ROWS)])
    assert "between 0 and 100" in " ".join(ib.decide(ib.load("p.toml")).notes)


def test_a_column_of_amounts_with_their_unit_is_not_dropped(init):
    typed = {i: f"{grams} g" for i, grams in enumerate(GRAMS[:, 0])}
    assert init(changed("resin (g)", typed))["mean"] == pytest.approx(FIT)
    typed[4] = "0.03 kg"
    assert "row 2, column 'resin (g)'" in init(changed("resin (g)", typed), code=2)


def test_an_error_may_come_just_before_its_outcome(init):
    rows = [[error, *row[::-1]] for error, row in zip(THREE / 4, ROWS, strict=True)]
    assert init([["SD", *HEADER[::-1]], *rows])["roles"]["SD"] == "error"


def test_a_sheet_too_long_for_a_smooth_response_is_refused_unjudged(init, monkeypatch):
    monkeypatch.delattr("infoblend._lab.starting.start.roles_of")
    assert "2,000 runs" in init([HEADER, *ROWS * 300], "--response", "smooth", code=2)


def test_a_tick_that_matters_is_asked_about(init):
    ticked = np.arange(COUNT) % 4 == 1
    rows = with_column("primed", np.where(ticked, "x", ""), 6 * ticked)
    assert "--category primed" in init(rows, code=2)
    assert "primed=x" in init(rows, "--category", "primed")["variables"]


def test_a_column_after_another_response_is_no_setting(init):
    rows = np.column_stack([MINUTES, THREE, (MINUTES + UNEVEN / 9).round(1), UNEVEN]).tolist()
    rows = [[*row, row[0] / 9 + row[1] + RNG.normal(0, 0.1)] for row in rows]
    assert init([["time", "speed", "conv", "sel", "peel"], *rows])["roles"]["sel"] == "response"


def test_fractions_whose_last_part_is_not_listed_stay_within_the_whole(init):
    init([["a", "b", "time", "peel"], *np.column_stack([DESIGN[:, [0, 1, 3]], PEEL]).tolist()])
    assert ib.decide(ib.load("p.toml")).x[:2].sum() <= 1
