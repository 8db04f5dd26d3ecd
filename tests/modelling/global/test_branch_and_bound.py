"""The global solver, against published optima and brute force. Every bound is also verified."""

import itertools

import numpy as np
import pytest

import infoblend as ib
import known_programs as known
from infoblend._common.errors import Interrupted
from infoblend.modelling import Builder, conformance, norm, read_program, relax, solve, verify
from support import needs, published

NAME = "branch-and-bound"
DIAMOND = np.array([[1, 1], [-1, -1], [1, -1], [-1, 1]])  # no row bounds a variable by itself


@pytest.fixture
def proof(tmp_path):
    return tmp_path / "proof.json"


def proved(program, proof, **options):
    solution = solve(program, certificate=proof, **options)
    assert solution.status != "failed", solution.message
    assert verify(program, proof).bound == solution.bound
    return solution


def box_qp(curvature, slope):
    model = Builder()
    x = model.variable(len(slope))
    model.require(x >= 0, x <= 1)
    return model.maximise(x @ curvature @ x / 2 + slope @ x)


def hard_box_qp():
    rng = np.random.default_rng(3)
    return box_qp(rng.integers(-50, 51, (30, 30)), rng.integers(-20, 21, 30))


@pytest.mark.parametrize(
    "make",
    [
        known.petersen_cut,
        known.haverly_pooling,
        known.two_buses,
        known.six_hump_camel,
        known.cut_disc,
    ],
)
def test_known_optima(make, proof):
    program, _, optimum = make()
    found = proved(program, proof)
    assert (found.status, found.backend) == ("optimal", NAME)
    assert found.objective == pytest.approx(optimum, rel=1e-6)
    assert 0 <= program.sign * (found.objective - found.bound) <= 1e-4 * abs(optimum)
    assert verify(program, proof).violation < 1e-7


@pytest.mark.parametrize(("name", "most"), [("020-100-2", 856.5), ("030-070-1", 654)])
def test_published_box_qps(name, most, proof):
    size, *data = np.array(published(f"boxqp/spar{name}.in").read_text().split(), int)
    found = proved(box_qp(np.reshape(data[size:], (size, size)), np.array(data[:size])), proof)
    assert found.objective == pytest.approx(most)
    assert most <= found.bound <= most * (1 + 1e-4)


def test_a_published_file_with_equalities_and_a_quadratic_constraint(proof):
    found = proved(read_program(published("qplib/QPLIB_1157.lp")), proof)
    assert (found.status, found.objective) == ("optimal", pytest.approx(-10.94820362))


@pytest.mark.parametrize("seed", range(16))
def test_no_point_of_a_grid_beats_a_bound(seed, proof):
    """Cubics, cones, equalities and whole numbers, far from the origin and in mixed units."""
    rng, model = np.random.default_rng(seed), Builder()
    forms, row = rng.integers(-4, 5, (2, 4, 4)), rng.integers(-3, 4, 3)
    shift, units = rng.choice([0, 3, 1e6], 3), 2.0 ** rng.integers(-8, 9, 2)
    v = [*(model.variable(2) * units - shift[:2]), model.variable(integer=seed % 2 == 1) - shift[2]]

    def quadratic(form, v):
        point = [1, *v]
        return sum(form[i, j] * point[i] * point[j] for i in range(4) for j in range(i + 1))

    def gain(v):
        return quadratic(forms[0], v) + (v[0] ** 2 * v[1] if seed % 4 == 2 else 0)

    def rules(v):
        yield from (side for one in v for side in (one >= -2, one <= 2))
        yield quadratic(forms[1], v) <= forms[1, 0, 0] + 1
        linear = row[0] * v[0] + row[1] * v[1] + row[2] * v[2]
        yield linear == 0 if seed % 3 == 0 else linear <= 1

    model.require(rules(v))
    steps = np.linspace(-2, 2, 33)
    grid = np.array(list(itertools.product(steps, steps, steps[:: 8 if seed % 2 else 1]))).T
    feasible = np.all(list(rules(grid)), axis=0)
    if seed % 5 == 0:
        model.require(norm(v[:2]) <= 2 + v[2] / 2)
        feasible &= np.hypot(*grid[:2]) <= 2 + grid[2] / 2
    most, program = gain(grid[:, feasible]).max(), model.maximise(gain(v))
    found = proved(program, proof, gap=1e-3)
    assert found.status == "optimal"
    assert most <= found.bound <= found.objective + 1e-3 * max(abs(found.objective), 1)
    relaxed = relax(program, None, True)
    bound = relaxed.read(solve(relaxed.program), certificate=proof).bound
    assert most <= bound == verify(program, proof).bound


