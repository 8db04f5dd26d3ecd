"""Sheets that once gave a recipe which could not be made, or lost something in silence."""

import itertools
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import infoblend as ib

RNG = np.random.default_rng(11)
GRAMS = RNG.multinomial(200, RNG.dirichlet([4, 4, 4], 12))
PARTS = {"oil (g)": GRAMS[:, 0], "wax (g)": GRAMS[:, 1], "clay (g)": GRAMS[:, 2]}
SHINE = (GRAMS @ [0.1, 0.3, 0.2] + RNG.normal(0, 0.2, 12)).round(1)
FIT = np.linalg.lstsq(GRAMS / 200, SHINE)[0]


@pytest.fixture
def init(cli):
    def run(columns, *flags, code=0, sheet="s.csv"):
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        Path("s.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
        Path("p.toml").unlink(missing_ok=True)
        flags = ("--outcome", "shine", "--response", "linear", "--json", *flags)
        ran = cli("init", sheet, "--out", "p.toml", *flags, code=code)
        return ran.err if code else ran.json

    return run


def grid(**levels):
    return dict(zip(levels, np.array(list(itertools.product(*levels.values()))).T, strict=True))


def test_counts_are_whole_and_steps_go_by_name(init, cli):
    runs = grid(dips=[1, 2, 4], rack=[10, 20], temperature=[40, 57])
    init(
        runs | {"shine": (sum(runs.values()) + RNG.normal(0, 0.1, 12)).round(2)},
        "--integer",
        "rack",
    )
    assert ib.load("p.toml").integers == ("dips", "rack")
    assert cli("decide", "p.toml", "--step", "5", "--json").json["x"][:3] == [4, 20, 57]
    steps = ("--step", "temperature=5", "--step", "dips=3")
    assert cli("decide", "p.toml", *steps, "--json").json["x"][:3] == [3, 20, 55]
    assert "must look like" in cli("decide", "p.toml", "--step", "dips", code=2).err
    assert "no blend in steps" in cli("decide", "p.toml", "--step", "dips=1.3", code=2).err


def test_one_part_can_have_a_finer_step_than_the_rest():
    rules = ["a + b + c = 1", "c <= 0.0137", "b <= 0.334"]
    problem = ib.Problem({"a": 1, "b": 2, "c": 3}, std=0, rules=rules)
    amounts = ib.decide(problem, total=500, increment={"*": 1, "c": 0.5, "a": 0.5}).amounts
    assert amounts.tolist() == [326.5, 167, 6.5]


def test_a_unit_in_every_cell_joins_the_heading(init):
    typed = {
        "oil": [f"{g / 1000} kg" for g in GRAMS[:, 0]],
        "wax (g)": [f"{g}g" for g in GRAMS[:, 1]],
    }
    found = init(typed | {"clay (g)": GRAMS[:, 2], "shine": [f"{value} GU" for value in SHINE]})
    assert (found["outcome"], found["variables"]) == ("shine (GU)", list(PARTS))
    assert found["mean"] == pytest.approx(FIT)
    typed["oil"][3] = "40 g"
    assert "column 'oil'" in init(typed | {"clay (g)": GRAMS[:, 2], "shine": SHINE}, code=2)


@pytest.mark.parametrize("closed_later", [False, True])
def test_an_open_quote_is_named(init, closed_later):
    notes = ["", "", '"thin', "", "", '"thick' if closed_later else "", *[""] * 6]
    assert "row 4 opens a quote" in init(PARTS | {"shine": SHINE, "notes": notes}, code=2)
    notes[2], notes[5] = '"thin,\nas 2 others"', ""
    assert init(PARTS | {"shine": SHINE, "notes": notes})["rows"] == 12


def test_a_formula_with_no_value_is_no_blank(init):
    book = openpyxl.Workbook()
    for row in [[*PARTS, "shine"], *np.column_stack([GRAMS, SHINE]).tolist()]:
        book.active.append(row)
    book.active["C5"] = "=200-A5-B5"
    book.save("s.xlsx")
    assert "row 5, column 'clay (g)': its formula has no" in init({}, sheet="s.xlsx", code=2)


@pytest.mark.parametrize(("first", "second"), [("shine (GU)", "tack (N)"), ("shine", "tack")])
def test_unlike_outcomes_are_not_pooled(init, first, second):
    flags = ("--outcome", "tack")
    assert "different things" in init(PARTS | {first: SHINE, second: SHINE / 4}, *flags, code=2)
    assert init(PARTS | {"shine": SHINE, "tack": SHINE + 0.1}, *flags)["rows"] == 24


@pytest.mark.parametrize("sizes", [1, np.resize([1, 2, 1.5], 12)])
def test_a_weight_after_the_run_is_no_ingredient(init, cli, sizes):
    parts = {name: amounts * sizes for name, amounts in PARTS.items()}
    puck = (sum(parts.values()) * RNG.normal(0.9, 0.012, 12)).round()
    sheet = parts | {"puck (g)": puck, "shine": SHINE}
    assert init(sheet, "--leave-out", "puck")["mean"] == pytest.approx(FIT)
    ran = cli("init", "s.csv", "--outcome", "shine", "--out", "q.toml", code=None)
    assert "--leave-out 'puck (g)'" in ran.err or ib.load("q.toml").variables == tuple(PARTS)


def test_whole_plots_are_a_block_or_a_question(init):
    runs = grid(g=range(1, 7), dose=[10, 20, 30, 40])
    runs["oven (C)"] = np.repeat([150, 170, 160, 160, 150, 170], 4)
    shine = runs["dose"] / 10 + np.repeat([2, -3, 1, 4, -1, 0], 4) + RNG.normal(0, 0.1, 24)
    runs["shine"] = shine.round(2)
    assert "--block g" in init(runs, code=2)
    plots = runs.pop("g")
    for cells in (plots, [f"P{plot}" for plot in plots]):
        assert init({"plot": cells} | runs)["roles"]["plot"] == "block"


def test_amounts_lose_the_percent_of_their_shares(init, cli):
    init(
        {name.replace("(g)", "(%)"): grams / 2 for name, grams in PARTS.items()} | {"shine": SHINE}
    )
    assert "(%)" not in cli("decide", "p.toml", "--total", "50").out.partition("Note")[0]
    campaign = ib.Campaign.start(ib.load("p.toml"), "c.json")
    blend = campaign.suggest(total=50, worksheet="w.csv").u
    header, row = Path("w.csv").read_text().splitlines()
    assert header == "run,oil,wax,clay,result"
    Path("w.csv").write_text(f"{header}\n{row}44")
    assert campaign.observe_worksheet("w.csv").blends[0] == pytest.approx(blend)


def test_a_level_with_a_line_break_comes_back_from_its_worksheet(init):
    cloth = np.resize(['"soft\nfelt"', "silk"], 12)
    init(PARTS | {"cloth": cloth, "shine": SHINE + np.resize([9, 0], 12)}, "--category", "cloth")
    campaign = ib.Campaign.start(ib.load("p.toml").replace(upper={"cloth=silk": 0}), "c.json")
    campaign.suggest(worksheet="w.csv")
    Path("w.csv").write_text(Path("w.csv").read_text().rstrip() + "50")
    assert campaign.observe_worksheet("w.csv").blends[0, 3:].tolist() == [1, 0]


@pytest.mark.parametrize("unit", [1e-16, 1e16])
def test_a_recipe_does_not_depend_on_a_settings_size(unit):
    runs = np.column_stack(list(grid(a=[1, 2, 4, 5], b=[10, 30, 50]).values()))
    results = -((runs[:, 0] - 3.1) ** 2) - (runs[:, 1] - 33) ** 2 / 100
    found = []
    for sizes in ([1, 1], [unit, 1]):
        prior = ib.regression_prior(runs * sizes, results, intercept=True, response="smooth")
        bounds = {"lower": runs.min(axis=0) * sizes, "upper": runs.max(axis=0) * sizes}
        problem = ib.Problem(prior, A_ub=np.divide([10, 1], sizes), b_ub=55, **bounds)
        found.append(ib.decide(problem).x[:2] / sizes)
    assert found[1] == pytest.approx(found[0], rel=1e-3)
    assert found[1] @ [10, 1] == pytest.approx(55)


def test_the_corner_beyond_the_star_points_gets_a_warning():
    cube = np.array(list(itertools.product([-1, 1], repeat=3)))
    runs = np.vstack([cube, 1.68 * np.eye(3), -1.68 * np.eye(3), np.zeros((2, 3))])
    prior = ib.regression_prior(runs, runs.sum(axis=1) + RNG.normal(0, 0.1, 16), intercept=True)
    for reach, warns in ((1.68, True), (1, False)):
        decision = ib.decide(ib.Problem(prior, lower=-reach, upper=reach))
        assert ("far outside" in str(decision)) == warns


def test_a_smooth_response_takes_sixty_settings_beside_its_intercept():
    runs = RNG.uniform(size=(8, 61))
    assert (
        ib.regression_prior(runs[:, :60], runs[:, 0], intercept=True, response="smooth").rows == 8
    )
    with pytest.raises(ib.InputError, match="not 8 and 61"):
        ib.regression_prior(runs, runs[:, 0], intercept=True, response="smooth")


def test_evaluate_says_what_amounts_are_worth_as_fractions(init):
    init(PARTS | {"shine": SHINE})
    problem = ib.load("p.toml")
    as_fractions, as_given = (ib.evaluate(problem, u) for u in ([0.3, 0.4, 0.3], [60, 80, 60]))
    assert as_given.u.tolist() == [60, 80, 60]
    assert f"their improvement is {as_fractions.improvement:.6g}" in as_given.notes[-1]
