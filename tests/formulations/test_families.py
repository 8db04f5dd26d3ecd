"""Our own families, a user's, and the real measurements that check both."""

import inspect
import sys
from pathlib import Path

import numpy as np
import pytest

import infoblend as ib
from infoblend._formulations import sdp, sdp_printed
from infoblend._formulations.lifting import families
from infoblend._formulations.relaxations import spec
from infoblend.families import check_family
from infoblend.modelling import norm, psd
from support import grid_optimum, random_problem, referee_of

SIMPLEX = random_problem(3, 3, shape="simplex", measurements="nonnegative")
BOX = random_problem(5, 3, shape="box", measurements="nonnegative")


@pytest.mark.parametrize(
    ("name", "right", "wrong", "where"),
    [
        ("products", "h.pairs(h.slacks)", "m.pairs(m.slacks) >= 0.01", "compact"),
        ("nonnegative-y", "h.pairs(h.signs)", "m.pairs(m.signs) <= 0", "compact"),
        ("sign-products", "h.times(h.signs, h.slacks)", "m.expect(m.signs, m.slacks) <= 0", "cuts"),
        ("risk-cuts", "<= h.forms[factors]", "<= 0.99 * h.forms[factors]", "cuts"),
        ("risk-cuts", "norm(m.unit @ times)", "norm(1.01 * m.unit @ times)", "best"),
        ("risk-cuts", "limit=m.limits[1:]", "limit=0.01 * m.limits[1:]", "cuts"),
        ("ball-cuts", "Factors(m)", "Factors(m); h.forms[h.slacks, 0] -= 0.1", "cuts+ball-cuts"),
        ("wedge", "] - cross[", "] + cross[", "cuts+wedge"),
        ("wedge", "m.risk_unit * missed", "1.01 * m.risk_unit * missed", "cuts+wedge"),
        ("cell", "h.times(h.cuts, ONE)", "m.expect(m.cuts) >= 0.2", "best"),
        ("equality-products", "== 0", "== 0.01", "printed"),
        ("lemma8", "gamma / nu", "0.9 * gamma / nu", "printed-reduced"),
        (
            "coupling",
            "bordered(1.0, w, m.weights)",
            "bordered(1.0, w + 1, m.weights)",
            "printed-reduced",
        ),
    ],
)
def test_breaking_a_formula_is_caught_before_any_bound(monkeypatch, name, right, wrong, where):
    family = spec.BUILT_IN.get(name, families.cell)
    source, scope = inspect.getsource(family), dict(vars(sys.modules[family.__module__]))
    assert right in source
    exec(source.replace(right, wrong), scope)
    broken = scope[family.__name__]
    for table in (spec.BUILT_IN, families.FAMILIES, sdp_printed.PRINTED_FAMILIES):
        if name in table:
            monkeypatch.setitem(table, name, broken)
    if name == "cell":
        monkeypatch.setattr(sdp, "cell", broken)
    chosen = {"ball-cuts": False} if where == "best" else {}  # so that its cells have families
    with pytest.raises(ib.SolverError, match=f"real measurement breaks {name}"):
        ib.bound(BOX, relaxation=where, points=3, gap=0, families=chosen)


@pytest.mark.parametrize(
    ("name", "where"),
    [
        ("nonnegative-y", "compact"),
        ("sign-products", "cuts"),
        ("risk-cuts", "cuts"),
        ("ball-cuts", "cuts+ball-cuts"),
        ("wedge", "cuts+wedge"),
    ],
)
def test_each_family_tightens_some_bound(name, where):
    problem = ib.example("mdp", n=8) if name == "ball-cuts" else ib.example("drug", n=5)
    kept, dropped = (
        ib.bound(problem, relaxation=where, families={name: on}) for on in (True, False)
    )
    assert kept.bound < 0.999 * dropped.bound
    assert kept.families[name].binding > 0


def test_a_wrong_objective_is_caught(monkeypatch):
    monkeypatch.setattr(
        "infoblend._formulations.lifting.whitened.WhitenedProblem.alpha", property(lambda _: 0.5)
    )
    monkeypatch.setattr(
        "infoblend._formulations.lifting.whitened.WhitenedProblem.charge", lambda *_: -0.01
    )
    with pytest.raises(ib.SolverError, match="has the objective"):
        ib.bound(SIMPLEX)


