"""Quadratic and norm objectives, and convex quadratics on conic backends."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import infoblend as ib
from infoblend.modelling import Builder, certified_bound, dot, norm, psd, solve, sum_squares
from infoblend.modelling._solving.registry import open_backend
from infoblend.modelling._solving.session import reductions_for
from infoblend.modelling._solving.solver import Solver
from infoblend_backends._scip import Scip
from support import CONIC, needs, seeds

IPOPT = pytest.param("pyomo:ipopt", marks=needs("cyipopt"))
SCIP = pytest.param("scip", marks=needs("pyscipopt"))


@pytest.mark.parametrize("backend", [None, *CONIC, IPOPT])
def test_a_convex_objective_and_its_duals(backend):
    model = Builder()
    x = model.variable(2)
    line = x.sum() == 1
    model.require(line)
    for program, value, price in (
        (model.minimise(sum_squares(x)), 0.5, 1),
        (model.maximise(3 - 2 * norm(x) ** 2), 2, 2),
    ):
        solution = solve(program, backend=backend)
        assert solution.status == ("locally_optimal" if backend == "pyomo:ipopt" else "optimal")
        assert solution.objective == pytest.approx(value, abs=1e-6)
        assert x.at(solution.x) == pytest.approx([0.5, 0.5], abs=1e-4)
        assert solution.dual[model.rows(line)] == pytest.approx([price], abs=1e-3)
    assert model.minimise(x[0]).size == 2  # an objective leaves the builder as it was


@pytest.mark.parametrize("backend", CONIC)
def test_a_convex_constraint_has_its_multiplier_beside_other_cones(backend):
    model = Builder()
    x = model.variable(2)
    floor = psd((x[0] + 9) * np.eye(2))
    model.require(floor, dot(np.ones(2), x) <= 99)
    model.require(sum_squares(x - 1) <= 4, name="ball")
    solution = solve(model.maximise(3 * x[0] + 4 * x[1]), backend=backend)
    assert solution.objective == pytest.approx(17, rel=1e-5)
    assert solution.constraints["ball"].duals == pytest.approx([5 / 4], rel=1e-3)
    assert solution.dual[model.rows(floor)] == pytest.approx([0, 0, 0], abs=1e-4)


def test_norms_in_an_objective():
    model = Builder()
    x = model.variable(2, limit=9)
    model.require(x.sum() == 1)
    program = model.minimise(norm(x))
    assert certified_bound(program, solve(program).dual) == pytest.approx(0.5**0.5)
    # The way from (0, 0) to (−1, 0) by the line is as long as that to its mirror image (1, 2).
    way = norm(x) + norm(x - [-1, 0])
    solution = solve(model.minimise(2 * way + 1))
    assert solution.objective == pytest.approx(2 * 5**0.5 + 1)
    assert way.at(solution.x) == pytest.approx(5**0.5)


@settings(max_examples=8)
@given(seeds)
def test_least_squares_in_awkward_units(seed):
    rng, model = np.random.default_rng(seed), Builder()
    units, size = 10.0 ** rng.integers(-3, 4, 4), 10.0 ** rng.integers(-4, 6)
    design, data = rng.standard_normal((7, 4)), size * rng.standard_normal(7)
    if seed % 2:
        design[:, 3] = design[:, 0] - design[:, 1]
    least = ((design @ np.linalg.lstsq(design, data, rcond=None)[0] - data) ** 2).sum()
    solution = solve(model.minimise(sum_squares((design * units) @ model.variable(4) - data)))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(least, rel=1e-5, abs=0)


@settings(max_examples=8)
@given(seeds)
def test_a_convex_program_against_its_kkt_system(seed):
    rng, model = np.random.default_rng(seed), Builder()
    root, rows = rng.standard_normal((3, 4)), rng.standard_normal((2, 4))
    curvature = root.T @ root * 10.0 ** rng.integers(-4, 5)
    costs, sides = (rng.standard_normal(n) * 10.0 ** rng.integers(-3, 4) for n in (4, 2))
    x = model.variable(4)
    model.require(rows @ x == sides)
    objective = x @ curvature @ x / 2 + costs @ x
    system = np.block([[curvature, rows.T], [rows, np.zeros((2, 2))]])
    best = np.linalg.solve(system, np.append(-costs, sides))[:4]
    solution = solve(model.minimise(objective))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(objective.at(best), rel=1e-5, abs=0)


@pytest.mark.parametrize("backend", [IPOPT, SCIP])
def test_nonconvex_programs(backend):
    model = Builder()
    x = model.variable(2)
    model.require(x >= 0, x <= [3, 4])
    for objective, value in ((x[0] * x[1], 12), (norm(x), 5)):
        assert solve(model.maximise(objective), backend=backend).objective == pytest.approx(value)
    model.require(x[0] * x[1] >= 2)
    solution = solve(model.minimise(norm(x)), backend=backend)
    assert solution.objective == pytest.approx(2, abs=1e-4)
    if solution.dual is not None:  # the cone's dual point is (1, −x/‖x‖)
        assert solution.dual[4:7] == pytest.approx([1, -(0.5**0.5), -(0.5**0.5)], abs=1e-4)


@needs("cyipopt")
def test_the_default_start_is_not_a_stationary_point():
    model = Builder()
    x = model.variable(2)
    model.require(sum_squares(x) == 1)
    assert solve(model.minimise(x.sum())).objective == pytest.approx(-(2**0.5))


@pytest.mark.parametrize("curvature", [[[1, 2], [2, 1]], [[0, 1], [1, 0]], [[1e9, 0], [0, -1e-9]]])
def test_a_conic_backend_refuses_what_is_not_convex(curvature):
    model = Builder()
    x = model.variable(2)
    with pytest.raises(ib.InputError, match="not convex"):
        solve(model.minimise(x @ np.array(curvature) @ x), backend="clarabel")


def test_infeasible_and_unbounded_convex_programs():
    model = Builder()
    x = model.variable(2)
    assert solve(model.minimise(x[0] ** 2 - x[1])).status == "unbounded"
    model.require(sum_squares(x) <= 1, x[0] >= 2)
    assert solve(model.minimise(x[1])).status == "infeasible"


@pytest.mark.parametrize(
    "backend",
    [pytest.param("scip", marks=needs("pyscipopt")), pytest.param("pyomo", marks=needs("cyipopt"))],
)
@pytest.mark.parametrize("penalty", [1e6, 1e9])
def test_a_penalty_that_is_never_paid_does_not_hide_the_objective(backend, penalty):
    model = Builder()
    x, slack = model.variable(), model.variable(4)
    model.require(x >= 0.5, x <= 2, slack >= 0, slack <= 1)
    program = model.maximise(x**2 - penalty * slack.sum())
    solution = solve(program, backend=backend, settings=ib.Settings(tolerance=1e-4))
    assert solution.status in ("optimal", "locally_optimal")
    assert solution.objective == pytest.approx(4, abs=1e-3)


@needs("pyscipopt")
def test_an_objective_gained_just_past_a_limit_is_not_optimal(monkeypatch):
    model = Builder()
    x, slack = model.variable(), model.variable()
    model.require(x >= -1, x <= 2, slack >= 0, slack <= 1)
    program = replace(model.maximise(x**2 - 1e6 * slack), scales=np.ones(3))

    def too_good(self):
        claim = run(self)
        point = claim.x - [0, 1e-8, 0]
        return replace(claim, x=point, bound=self._costs @ point)

    def remembering(self, program, options):
        self._costs = program.objective
        load(self, program, options)

    load, run = Scip.load, Scip.run
    monkeypatch.setattr(Scip, "load", remembering)
    monkeypatch.setattr(Scip, "run", too_good)
    once = Solver(ib.Settings(), backend="scip", refine=False).solve(program)
    assert (once.status, once.objective) == ("inaccurate", pytest.approx(4.01, abs=1e-4))


@needs("pyscipopt")
@pytest.mark.parametrize("tolerance", [1e-4, 1e-6])
def test_an_objective_gained_just_past_its_quadratic_is_not_optimal(tolerance):
    model = Builder()
    slack, x = model.variable(), model.variable()
    model.require(slack >= 0, x >= -1, x - slack <= 9)
    program = model.minimise(x**2 + (1e6 * slack - 4 * x))
    solution = solve(program, backend="scip", settings=ib.Settings(tolerance=tolerance))
    is_right = solution.objective == pytest.approx(-4, rel=100 * tolerance)
    assert solution.status == "inaccurate" or (solution.status == "optimal" and is_right)


@pytest.mark.parametrize(
    "backend", ["clarabel", "scs", "highs", pytest.param("cvxpy:osqp", marks=needs("osqp"))]
)
def test_a_quadratic_objective_reaches_a_solver_as_it_is(backend):
    model = Builder()
    x = model.variable(2)
    model.require(x.sum() == 1, name="budget")
    program = model.maximise(3 - x @ np.array([[2, 1], [1, 3]]) @ x)
    given = reductions_for(open_backend(backend), program).reduced
    assert (given.kind, given.size, given.curvature.nnz) == ("lp", 2, 4)
    solution = solve(program, backend=backend, tolerance=1e-6, time_limit=60)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(4 / 3))
    assert solution.constraints["budget"].duals == pytest.approx([10 / 3], rel=1e-4)


def test_a_backend_with_no_features_gets_scaled_cones_with_independent_rows():
    model = Builder()
    x = model.variable(2)
    model.require(1e6 * x.sum() == 1e6, 2 * x.sum() == 2)
    given = reductions_for(open_backend("picos"), model.minimise(sum_squares(x))).reduced
    assert (given.kind, given.curvature, given.cones.zero) == ("socp", None, 1)
    assert abs(given.matrix).max() <= 2


def test_a_config_chooses_the_backend_for_qps():
    model = Builder()
    program = model.minimise(sum_squares(model.variable(2) - 1))
    for key, name in ("qp", "highs"), ("socp", "scs"):
        solution = solve(program, settings=ib.Settings({key: name}))
        assert (solution.backend, solution.status) == (name, "optimal")


@pytest.mark.parametrize("backend", [None, *CONIC])
@pytest.mark.parametrize(
    ("state", "optimum"),
    [
        (
            lambda a, b, t, u: (
                [t >= 0, u >= 0, t + u <= 6, a * a + b * b <= t * u],
                -5 * a - 12 * b,
            ),
            -39,
        ),
        (lambda a, b, t, u: ([t >= 0, 5 * a + 12 * b >= 26, a * a + b * b <= t * t], t), 2),
        (lambda a, b, t, u: ([t <= 0, a >= 3, a * a + 16 <= t * t], -t), 5),
        (lambda a, b, t, u: ([t >= 0, a * a + b * b <= t * t], t + a / 4), 0),
        (lambda a, b, t, u: ([t >= 7, a >= 4, (a - 1) ** 2 <= 9 * (t - 7) ** 2], t), 8),
        (lambda a, b, t, u: ([t >= 0, u >= 0, t * u >= 4], t + 9 * u), 12),
        (lambda a, b, t, u: ([t >= 0, u >= 0, a >= 3, a * a <= 1e6 * t * u], 1e6 * t + u), 6),
    ],
)
def test_a_cone_written_as_a_quadratic(backend, state, optimum):
    model = Builder()
    constraints, cost = state(*model.variable(4))
    model.require(constraints)
    solution = solve(model.minimise(cost), backend=backend)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, abs=1e-5))


def test_such_a_quadratic_has_its_own_multiplier_and_needs_its_sign():
    model = Builder()
    t, u = model.variable(2)
    model.require(t * u >= 4, name="product")
    with pytest.raises(ib.InputError, match="not convex"):
        solve(model.minimise(t + 9 * u), backend="clarabel")
    model.require(t >= 0, u >= 0)
    found = solve(model.minimise(t + 9 * u))  # the optimum is 6√k for a product of k
    assert found.constraints["product"].duals == pytest.approx([1.5], rel=1e-3)


def test_an_objective_that_is_convex_but_for_its_last_digit_has_a_local_optimum():
    model = Builder()
    x = model.variable(2)
    model.require(x >= 1, x <= 2)
    program = model.minimise(x @ np.array([[1, 1.000001], [1.000001, 1]]) @ x)
    solution = solve(program, backend="clarabel")
    assert (solution.status, solution.objective) == ("locally_optimal", pytest.approx(4.000002))


@pytest.mark.parametrize(
    "state",
    [
        lambda y, t: [y * y <= t * t + 1, t >= -1e5, t <= 0, y >= 1],
        lambda y, t: [y * y <= t * t, t >= -1e12, t <= 5, y >= 1],
        lambda y, t: [(y - 1e6) ** 2 <= t * t + 1, y >= 1e6 + 1, t >= 0],
        lambda y, t: [y * y <= t * t + 1e-9 * y, t >= 0],
    ],
)
def test_a_far_bound_or_a_shift_makes_no_cone_of_a_hyperbola(state):
    model = Builder()
    y, t = model.variable(2)
    model.require(state(y, t))
    with pytest.raises(ib.InputError, match="not convex"):
        solve(model.minimise(t), backend="clarabel")


def test_a_distant_cone_keeps_its_small_constant():
    model = Builder()
    y, t = model.variable(2)
    model.require((y - 1e7) ** 2 + 1 <= t * t, t >= 0)
    assert solve(model.minimise(t)).objective == pytest.approx(1)