@pytest.mark.parametrize(
    "rules",
    [
        lambda x: [x**2 == 1, x.sum() == 0],
        lambda x: [x >= 1, x <= 2, x[0] * x[1] <= 0.9],
        lambda x: [x >= 1, x <= 0],
        lambda x: [x**2 <= 1, x.sum() == 1, x.sum() == 1.01],
    ],
)
def test_it_proves_that_nothing_is_feasible(rules, proof):
    model = Builder()
    x = model.variable(3)
    model.require(rules(x))
    found = proved(model.minimise(x[0] * x[2]), proof)
    assert (found.status, found.x, found.bound) == ("infeasible", None, np.inf)


@pytest.mark.parametrize(
    ("state", "least"),
    [
        (lambda x: ([x >= 0, x <= 1e6, x[0] * x[1] >= 1], x.sum()), 2),
        (lambda x: ([x**2 == 1, x[0] * x[1] <= 0], 0 * x[0]), 0),
        (lambda x: ([], 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2), 0),
        (lambda x: ([(x**4).sum() <= 2], x.sum()), -2),
        (lambda x: ([((x - 1e8) ** 2).sum() <= 1], (x[0] - 1e8) * (x[1] - 1e8)), -0.5),
        (lambda x: ([x >= 0, x <= [3, 4], x[0] * x[1] >= 2], norm(x)), 2),
        (lambda x: ([DIAMOND @ x <= [1, 1, 3, 3]], -x[0] * x[1]), -0.25),
    ],
    ids=["wide", "no objective", "Rosenbrock", "quartic", "far", "norm", "diamond"],
)
def test_awkward_ranges(state, least, proof):
    model = Builder()
    rules, objective = state(model.variable(2))
    model.require(rules)
    found = proved(model.minimise(objective), proof)
    assert (found.status, found.objective) == ("optimal", pytest.approx(least, rel=1e-4, abs=1e-6))
    assert least - 3e-4 <= found.bound <= least


def test_a_given_tolerance_is_the_gap_as_for_any_global_solver():
    found = solve(known.two_buses()[0], backend=NAME, tolerance=1e-6)
    assert (found.status, found.options["gap"]) == ("optimal", 1e-6)
    assert found.gap <= 1e-6


def test_a_time_limit_leaves_a_point_and_a_proved_bound(proof):
    program = hard_box_qp()
    early, best = proved(program, proof, time_limit=1e-3), solve(program, backend=NAME)
    assert (early.status, best.status) == ("time_limit", "optimal")
    assert early.objective <= best.objective + 1e-9 <= best.bound + 1e-9 < early.bound
    assert early.gap == pytest.approx(early.bound / early.objective - 1)


def test_ctrl_c_leaves_the_answer_so_far():
    def interrupt(line):
        assert "gap" in line
        raise KeyboardInterrupt

    with pytest.raises(Interrupted) as stop:
        solve(hard_box_qp(), backend=NAME, progress=interrupt)
    assert 0 < stop.value.result.objective < stop.value.result.bound < np.inf


def test_a_variable_with_no_range_is_named():
    model = Builder()
    x, price = model.variable(), model.variable(2, name="price", limit=5)
    model.require(x >= 0, x <= 1, price >= 0, price[0] <= 1)
    with pytest.raises(ib.InputError, match=r"finite range for price\[1\],"):
        solve(model.maximise(x * price.sum()), backend=NAME)


def test_wrong_uses_are_refused_before_any_work(tmp_path):
    program = known.cut_disc()[0]
    (notes := tmp_path / "notes.json").write_text("mine")
    for options, message in (
        ({"gap": -1}, "gap"),
        ({"gap": 0.1, "backend": "clarabel"}, "are for branch-and-bound"),
        ({"certificate": notes}, "is no certificate"),
        ({"backend": NAME, "settings": ib.Settings(options={NAME: {"gaps": 1}})}, "gaps"),
    ):
        with pytest.raises(ib.InputError, match=message):
            solve(program, **options)
    with pytest.raises(ib.InputError, match="too large"):
        solve(box_qp(np.eye(400), np.ones(400)), backend=NAME)


@needs("cyipopt")
def test_a_local_solve_that_fails_points_here():
    model = Builder()
    x = model.variable(2)
    model.require(x**2 == 1, x.sum() == 1)
    assert NAME in repr(solve(model.minimise(x[0])))


def test_it_conforms():
    checks = conformance(NAME)
    assert [one for one in checks if one.outcome == "failed"] == []
    assert sum(one.outcome == "passed" for one in checks) >= 3
