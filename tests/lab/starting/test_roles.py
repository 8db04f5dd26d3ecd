"""`init` gives the right recipe or asks. The right one is found by least squares."""

import csv
import io
import itertools
import os
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import infoblend as ib
from infoblend._common.units import split_unit
from support import published

RNG = np.random.default_rng(7)
PARTS = np.array([p for p in itertools.product(range(4), repeat=3) if sum(p) == 3]) / 3
SHARES = np.vstack([PARTS, PARTS[[0, 3, 5, 9]]])
HEAT = np.resize([140, 180, 160, 180, 140], len(SHARES))
GRIP = SHARES @ [12, 20, 15] + 0.05 * HEAT + 0.1 * RNG.standard_normal(len(SHARES))
NAMES = ["latex", "tackifier", "wax"]


def write(columns, name="s.csv", delimiter=","):
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        rows = zip(*columns.values(), strict=True)
        csv.writer(file, delimiter=delimiter).writerows([list(columns), *rows])


def glue(unit=" (g)", amounts=300 * SHARES, **more):
    parts = {name + unit: column.round(3) for name, column in zip(NAMES, amounts.T, strict=True)}
    return parts | {"cure temp": HEAT} | more | {"grip": GRIP.round(2)}


def init(cli, *flags, code=0, outcome="grip", sheet="s.csv"):
    Path("p.toml").unlink(missing_ok=True)
    return cli("init", sheet, "--outcome", outcome, "--out", "p.toml", "--json", *flags, code=code)


def weighted_fit(design, results, variances):
    precision = design.T @ (design / variances[:, None])
    return np.linalg.solve(precision, design.T @ (results / variances)), np.linalg.inv(precision)


def disguised(rng):
    """One experiment, as some lab might keep it. Returns the columns and the outcome's flag."""
    spelling = rng.choice(
        ["{} ({})", "{}_{}", "{}, {}", "{} / {}", "{}（{}）", "{} [{}]", "{} in {}"]
    )
    kind, order = rng.choice(["g", "sizes", "mixed", "%", "bare"]), rng.permutation(len(SHARES))
    totals = rng.choice([200, 300, 500], (len(SHARES), 1)) if kind == "sizes" else 300
    units = {"mixed": ["kg", "g", "mg"], "%": [rng.choice(["%", "wt%"])] * 3}.get(
        kind, [rng.choice(["g", "grams"])] * 3
    )
    amounts = {
        "mixed": (300 * SHARES) * [1e-3, 1, 1e3],
        "%": (100 * SHARES).round(rng.integers(3)),
        "bare": SHARES.round(rng.integers(2, 5)),
    }.get(kind, (totals * SHARES).round())
    names = NAMES if kind == "bare" else map(spelling.format, NAMES, units)
    columns = dict(zip(names, amounts.T.round(6), strict=True))
    columns[rng.choice(["cure temp", "Oven (°C)", "T_degC", "oven"])] = HEAT
    columns = {name: values[order] for name, values in columns.items()}
    count, noise = len(order), rng.standard_normal((3, len(order)))
    extras = {
        "No.": np.arange(1, count + 1),
        "made": 46020 + np.arange(count) // 2,
        "when": [f"{day} May 2026" for day in range(1, count + 1)],
        "rig": np.full(count, 7),
        "Viscosity (cP)": (900 + 90 * noise[0]).round(),
        "dry weight (g)": (250 + 9 * noise[1]).round(1),
        "tack": (5 + noise[2]).round(2),
        "notes": np.where(noise[0] > 1, "bubbles", ""),
    }
    columns |= {name: extras[name] for name in rng.permutation(list(extras))[: rng.integers(4)]}
    grip, repeats = GRIP[order].round(2), rng.choice(["none", "none", "columns", "rows", "error"])
    results = (
        {"grip 1": grip - 0.05, "grip 2": grip + 0.05} if repeats == "columns" else {"grip": grip}
    )
    results |= {"grip SE": np.full(count, 0.1)} if repeats == "error" else {}
    columns |= results
    if rng.uniform() < 0.5:
        columns = {name: columns[name] for name in rng.permutation(list(columns))}
    if repeats == "rows":
        columns = {name: np.repeat(values, 2) for name, values in columns.items()}
        columns["grip"] = columns["grip"] + np.resize([-0.05, 0.05], 2 * count)
    return columns


