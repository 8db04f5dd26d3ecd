"""Whole-number variables, against a list of every point."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import infoblend as ib
from infoblend.modelling import Builder, norm, solve, sum_squares
from infoblend_backends._highs import Highs
from support import needs

SCIP = pytest.param("scip", marks=needs("pyscipopt"))
FRONT_ENDS = [
    pytest.param("cvxpy:highs", marks=needs("cvxpy")),
    pytest.param("cvxpy:glpk_mi", marks=needs("cvxpy")),
    pytest.param("picos:scip", marks=needs("pyscipopt")),
]


def small(*shape):
    return arrays(float, shape, elements=st.integers(-5, 5).map(float))


def knapsack():
    model = Builder()
    x = model.variable(3, binary=True, name="take")
    model.require(np.array([5, 4, 3]) @ x <= 7)
    return model.maximize(np.array([10, 7, 5]) @ x)


@pytest.mark.parametrize("backend", [None, SCIP, *FRONT_ENDS])
def test_the_answer_says_whose_bound_it_is(backend):
    solution = solve(knapsack(), backend=backend)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(12))
    assert solution.claimed_bound == pytest.approx(12, abs=1e-5)
    assert solution.dual is None
    assert "own" in solution.notes[-1]
    assert "inf" not in repr(solution)


@pytest.mark.parametrize("backend", ["highs", SCIP])
@settings(max_examples=12)
@given(small(2, 3), small(2), small(3), st.sampled_from([0, 10**8]))
def test_against_every_point(backend, rows, sides, costs, shift):
    model = Builder()
    v = model.variable(3, integer=True) - shift
    model.require(v >= -2, v <= 2, 2 * rows @ v <= 2 * sides + 1)
    solution = solve(model.minimise(costs @ v), backend=backend)
    points = np.array(list(itertools.product(range(-2, 3), repeat=3)))
    values = points[(points @ rows.T <= sides).all(axis=1)] @ costs
    assert solution.status == ("optimal" if len(values) else "infeasible")
    assert not len(values) or solution.objective == pytest.approx(values.min(), abs=1e-6)


@needs("pyscipopt")
def test_quadratics_and_cones_go_to_scip():
    model = Builder()
    x = model.variable(2, integer=True)
    model.require(norm(x) <= 3.5)
    assert solve(model.maximise(x @ [2, 1])).objective == pytest.approx(7)
    nearest = model.minimise(sum_squares(x - [0.4, 1.7]))
    assert solve(nearest).objective == pytest.approx(0.25, abs=1e-6)
    with pytest.raises(ib.InputError, match="only in a linear program"):
        solve(nearest, backend="highs")


@pytest.mark.parametrize("backend", ["clarabel", "scs", "picos"])
def test_a_relaxation_is_never_passed_off_as_the_answer(backend):
    with pytest.raises(ib.InputError, match="whole-number"):
        solve(knapsack(), backend=backend)


def test_a_fraction_fails_the_check(monkeypatch):
    load = Highs.load
    monkeypatch.setattr(Highs, "load", lambda *a: load(a[0], replace(a[1], integers=None), a[2]))
    solution = solve(knapsack(), backend="highs")
    assert solution.status == "inaccurate"
    assert solution.residuals.primal >= 0.3


def test_a_trickle_through_a_large_coefficient_fails_the_check(monkeypatch):
    model = Builder()
    is_open, flow = model.variable(binary=True), model.variable()
    model.require(flow <= 1e9 * is_open, flow >= 1, flow <= 2)
    run = Highs.run
    trickle = {"x": np.array([1e-9, 1.0]), "bound": 1e-9}
    monkeypatch.setattr(Highs, "run", lambda self: replace(run(self), **trickle))
    assert solve(model.minimise(is_open)).status != "optimal"


def test_an_unbounded_one_needs_a_whole_point():
    model = Builder()
    x, y = model.variable(integer=True), model.variable()
    model.require(x >= 0.2, y >= x)
    assert solve(model.maximise(y)).status == "unbounded"
    model.require(x <= 0.8)
    assert solve(model.maximise(y)).status == "infeasible"


@pytest.mark.parametrize("backend", ["highs", SCIP])
def test_tiny_costs_keep_their_optimum(backend):
    model = Builder()
    x = model.variable(2, integer=True)
    model.require(x >= 0, x @ [2, 3] <= 7.5)
    solution = solve(model.maximise(2.0**-40 * (x @ [3, 4])), backend=backend)
    assert solution.x == pytest.approx([2, 1])