def test_a_relaxation_with_no_products_says_that_it_is_unbounded():
    with pytest.raises(ib.UnboundedError, match=r"relaxation compact is unbounded.*Keep products"):
        ib.bound(SIMPLEX, families={"products": False})


def products_of_x(m):
    return [m.xx >= 0]


def implied(m):
    """True, and each cancels to rounding error on the simplex."""
    ones, P = np.ones(3), m.problem.covariance + m.problem.noise_variance * np.eye(3)
    return [
        m.x.sum() == 1,
        m.xx @ ones == m.x,
        ones @ m.xd == m.d,
        (m.dd * P).sum() == 1,
        psd(m.xx),
    ]


def with_a_variable(m):
    length = m.variable(limit=1, value=lambda at: np.linalg.norm(at.x))
    return [norm(m.x) <= length, length <= 1]


def signs_of_d(m):
    return [m.d >= 0, m.xd >= 0]


@pytest.mark.parametrize("where", ["compact", "printed-reduced", "printed"])
def test_a_users_products_stand_in_for_ours(where):
    mine = ib.bound(SIMPLEX, relaxation=where, families={"products": False, "mine": products_of_x})
    assert mine.bound == pytest.approx(ib.bound(SIMPLEX, relaxation=where).bound, rel=2e-3)
    assert mine.own_families == ("mine",)
    assert "rests on your own 'mine'" in repr(mine)


@pytest.mark.parametrize("family", [implied, with_a_variable, signs_of_d])
@pytest.mark.parametrize("where", ["compact", "disjunctive", "best"])
def test_a_true_family_keeps_the_bound_valid(family, where):
    result = ib.bound(SIMPLEX, relaxation=where, points=3, gap=0.1, families={"mine": family})
    assert grid_optimum(SIMPLEX, 3) <= result.bound <= 1.001 * ib.bound(SIMPLEX, points=3).bound


@pytest.mark.parametrize("where", ["compact", "printed-reduced", "disjunctive", "best"])
@pytest.mark.parametrize(
    "family",
    [
        lambda m: [m.xx <= 0.5],
        lambda m: m.x[0] == m.x[1],
        lambda m: [m.xd <= 0],
        lambda m: [m.dd[0, 0] <= 0.9 / (1 + m.problem.covariance[0, 0])],
        lambda m: [m.variable(limit=0.5, value=lambda at: at.x[0]) == m.x[0]],
    ],
)
def test_a_false_family_is_named_with_a_measurement_that_breaks_it(where, family):
    with pytest.raises(ib.InputError, match=r"'bad' is false.*The blend \(x\d=.*decision \(x\d="):
        ib.bound(SIMPLEX, relaxation=where, points=3, families={"bad": family})


@pytest.mark.parametrize("family", [signs_of_d, lambda m: [m.d == 0]])
def test_signs_of_d_are_false_on_the_sphere(family):
    with pytest.raises(ib.InputError, match=r"'signs' is false"):
        ib.formulate(SIMPLEX.replace(measurements="sphere"), "cuts", families={"signs": family})


@pytest.mark.parametrize("where", ["disjunctive", "best"])
def test_a_true_family_on_the_risk_keeps_the_bound_valid(where):
    def floor(m):
        S = m.problem.covariance
        root = np.linalg.cholesky(S - S @ np.linalg.solve(S + np.eye(3), S))
        return [] if m.risk is None else [norm(m.x @ root) <= m.risk]

    problem = SIMPLEX.replace(measurements="sphere", noise_variance=1)
    result = ib.bound(problem, relaxation=where, points=3, gap=0.05, families={"floor": floor})
    assert grid_optimum(problem, 3) <= result.bound


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["wedge"], "families must be a dict"),
        ({"mine": lambda m: [True]}, "must return a list of linear"),
        ({"mine": lambda m: None}, "not NoneType"),
        ({"mine": lambda m: m.xxx}, "'mine' failed: AttributeError"),
        ({"mine": lambda m: [m.expect(m.x, m.x) >= 0]}, "means already"),
        ({"mine": lambda m: [m.x >= np.nan]}, "not finite"),
        ({"wedge": products_of_x}, "is taken"),
        ({"absent_module:f": True}, "cannot be imported"),
        ({"wedgie": True}, "Did you mean 'wedge'"),
    ],
)
def test_a_bad_family_gets_a_clear_error(given, message):
    with pytest.raises(ib.InputError, match=message):
        ib.bound(SIMPLEX, families=given)