def test_one_experiment_in_many_ways_gives_one_recipe_or_a_question(cli):
    asked, count = 0, int(os.environ.get("INFOBLEND_EXAMPLES", "25"))
    for seed in range(count):
        write(disguised(np.random.default_rng(seed)), delimiter=",;\t"[seed % 3])
        ran = init(cli, "--response", "linear", code=None)
        if ran.code:
            assert (ran.code, "The recipe depends on it" in ran.err) == (2, True), (seed, ran.err)
            asked += 1
            continue
        decision = ib.decide(ib.load("p.toml"))
        assert sorted(decision.x) == pytest.approx([0, 0, 1, 180]), seed
        assert decision.variables[np.abs(decision.x - 1).argmin()].startswith("tackifier"), seed
        assert decision.expected_value == pytest.approx(29, abs=0.2), seed
    assert asked <= count / 5


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ("wt% wax", "wax", "%"),
        ("NaCl_mM", "NaCl", "mM"),
        ("WAX_G", "WAX", "g"),
        ("Resin L", "Resin L", None),
        ("vitamin C", "vitamin C", None),
        ("PEG-400", "PEG-400", None),
    ],
)
def test_units_and_what_only_looks_like_one(heading, name, unit):
    found = split_unit(heading)
    assert (found[0], found[1] and found[1].symbol) == (name, unit)


def test_a_question_names_flags_that_settle_it_and_a_terminal_is_asked(cli, monkeypatch):
    peel = np.random.default_rng(1).uniform(1, 3, len(GRIP)).round(2)
    write(glue(peel=peel) | {"grip": (GRIP + 3 * peel).round(2)})
    error = init(cli, code=2).err
    assert not Path("p.toml").exists()
    for flag, role in (("--leave-out peel", "response"), ("--use peel", "setting")):
        assert flag in error
        assert (init(cli, *shlex.split(flag)).json["roles"]["peel"] == "setting") == (
            role == "setting"
        )
    monkeypatch.setattr("infoblend._cli.problem_commands.can_ask", lambda: True)
    monkeypatch.setattr("sys.stdin", io.StringIO("\nyes\n2\n"))
    ran = cli("init", "s.csv", "--outcome", "grip", "--out", "q.toml")
    assert ran.err.count("Type 1 or 2") == 3
    assert "peel" in ib.load("q.toml").variables
    assert (
        "not answered" in cli("init", "s.csv", "--outcome", "grip", "--out", "r.toml", code=2).err
    )


def test_any_role_can_be_overridden_and_the_file_records_it(cli):
    write(glue(spread=np.resize([0.1, 0.3], len(GRIP))))
    found = init(
        cli, "--role", "spread=error", "--category", "cure temp", "--role", "wax=ingredient"
    ).json
    assert found["variables"][3:] == ["cure temp=140", "cure temp=180", "cure temp=160"]
    assert 'error = "spread"' in Path("p.toml").read_text()
    assert "two roles" in init(cli, "--use", "wax", "--leave-out", "wax", code=2).err
    assert "unknown role" in init(cli, "--role", "wax=filler", code=2).err


def test_only_a_mixture_goes_without_an_intercept(cli):
    salt, acid = np.array(list(itertools.product([0.5, 1, 2], [0.2, 0.6, 1.5]))).T
    liking = (2 * salt + acid + 0.05 * RNG.standard_normal(9)).round(2)
    write({"salt (%)": salt, "acid (%)": acid, "liking": liking})
    fit = np.linalg.lstsq(np.column_stack([salt, acid, np.ones(9)]), liking)[0]
    assert init(cli, outcome="liking").json["mean"] == pytest.approx(fit)
    text = Path("p.toml").read_text()
    Path("p.toml").write_text(text.replace("rules = [", 'rules = ["salt <= 1.5%",'))
    assert "in percent already" in cli("decide", "p.toml", code=2).err


def test_a_rule_in_the_sheets_units_is_refused_and_shares_print_as_such(cli):
    write(glue(" (%)", 100 * SHARES))
    init(cli)
    assert "100% of the batch" in cli("decide", "p.toml").out
    text = Path("p.toml").read_text()
    Path("p.toml").write_text(text.replace("rules = [", 'rules = ["tackifier <= 30",'))
    assert "'tackifier <= 30' is idle" in cli("decide", "p.toml", code=2).err


