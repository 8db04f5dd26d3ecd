"""Moment relaxations of quadratic programs, against brute force and published bounds."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import infoblend as ib
from infoblend.modelling import Builder, block, dot, norm, psd, relax, solve, sum_squares
from infoblend.modelling._program.cones import violations
from support import needs, published, seeds


def read(program, *arguments, **options):
    relaxed = relax(program, *arguments, **options)
    return relaxed.read(solve(relaxed.program))


def random_form(rng, size):
    """A function that takes an expression, or points as columns."""
    curvature, slope = rng.standard_normal((size, size)), rng.standard_normal(size)
    return lambda v: slope @ v + sum(v[j] * (curvature[j] @ v) for j in range(size))


@settings(max_examples=8)
@given(seeds)
def test_optimum_then_order_2_then_order_1(seed):
    """In any units, on a box with a nonconvex and a linear constraint."""
    rng, model = np.random.default_rng(seed), Builder()
    size, sign = 2 + seed % 2, (-1) ** (seed // 2 % 2)
    objective, curved, row = random_form(rng, size), random_form(rng, size), rng.normal(size=size)
    units, shift = 10.0 ** rng.integers(-3, 4, size), rng.uniform(-5, 5, size)
    v = model.variable(size) / units - shift
    model.require(v >= -1, v <= 1, curved(v) <= 0.5, row @ v <= 0.5)
    program = (model.maximise if sign > 0 else model.minimise)(1e3 * sign * objective(v))
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 41), repeat=size))).T
    optimum = 1e3 * objective(grid[:, (curved(grid) <= 0.5) & (row @ grid <= 0.5)]).max()
    first, paired, second = (
        sign * read(program, *choice).bound for choice in ((1, False), (1, True), (2, True))
    )
    assert optimum <= second <= paired + 0.01 <= first + 0.02 < np.inf


@settings(max_examples=8)
@given(seeds)
def test_order_1_is_exact_for_one_quadratic_constraint(seed):
    """The S-lemma, on a disc: the optimum is on the circle, or is the stationary point."""
    rng, model = np.random.default_rng(seed), Builder()
    curvature, slope, stretch = rng.normal(size=(2, 2)), rng.normal(size=2), rng.normal(size=(2, 2))
    v = (stretch + 3 * np.eye(2)) @ model.variable(2) - rng.normal(size=2)
    model.require(sum_squares(v) <= 1)
    found = read(model.maximise(v @ curvature @ v + slope @ v))
    angles = np.linspace(0, 2 * np.pi, 20_000)
    inner = np.linalg.solve(curvature + curvature.T, -slope)
    points = np.vstack([np.c_[np.cos(angles), np.sin(angles)], inner / max(1, np.hypot(*inner))])
    values = ((points @ curvature) * points).sum(axis=1) + points @ slope
    assert values.max() <= found.bound <= values.max() + 1e-4
    assert found.ranks == (1,)
    assert v.at(found.point) == pytest.approx(points[values.argmax()], abs=2e-2)


def test_order_2_closes_the_gap_of_a_five_cycles_cut():
    model = Builder()
    x = model.variable(5)
    model.require(one**2 == 1 for one in x)
    cut = (5 - dot(x, x[[1, 2, 3, 4, 0]])) / 2
    first, second = (read(model.maximise(cut), order) for order in (1, 2))
    assert first.bound == pytest.approx(2.5 * (1 + np.cos(np.pi / 5)), abs=1e-4)
    assert second.bound == pytest.approx(4, abs=1e-4)


def test_a_cut_of_ones_own_tightens_a_copy():
    model = Builder()
    x = model.variable(3)
    model.require(one**2 == 1 for one in x)
    plain = relax(model.minimise(dot(x, x[[1, 2, 0]])))
    triangle = plain.moments([0, 1, 2])[[1, 2, 3], [2, 3, 1]].sum() >= -1
    for relaxed, bound in ((plain.requiring(triangle), -1), (plain.requiring(), -1.5)):
        assert relaxed.read(solve(relaxed.program)).bound == pytest.approx(bound, abs=1e-4)


def test_a_chain_gets_small_cliques_and_a_point_from_its_two_optima():
    model = Builder()
    x = model.variable(30)
    model.require(x >= -2, x <= 2)
    objective = dot(x[:-1], x[1:])
    for order in (1, 2):
        relaxed = relax(model.minimise(objective), order)
        found = relaxed.read(solve(relaxed.program))
        assert max(map(len, relaxed.cliques)) == 2
        assert found.bound == pytest.approx(-4 * 29, rel=1e-5)
        assert x.at(found.mean) == pytest.approx(np.zeros(30), abs=1e-3)
        assert found.moments[0][1:, 1:] == pytest.approx(np.array([[4, -4], [-4, 4]]), abs=1e-3)
        assert objective.at(found.point) == pytest.approx(-4 * 29, rel=1e-3)


@pytest.mark.parametrize("order", [1, 2])
def test_a_feasible_point_lifts_to_a_feasible_one_of_the_same_value(order):
    model = Builder()
    x = model.variable(4, limit=9)
    point = np.array([1.0, 2, 3, 0])
    model.require(x.sum() == 6, 2 * x.sum() == 12, x[0] * x[2] == 3, x >= 0, x <= np.inf, x[3] <= 0)
    model.require(norm(x - 1) <= x[2], psd(block([[x[0], 1], [1, x[1]]])))
    objective = x[0] * x[1] - x[2] ** 2 + x[0] + 7
    relaxed = relax(model.minimise(objective), order, True)
    program, lifted = relaxed.program, relaxed.lift(np.append(point, 0))
    assert violations(program.cones, program.matrix @ lifted + program.constant).max() < 1e-9
    assert program.objective @ lifted + program.offset == pytest.approx(1)
    assert relaxed.expect(x).at(lifted) == pytest.approx(point)
    assert relaxed.moments([2, 0]).at(lifted) == pytest.approx(np.outer([1, 3, 1], [1, 3, 1]))


def test_a_bound_needs_limits_or_an_objective_that_grows():
    def bound_with(limit, objective):
        model = Builder()
        x = model.variable(2, limit=limit)
        model.require(x[0] ** 2 >= 4)
        found = read(model.minimise(objective(x)))
        assert found.estimate == pytest.approx(1, abs=1e-4)
        assert np.isinf(found.bound) == any("No bound" in note for note in found.notes)
        return found.bound

    def valley(x):
        return (x[0] - x[1]) ** 2 + 1

    assert bound_with(np.inf, valley) == -np.inf
    assert 0.999 <= bound_with(10, valley) <= 1
    assert 0.999 <= bound_with(np.inf, lambda x: (x[0] - 1) ** 2 + (x[0] - x[1]) ** 2) <= 1


def test_a_norm_in_the_objective_is_limited_by_its_argument():
    model = Builder()
    x = model.variable(2)
    model.require(x >= 0, x <= [3, 4], x[0] * x[1] >= 2)
    assert 5 <= read(model.maximise(norm(x))).bound <= 5.001
    assert 1.999 <= read(model.minimise(norm(x)), 2, True).bound <= 2


@pytest.mark.parametrize(
    ("limits", "most"),
    [
        (lambda x, t: [x >= 0, x <= 2, t == x[0] * x[1]], 4),
        (lambda x, t: [norm(x) <= t, t <= 2], 2),
        (lambda x, t: [x >= 0, psd(block([[t, x[0]], [x[0], x[1]]])), t + x[1] == 2, x <= 1], 1),
        (lambda x, t: [x >= 0, x <= 1], 1),  # t is in nothing
    ],
)
def test_limits_pass_through_every_kind_of_constraint(limits, most):
    model = Builder()
    x, t = model.variable(2), model.variable()
    model.require(limits(x, t))
    assert most <= read(model.maximise(x[0] * x[1]), products=True).bound <= most + 1e-4


def test_a_constant_that_centring_leaves_as_rounding_error_sets_no_scale():
    model = Builder()
    v = model.variable(2) / [1e3, 1] + [69.6389, 792.5499]
    model.require(v >= -1, v.sum() <= 2)
    assert read(model.maximise(v[0] * v[1]), products=True).bound == pytest.approx(1, abs=1e-4)


def test_the_mean_of_a_quadratic_and_of_a_variable_that_stands_for_one():
    model = Builder()
    x, t = model.variable(3), model.variable()
    model.require(x >= 1, x <= 3, t >= -x[0] * x[1])
    relaxed = relax(model.minimise(t + x[2]))
    point = solve(relaxed.program).x
    assert relaxed.expect(t).at(point) == pytest.approx(-9, abs=1e-4)
    assert relaxed.expect((x[0] + 1) * x[1] + x[2]).at(point) == pytest.approx(13, abs=1e-4)
    with pytest.raises(ib.InputError, match="no clique"):
        relaxed.expect(x[0] * x[2])
    with pytest.raises(ib.InputError, match="variables of that program"):
        relaxed.expect(relaxed.expect(x))


def test_the_solution_of_another_relaxation_is_refused():
    model = Builder()
    x = model.variable(2)
    model.require(x >= 0, x <= 1)
    program = model.maximise(x[0] * x[1])
    for other in (relax(program, products=True), relax(model.maximise(x[0] * x[1] - x[0]))):
        with pytest.raises(ib.InputError, match="another program"):
            relax(program).read(solve(other.program))


def test_an_unbounded_relaxation_says_that_a_limit_is_no_constraint():
    model = Builder()
    x = model.variable(2, limit=1)
    with pytest.raises(ib.SolverError, match="not imposed"):
        read(model.minimise(x[0] * x[1]))


def test_what_cannot_be_done_is_refused():
    model = Builder()
    x = model.variable(200)
    model.require(sum_squares(x) == 1)
    with pytest.raises(ib.InputError, match=r"70,058,751 moments, and needs about [\d.e+]+ GiB"):
        relax(model.maximise(x[0]), order=2)
    with pytest.raises(ib.InputError, match="order"):
        relax(model.maximise(x[0]), order=0)
    with pytest.raises(ib.InputError, match="minimise or maximise"):
        relax(model)
    model.require(x[0] >= 2)
    with pytest.raises(ib.SolverError, match="infeasible"):
        read(model.maximise(x[0]))


@needs("cyipopt")
def test_a_published_box_qp():
    data = np.array(published("boxqp/spar020-100-2.in").read_text().split(), float)
    model = Builder()
    x = model.variable(20)
    model.require(x >= 0, x <= 1)
    program = model.maximise(x @ data[21:].reshape(20, 20) @ x / 2 + data[1:21] @ x)
    assert read(program).bound == pytest.approx(900.197, rel=2e-6)
    found = read(program, products=True)
    assert found.bound == pytest.approx(857.908, rel=2e-6)
    assert solve(replace(program, start=found.point)).objective == pytest.approx(856.5)


@pytest.mark.parametrize("order", [1, 2])
def test_a_limit_that_the_answer_itself_breaks_gives_no_bound(order):
    model = Builder()
    x = model.variable(2, limit=1)
    model.require(x >= 0, x <= 3)
    with pytest.raises(ib.InputError, match="has limit=1, but is of size 3"):
        read(model.maximise(x[0] * x[1]), order)