def test_a_family_from_a_module_works_in_every_command(cli):
    Path("my_cuts.py").write_text(
        "def good(m):\n    return [m.xx >= 0]\ndef bad(m):\n    return [m.xx <= 0.1]\n"
    )
    problem, name = "example:portfolio,n=3", "compact+my_cuts:good"
    by_name = cli("bound", problem, "--relaxation", name, "--json").json
    assert by_name["own_families"] == ["my_cuts:good"]
    cli("export", problem, "--formulation", "compact", "--with", "my_cuts:good", "--out", "p.cbf")
    assert cli("solve", "p.cbf", "--json").json["objective"] == pytest.approx(
        by_name["bound"], rel=1e-4
    )
    assert "my_cuts:good[t=+1.72]" in cli("show", problem, "--formulation", name).out
    assert "is false" in cli("bound", problem, "--with", "my_cuts:bad", code=2).err
    assert "is false" in cli("families", "--check", "my_cuts:bad", code=3).out


def test_a_family_from_an_entry_point(tmp_path, monkeypatch):
    (record := tmp_path / "cuts-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Name: cuts\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(
        "[infoblend.families]\nsquares = plugged_cuts:squares\n"
    )
    (tmp_path / "plugged_cuts.py").write_text("def squares(m):\n    return [m.xx >= 0]\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert ib.bound(SIMPLEX, relaxation="cuts+squares").own_families == ("squares",)


def test_the_check_tries_a_family_on_seeded_problems():
    assert {check.outcome for check in check_family("wedge")} == {"passed"}
    outcomes = {check.name: check.outcome for check in check_family(products_of_x)}
    assert (
        {name for name, outcome in outcomes.items() if outcome == "failed"}
        == {name for name in outcomes if "around zero" in name}
        != set()
    )


def test_show_names_everything_and_says_what_binds(cli):
    shown = cli(
        "show", "example:drug,n=3", "--formulation", "robust", "--rows", "inequalities", "--solve"
    )
    assert "-2 x[0] - 2.5 x[1] - 3 x[2] + 4 ≥ 0" in shown.out
    data = cli("show", "example:drug,n=3", "--formulation", "cuts", "--solve", "--json").json
    assert {"products", "risk-cuts", "moments"} <= {
        part["name"].split("[")[0] for part in data["constraints"]
    }
    assert (
        0 < data["families"]["risk-cuts"]["binding"] < data["families"]["risk-cuts"]["constraints"]
    )
    assert (
        "quadratic"
        in cli("show", "example:drug,n=3", "--formulation", "qcqp", "--rows", "unit-length").out
    )


@pytest.mark.parametrize("name", ib.formulate.__annotations__["formulation"].__args__[0].__args__)
def test_every_formulation_names_all_its_parts(name):
    program = ib.formulate(ib.example("drug", n=3), name, points=2)
    assert sum(part.size for part in program.variables) == program.size
    assert sum(part.size for part in program.constraints) == program.cones.rows + len(
        program.quadratics
    )
    assert not [part for part in program.constraints if part.name == "unnamed"]


def test_a_family_may_rest_on_max_parts():
    def one_part(m):
        return [m.dd[np.triu_indices(3, 1)] == 0]

    problem = ib.Problem(
        [1, 1.2, 0.8], std=[1, 2, 1.5], noise_variance=1, A_eq=[1, 1, 1], b_eq=1, max_parts=1
    )
    found = ib.bound(problem, relaxation="cuts", families={"one-part": one_part})
    assert referee_of(problem).best_on(np.eye(3), 5)[0] <= found.bound


def test_a_solve_that_was_stopped_says_nothing_of_where_the_gap_comes_from():
    settings = ib.Settings({"sdp": "scs"}, options={"scs": {"max_iters": 2}})
    assert ib.bound(SIMPLEX, settings=settings).gap_terms is None
    assert ib.bound(SIMPLEX).gap_terms is not None
