"""LP and MPS files written by hand, in each tool's manner. Optima are worked out on paper."""

import numpy as np
import pytest

import infoblend as ib

# min 4 oats + 5 rye, oats + rye ≥ 6, both at most 4: 26
MPS = """NAME mill
ROWS
 N cost
 G need
COLUMNS
 oats cost 4 need 1
 rye cost 5 need 1
RHS
 rhs need 6
BOUNDS
 UP b oats 4
 UP b rye 4
ENDATA
"""
LP = "Minimize\n cost: 4 oats + 5 rye\nSubject To\n need: oats + rye >= 6\nBounds\n oats <= 4\n rye <= 4\nEnd\n"  # noqa: E501
FIXED = """NAME          A MILL
ROWS
 N  COST
 G  THE NEED
COLUMNS
    OATS 1    COST               4.0   THE NEED           1.0
    RYE       COST             0.5D1   THE NEED           1.0   $ a remark
RHS
              THE NEED           6.0
BOUNDS
 UP BND 1     OATS 1             4.0
ENDATA
"""
TWO_COSTS = MPS.replace(" G need", " N toil\n G need").replace("RHS", " rye toil -1\nRHS")
GLPK_HEADER = "* Non-zeros:  2\n* Format:     Free MPS\n"


def edit(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.fixture
def load(tmp_path):
    def read(text, toml=None):
        name = "m.mps" if "ROWS" in text else "m.lp"
        (tmp_path / name).write_text(text, "utf-8")
        (tmp_path / "p.toml").write_text(f'{toml}\n[constraints]\nfile = "{name}"')
        return ib.load(tmp_path / (name if toml is None else "p.toml"))

    return read


READ = {
    "spaces in names": (FIXED, 26),
    "a blank name": (edit(FIXED, "4.0   THE", "4.0\n              THE"), 26),
    "a blank name in a second set": (edit(MPS, "BOUNDS", " other need 8\n cost 9\nBOUNDS"), 26),
    "repeated zeros": (edit(MPS, " rye cost", " rye cost 0\n oats cost 0\n rye cost"), 26),
    "no indent": (MPS.replace("\n ", "\n").replace("rhs", "RHS"), 26),
    "columns named as sections": (edit(MPS, "oats", "NAME", "rye", "RHS"), 26),
    "a second objective": (edit(TWO_COSTS, "need 6", "need 6 toil 50"), 26),
    "OBJNAME": (edit(TWO_COSTS, "ROWS", "OBJNAME toil\nROWS"), -4),
    "a second set of sides": (edit(MPS, "BOUNDS", " other need 8\nBOUNDS"), 26),
    "a constant": (edit(MPS, "need 6", "need 6 cost 10"), 16),
    "GLPK's constant": (GLPK_HEADER + edit(MPS, "need 6", "need 6 cost 10"), 36),
    "unnamed bounds": (edit(MPS, "UP b oats 4", "UP oats 9\n FR rye", "b rye", "rye"), 21),
    "indices": (edit(LP, "oats", "x[0,-1]", "rye", "y(a~1,2)"), 26),
    "variables named as sections": (edit(LP, "oats", "bin", "rye", "end", "need", "st"), 26),
    "a repeated term": (edit(LP, "5 rye", "5 rye\n + 3oats"), 34),
    "two signs": (edit(LP, "+ 5 rye", "- -5 rye"), 26),
    "a constant beside a number first": (edit(LP, "oats + rye >= 6", "7 <= oats + rye + 1"), 26),
    "a constant on the left": (edit(LP, "rye >=", "rye + 1 >="), 21),
    "tiny coefficients": (edit(LP, "oats + rye >= 6", "1e-11 oats + 2e-11 rye >= 1e-10"), 28),
    "two limits": (edit(LP, "oats + rye >= 6", "7 >= oats + rye >= 6"), 26),
    "a number first": (edit(LP, "oats + rye >= 6", "6 <= oats + rye\n - oats >= -3"), 27),
    "headings with content": (edit(LP, "ize\n", "ize", "Subject To\n", "s.t.", "ds\n", "ds"), 26),
    "empty sections": (edit(LP, "End", "Generals\nBinaries\nEnd"), 26),
    "an empty row": (edit(LP, "Bounds", " idle: <= 3\n more: rye >= 3\nBounds"), 27),
    "semicolons": (edit(LP, "5 rye", "5 rye;", ">= 6", ">= 6; few: oats <= 3 ; a remark"), 27),
    "slashes": (edit(LP, "Bounds", " //few: oats <= 3\nBounds"), 26),
    "a starred name from PuLP": ("*SENSE:Minimize\n" + edit(MPS, "oats", "*oats"), 26),
    "GLPK's comment": (edit(LP, "Subject", "\\* constant term = -6 *\\\nSubject"), 20),
}


@pytest.mark.parametrize("case", READ)
def test_each_convention_gives_the_optimum(load, case):
    text, value = READ[case]
    assert ib.decide(load(text)).value == pytest.approx(value)


@pytest.mark.parametrize(
    ("kind", "width", "least", "most"),
    [
        ("G", 1, 26, 32),
        ("G", -1, 26, 32),
        ("L", 1, 21, 28),
        ("L", -1, 21, 28),
        ("E", 1, 26, 32),
        ("E", -1, 21, 28),
    ],
)
def test_a_range_has_a_sign_only_on_an_equality(load, kind, width, least, most):
    text = edit(MPS, " G n", f" {kind} n", "BOUNDS", f"RANGES\n r need {width}\nBOUNDS")
    values = [ib.decide(load(text, f'sense = "{sense}"')).value for sense in ("min", "max")]
    assert values == pytest.approx([least, most])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edit(MPS, "cost 4", "cost 4x2"), "line 6: '4x2' is not a number"),
        (edit(FIXED, "6.0", "six"), "line 9: 'six' is not a number"),
        (edit(MPS, "RHS", " rye cost 1\nRHS"), "has a value already"),
        (edit(MPS, "rye 4", "rye -4"), "negative upper bound"),
        (edit(MPS, "UP b rye", "SC b rye"), "not supported: rye"),
        (edit(MPS, "ENDATA", "SOS\n S1 s\nENDATA"), "special ordered sets"),
        (edit(MPS, "ROWS", "OBJNAME need\nROWS"), "OBJNAME"),
        ("*SENSE:Maximize\n" + edit(MPS, " 4 ", " 4.000000000000e-10 "), "cannot tell"),
        (edit(LP, ">= 6", ">= 6 + rye"), "Variables belong on the left"),
        (edit(LP, "oats + rye", "oats rye"), "line 4: found 'rye'"),
        (edit(LP, "need: ", "need: b = 1 -> "), "indicator"),
        (edit(LP, "+ rye >=", "+ [ oats * rye ] >="), "quadratic terms .*: oats, rye"),
        (edit(LP, "rye <= 4", "rye <= -4"), "'rye' cannot lie between 0 and -4"),
        (edit(LP, "4 oats", "1e999 oats"), "oats in the objective"),
        (edit(LP, "5 rye", "5 rye,"), "Leave out the comma"),
        (edit(LP, "rye <= 4", "3 <= rye >= 1"), "a limit on the other side"),
        (edit(LP, "oats + rye >= 6", "7 <= oats + rye >= 6"), "a limit on the other side"),
        ("\\* p *\\\n" + edit(LP, "4 oats", "7up"), "cannot start with a digit: 7up"),
        (edit(MPS, "COLUMNS", "COLUMNS\n S1 m 'MARKER' 'SOSORG'"), "special ordered sets"),
    ],
    ids=range(19),
)
def test_what_cannot_be_read_is_refused_by_name(load, text, message):
    with pytest.raises(ib.InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (edit(LP, "Bounds", " half: oats/2 <= 1\nBounds"), "not as arithmetic: oats/2"),
        (edit(MPS, "ENDATA", " UP b rye 5\nENDATA"), "'rye' has several UP bounds"),
    ],
    ids=range(2),
)
def test_a_doubtful_reading_gets_a_note(load, text, note):
    assert note in " ".join(load(text).notes)


