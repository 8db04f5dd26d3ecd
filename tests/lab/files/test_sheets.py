"""Sheets as a lab keeps them. The right answers are NumPy's least squares on the right cells."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

import infoblend as ib

SHEET = """Batch,Made on,Flour (g),Sugar (g),Butter (g),Rise (mm),Density (g/ml),Remarks
31,04/05/2026,200,80,40,31.2,0.61,
32,04/05/2026,200,120,,27.9,0.66,no butter
33,05/05/2026,200,60,90,30.4,0.58,
35,05/05/2026,200,100,70,pending,,
36,06/05/2026,200,-,55,35.8,0.52,12
37,06/05/2026,200,140,20,27.5,0.70,
38,07/05/2026,200,95,110,27.6,0.64,dark
39,07/05/2026,200,30,10,NA,0.55,fell
"""
GRAMS = np.array(
    [[200, 80, 40], [200, 120, 0], [200, 60, 90], [200, 0, 55], [200, 140, 20], [200, 95, 110]]
)
RISE = np.array([31.2, 27.9, 30.4, 35.8, 27.5, 27.6])
FIT, (SQUARES,), *_ = np.linalg.lstsq(GRAMS / GRAMS.sum(axis=1, keepdims=True), RISE)
INIT = ("init", "s.csv", "--outcome", "rise", "--out", "p.toml")


def stored(table, belief='experiments = "s.csv"\noutcome = "y"', rest=""):
    Path("s.csv").write_text(table)
    Path("p.toml").write_text(f"[belief]\n{belief}\n{rest}")
    return ib.load("p.toml")


def as_csv(rows, header="label,a,b,y"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize("name", ["s.csv", "s.xlsx"])
def test_init_takes_the_ingredients_and_the_finished_runs(cli, name):
    Path("s.csv").write_text(SHEET)
    book = openpyxl.Workbook()
    for line in ["Cakes, spring 2026", *SHEET.splitlines()]:
        book.active.append(line.split(","))
    book.save("s.xlsx")
    assert f"infoblend init {name}" in cli("suggest", name, code=2).err
    found = cli("init", name, *INIT[2:], "--json").json
    assert (found["variables"], found["rows"]) == (["Flour (g)", "Sugar (g)", "Butter (g)"], 6)
    assert [*found["mean"], found["noise_variance"]] == pytest.approx([*FIT, SQUARES / 3])
    left_out = [what.partition("left out: ")[2] for what in found["columns"].values()]
    assert left_out == ["run numbers", "dates", "", "", "", "", "another response", "text"]
    assert sum(cli("decide", "p.toml", "--json").json["x"]) == pytest.approx(1)
    assert "already exists" in cli(*INIT, code=2).err


def test_a_problem_file_reads_an_untidy_sheet_and_says_what_it_left_out(cli):
    problem = stored(SHEET, 'experiments = "s.csv"\noutcome = "Rise"\nas_fractions = true')
    assert problem.mean == pytest.approx(FIT)
    for words in ("Batch (run numbers)", "rows 5, 9, for want of a result", "0 in rows 3, 6"):
        assert words in " ".join(problem.notes)


def test_a_setting_is_chosen_and_a_doubtful_column_is_asked_about_by_name(cli):
    def beside(*cells):
        return "".join(f"{c},{line}\n" for c, line in zip(cells, SHEET.splitlines(), strict=True))

    with pytest.raises(ib.InputError, match="is column 'Crumb' a variable"):
        stored(
            beside("Crumb", 1.7, 1.2, 1.9, 1.1, 1.6, 1.4, 1.3, 1.8),
            'experiments = "s.csv"\noutcome = "Rise"\nas_fractions = ["Flour", "Sugar", "Butter"]',
        )
    Path("s.csv").write_text(beside("Oven (°C)", 170, 180, 175, 160, 190, 165, 185, 170))
    assert cli(*INIT[:-1], "with.toml", "--json").json["roles"]["Oven (°C)"] == "setting"
    amounts = ib.suggest(ib.load("with.toml"), total=500, increment=5).amounts
    assert (160 <= amounts[0] <= 190, amounts[1:].sum()) == (True, 500)
    without = cli(*INIT[:-1], "without.toml", "--leave-out", "oven", "--json").json
    assert without["mean"] == pytest.approx(FIT)


def test_a_table_that_was_taken_whole_still_is_but_with_a_warning(cli):
    problem = stored("run,a,y\n11,2,1\n12,1,3\n13,5,2\n14,1,1")
    assert problem.variables == ("run", "a")
    assert "'run' is used, but looks like run numbers" in problem.notes[0]
    assert stored("run,a,y\n1,2,1\n2,1,3\n3,5,2\n4,1,1").variables == ("a",)
    samples = 'samples = "s.csv"\nuncertainty = "spread"'
    assert "looks like dates" in stored("when,a\n20250301,1\n20250302,3", samples).notes[0]


@pytest.mark.parametrize("date", ["2025-03-0{}", "{}.3.25", "3/{}/2025 10:30", "{} Mar 2025"])
def test_dates_are_left_out_and_a_dated_row_is_no_summary(cli, date):
    rows = [
        [date.format(i + 1), *row]
        for i, row in enumerate([[2.125, 9.5], [1.5, 2], [0.125, 3.25], [0.5, 4.25]])
    ]
    problem = stored(as_csv(rows, "when,a,b"), 'samples = "s.csv"\nuncertainty = "spread"')
    assert problem.mean == pytest.approx([1.0625, 4.75])
    assert problem.notes == ("s.csv: left out the columns when (dates).",)


RUNS = np.column_stack([GRAMS[:, 1:], RISE])
SUMMARIES = {
    "sum": [["", *RUNS.sum(axis=0)]],
    "mean": [["Ø", *RUNS.mean(axis=0).round(1)]],
    "deviation": [["spread", *RUNS.std(axis=0, ddof=1).round(2)]],
    "block": [["lo", *RUNS.min(axis=0)], ["hi", *RUNS.max(axis=0)], ["m", *RUNS.mean(axis=0)]],
    "stale total": [["Total:", 1, 2, 3]],
}


@pytest.mark.parametrize("kind", SUMMARIES)
@pytest.mark.parametrize("on_top", [False, True])
def test_a_summary_is_never_an_experiment(cli, kind, on_top):
    rows = [[f"cake {i}", *row] for i, row in enumerate(RUNS)]
    problem = stored(as_csv(SUMMARIES[kind] + rows if on_top else rows + SUMMARIES[kind]))
    assert problem.mean == pytest.approx(np.linalg.lstsq(RUNS[:, :2], RISE)[0])
    assert any("as a summary" in note for note in problem.notes)


def test_subtotals_go_and_a_centre_point_stays(cli):
    block = [[f"r{i}", *row] for i, row in enumerate(RUNS)]
    assert ": 12 runs" in "".join(stored(as_csv(2 * (block + SUMMARIES["sum"]))).notes)
    assert ": 7 runs" in "".join(stored(as_csv([*block, ["r6", *RUNS.mean(axis=0)]])).notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("200,60,90", "200,NA,90", "row 4, column 'Sugar"),
        ("30.4", "3O.4", "row 4, column 'Rise"),
        ("30.4", "<30", "row 4, column 'Rise"),
        ("200,60,90", "200,60 g,90", "row 4, column 'Sugar"),
    ],
)
def test_a_mistyped_or_unknown_amount_is_named(cli, old, new, message):
    Path("s.csv").write_text(SHEET.replace(old, new))
    assert message in cli(*INIT, code=2).err
    assert not Path("p.toml").exists()


def test_data_that_want_an_intercept_are_warned_of_and_can_have_one(cli):
    levels = np.array([[a, b] for a in (0, 1) for b in (0, 1)] * 2)
    results = 70 + levels @ [4, -2] + [0.2, -0.1, 0.1, 0.3, -0.2, 0.1, -0.1, -0.3]
    table = as_csv(np.column_stack([levels, results]), "hot,fast,y")
    assert "need an intercept" in stored(table).notes[-1]
    belief = 'experiments = "s.csv"\noutcome = "y"\nintercept = true'
    problem = stored(table, belief, "[constraints]\nupper = 1")
    assert [*problem.mean, problem.noise_variance] == pytest.approx([4, -2, 70, 0.3 / 5])
    assert ib.decide(problem).value == pytest.approx(74)
    assert cli("init", "s.csv", "--outcome", "y", "--out", "q.toml", "--json").json["intercept"]


def test_a_regression_warns_of_curves_and_outliers_and_seldom_of_nothing():
    rng = np.random.default_rng(0)
    blends = rng.dirichlet(np.ones(3), 30)

    def warnings(extra=0.0):
        results = blends @ [5, 9, 2] + 0.1 * rng.standard_normal(30) + extra
        return " ".join(ib.regression_prior(blends, results).notes[1:])

    assert "not linear in the blend: x1 × x2" in warnings(12 * blends[:, 0] * blends[:, 1])
    assert "used: row 8." in warnings(np.arange(30) == 7)
    assert sum(bool(warnings()) for _ in range(200)) <= 10


def test_a_recipe_far_from_the_runs_or_with_the_wrong_total_is_warned_of(cli):
    belief = 'experiments = "s.csv"\noutcome = "Rise"\nas_fractions = true'
    loose = stored(SHEET, belief, "[constraints]\nupper = 1")
    notes = " ".join(ib.decide(loose).notes)
    assert "sums to 3" in notes
    assert "far outside the runs so far (Flour (g) is 1 against 0.4938 to 0.7843" in notes
    near = loose.replace(lower=[0.5, 0.1, 0.1], rules=["flour + sugar + butter = 1"])
    assert "Warning" not in " ".join(ib.decide(near).notes)


@pytest.mark.parametrize("text", [",a,b\na,2\nb,0.5,3", ",a,b\na,2,0.5\nb,,3", "2\n0.5,3"])
def test_one_triangle_gives_a_covariance_but_never_a_constraint(cli, text):
    belief = 'mean = { a = 1, b = 1 }\ncovariance = "s.csv"'
    assert stored(text, belief).covariance == pytest.approx(np.array([[2, 0.5], [0.5, 3]]))
    with pytest.raises(ib.InputError, match="missing"):
        stored(text, belief, '[constraints]\nA_ub = "s.csv"\nb_ub = [1, 1]')


def test_the_headers_of_transitions(cli):
    mdp = '[mdp]\ntransitions = "s.csv"\ndiscount = 0.5'
    table = "state,action,Next_State,probability\nup,stay,up,1"
    assert ib.decide(stored(table, "mean = [3]\nstd = 1", mdp)).value == pytest.approx(6)
    with pytest.raises(ib.InputError, match="state, action, next and probability"):
        stored(table.replace("Next_State", "then"), "mean = [3]\nstd = 1", mdp)


def test_a_total_under_any_heading_is_no_ingredient(cli):
    rows = np.column_stack([GRAMS, GRAMS.sum(axis=1), RISE])
    Path("s.csv").write_text(as_csv(rows, "flour (g),sugar (g),butter (g),dough (g),rise"))
    found = cli(*INIT, "--json").json
    assert found["columns"]["dough (g)"] == "left out: a total"
    assert found["mean"] == pytest.approx(FIT)


@pytest.mark.parametrize("whole", [1, 100])
def test_a_column_beside_parts_with_a_fixed_sum_is_no_part(cli, whole):
    shares, heat = GRAMS / GRAMS.sum(axis=1, keepdims=True), [70, 80, 75, 80, 90, 60]
    rows = np.column_stack([(whole * shares).round(4), heat, RISE])
    Path("s.csv").write_text(as_csv(rows, "a,b,c,T,rise"))
    found = cli(*INIT, "--json").json
    fit = np.linalg.lstsq(np.column_stack([shares, heat]), RISE)[0]
    assert found["mean"] == pytest.approx(fit, rel=0.01)
    assert found["roles"]["T"] == "setting"


@pytest.mark.parametrize(
    ("heading", "cell", "name"),
    [("Flour_kg", "0.2", "Flour (g)"), ("Flour, ml", "200", "Flour, ml")],
)
def test_an_amount_in_another_unit_joins_the_batch(cli, heading, cell, name):
    Path("s.csv").write_text(
        SHEET.replace("Flour (g)", f'"{heading}"').replace(",200,", f",{cell},")
    )
    found = cli(*INIT, "--json").json
    assert (found["variables"][0], found["mean"]) == (name, pytest.approx(FIT))
    assert ib.suggest(ib.load("p.toml"), total=2000).amounts.sum() == pytest.approx(2000)


def test_an_amount_apart_from_the_batch_refuses_a_total():
    blends = ib.BlendPolytope(upper=[1, 1, 360], rules=["flour + rye = 1"])
    names = ["flour (g)", "rye (g)", "water (ml)"]
    problem = ib.Problem(
        [1, 2, 3], std=1, noise_variance=1, upper=1, variables=names, measurements=blends
    )
    with pytest.raises(ib.InputError, match=r"water \(ml\) is an amount apart"):
        ib.suggest(problem, total=2000)


def test_a_blend_can_name_what_has_a_comma_and_cannot_have_a_negative_amount(cli):
    Path("s.csv").write_text(SHEET.replace("Sugar (g)", '"1,4-diol [g]"'))
    cli(*INIT)
    found = cli("predict", "p.toml", "--measure", "flour=3, 1,4-diol [g]=1", "--json").json
    assert found["mean"] == pytest.approx(FIT @ [0.75, 0.25, 0])
    assert "negative amount" in cli("predict", "p.toml", "--measure", "200,-80,40", code=2).err
    assert "must look like" in cli("predict", "p.toml", "--measure", "flour=3,1", code=2).err


def test_a_recipe_that_promises_far_more_than_any_run_gave_is_warned_of(cli):
    """Each of its entries was tried, but never all at their limits together."""
    rng = np.random.default_rng(0)
    blends = rng.uniform(size=(400, 30))
    prior = ib.regression_prior(blends, blends.sum(axis=1) + 0.1 * rng.standard_normal(400))
    campaign = ib.Campaign.start(ib.Problem(prior, upper=1), "c.json")
    assert "(it should give 30" in " ".join(ib.decide(campaign.problem).notes)
    campaign.observe(30, np.ones(30))
    assert "far outside" not in " ".join(ib.decide(campaign.problem).notes)


def test_a_decision_in_tonnes_may_be_measured_by_mixtures():
    problem = ib.Problem([1, 2], std=1, upper=70, measurements="mixture")
    assert "sums to 140" in " ".join(ib.decide(problem).notes)
    assert not ib.decide(problem.replace(rules=["x1 + x2 = 100"])).notes