def test_a_mistyped_share_is_named_and_a_constant_is_held(cli):
    amounts = 98 * SHARES
    amounts[4, 0] += 20
    write({"stabiliser (g)": np.full(len(GRIP), 2)} | glue(amounts=98 * SHARES))
    init(cli)
    assert ib.decide(ib.load("p.toml")).x == pytest.approx([0.02, 0, 0.98, 0, 180])
    write(glue("", amounts))
    found = init(cli).json
    assert found["as_fractions"]
    assert "row 6 (run 5) adds up to 118" in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("heading", "power", "count"), [("sem", 1, 1), ("grip sd", 1, 4), ("variance", 2, 1)]
)
def test_errors_weight_the_fit(cli, heading, power, count):
    errors = np.resize([0.1, 0.2, 3.0], len(GRIP))
    stated = {heading: (errors * count**0.5) ** power, "n": np.full(len(GRIP), count)}
    write(glue() | stated)
    init(cli)
    problem = ib.load("p.toml")
    mean, covariance = weighted_fit(np.column_stack([SHARES, HEAT]), GRIP.round(2), errors**2)
    assert problem.mean == pytest.approx(mean)
    assert problem.covariance == pytest.approx(covariance)
    assert problem.noise_variance == pytest.approx(0.04 * count)


def test_errors_that_are_too_small_are_enlarged():
    design = np.column_stack([SHARES, HEAT])
    prior = ib.regression_prior(design, GRIP, standard_errors=np.full(len(GRIP), 1e-3))
    assert prior.covariance == pytest.approx(ib.regression_prior(design, GRIP).covariance)
    assert "every error was enlarged" in " ".join(prior.notes)


@pytest.mark.parametrize("way", ["columns", "blank rows", "merged"])
def test_replicates_are_readings_of_their_run(cli, way):
    columns, second = glue(), (GRIP + RNG.normal(0, 0.1, len(GRIP))).round(2)
    first, sheet = columns.pop("grip"), "s.xlsx" if way == "merged" else "s.csv"
    if way == "columns":
        write(columns | {"grip 1": first, "grip 2": second})
    else:
        columns = {
            name: [c for v in values.tolist() for c in (v, None)]
            for name, values in columns.items()
        }
        columns["grip"] = np.column_stack([first, second]).ravel().tolist()
        write(columns)
        book = openpyxl.Workbook()
        for row in (list(columns), *zip(*columns.values(), strict=True)):
            book.active.append(row)
        for letter, row in itertools.product("ABCD", range(2, 2 * len(GRIP) + 1, 2)):
            book.active.merge_cells(f"{letter}{row}:{letter}{row + 1}")
        book.save("s.xlsx")
    design = np.tile(np.column_stack([SHARES, HEAT]), (2, 1))
    fit, (squares,), *_ = np.linalg.lstsq(design, np.append(first, second))
    found = init(cli, "--response", "linear", sheet=sheet).json
    assert [*found["mean"], found["noise_variance"]] == pytest.approx([*fit, squares / 24])
    assert ("run above" in " ".join(found["notes"])) == (way == "blank rows")


def test_a_day_that_matters_is_a_block_and_a_supplier_a_category(cli):
    day, supplier = np.arange(len(GRIP)) % 2, np.arange(len(GRIP)) % 3 == 0
    grip = (GRIP + 4 * day - 2 * supplier).round(2)
    write(
        glue(day=np.where(day, "Tue", "Mon"), supplier=np.where(supplier, "Acme", "Bolt"))
        | {"grip": grip}
    )
    roles = init(cli).json["roles"]
    assert (roles["day"], roles["supplier"]) == ("block", "category")
    fit = np.linalg.lstsq(np.column_stack([SHARES, HEAT, supplier, day - 0.5]), grip)[0]
    decision = ib.decide(ib.load("p.toml"))
    assert decision.by_name()["supplier=Bolt"] == 1
    assert decision.expected_value == pytest.approx(fit[1] + 180 * fit[3])


@pytest.mark.parametrize(
    ("name", "roles"),
    [
        ("designs/burn", "iiiso"),
        ("designs/chemreact", "ssbo"),
        ("designs/free_wilson", "lcco"),
        ("designs/reizman", "csssro"),
        ("designs/slump", "liiiiiiirro"),
        ("designs/trebuchet", "ssso"),
        ("tables/concrete", "iiiiiiiso"),
    ],
)
def test_published_sheets(cli, name, roles):
    text = published(f"{name}.csv").read_text("utf-8")
    header, body = text.split("\n", 1)
    Path("s.csv").write_text(
        f"{header.replace(',', ';')}\n{body.replace(',', ';').replace('.', ',')}", "utf-16"
    )
    found = init(cli, "--response", "linear", outcome=header.rpartition(",")[2]).json
    assert "".join(role[0] for role in found["roles"].values()) == roles