@pytest.mark.parametrize("backend", [None, "highs", "scs"])
def test_a_free_variable_in_no_row_is_unbounded(load, backend):
    problem = load(edit(LP, "5 rye", "5 rye + 0.1 z", "End", " z free\nEnd"))
    with pytest.raises(ib.UnboundedError, match="'z' can fall without limit"):
        ib.decide(problem, backend=backend)
    uncertain = problem.replace(mean=[4, 5, 0], std=1, noise_variance=1)
    with pytest.raises(ib.UnboundedError, match=r"worth any amount.*'z' can"):
        ib.evaluate(uncertain, {"z": 1}, backend=backend)


@pytest.mark.parametrize(("writer", "sign", "exponent"), [(3, "", "e+00"), (4, "-", "e0")])
def test_each_pulp_maximises_and_the_reading_is_said(load, writer, sign, exponent):
    costs = [part for n in "45" for part in (f"cost {n}", f"cost {sign}{n}.{'0' * 12}{exponent}")]
    problem = load("*SENSE:Maximize\n" + edit(MPS, *costs))
    assert ib.decide(problem).value == pytest.approx(36)
    assert f"PuLP {writer}" in " ".join(problem.notes)


@pytest.mark.parametrize(
    ("row", "slack"),
    [("+ Rgneed = 7", "Rgneed"), ("- Rg_need = 6", "Rg_need"), ("- ~r_1 = 6", "~r_1")],
)
def test_a_constant_and_a_slack_are_not_variables(load, row, slack):
    bounds = f" {slack} <= 1\n Constant = 1\nEnd"
    text = edit(LP, "5 rye", "5 rye + 90 Constant", ">= 6", row, "End", bounds)
    problem = load(text, "[belief]\nrelative_std = 0.1")
    assert (problem.variables, problem.offset) == (("oats", "rye"), 90)
    assert ib.decide(problem).value == pytest.approx(116)
    assert ib.decide(load(text, 'sense = "max"')).value == pytest.approx(122)

    for entries in ("[0.5, 1, 0, 0]", f"{{oats = 0.5, rye = 1, Constant = 0, '{slack}' = 0}}"):
        listed = load(text, f"[belief]\nstd = {entries}\n[risk]\nalpha = 1")
        assert listed.variables == ("oats", "rye", "Constant", slack)
        assert ib.decide(listed).value == pytest.approx(116 + np.hypot(2, 2))
        assert "stay variables" in " ".join(listed.notes)
    with pytest.raises(ib.InputError, match="list of 2 numbers"):
        load(text, "[belief]\nstd = [1, 1, 1]")


@pytest.mark.parametrize("name", ["ObjConstant", "ONE_VAR_CONSTANT", "__dummy"])
def test_each_writers_constant_is_an_offset(load, name):
    problem = load(edit(LP, "5 rye", f"5 rye + 9 {name}", "End", f" {name} = 1\nEND"))
    assert (problem.variables, problem.offset) == (("oats", "rye"), 9)


def test_a_limit_of_1e20_is_no_limit(load):
    problem = load(edit(LP, "rye <= 4", "-1e30 <= rye <= 1e20"))
    assert (problem.constraints.lower[1], problem.constraints.upper[1]) == (-np.inf, np.inf)


def test_a_variable_that_only_looks_like_a_helper_stays(load):
    text = edit(LP, "oats", "Constant", "rye", "Rgneed", ">=", "=")
    assert load(text).variables == ("Constant", "Rgneed")
