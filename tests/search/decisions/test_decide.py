import numpy as np
import pytest

import infoblend as ib
from support import CONIC, needs, random_arguments

EVERY = [None, *CONIC, pytest.param("cvxpy", marks=needs("cvxpy"))]
each_backend = pytest.mark.parametrize("backend", EVERY)
each_route = pytest.mark.parametrize(
    ("backend", "alpha"), [(None, 0), (None, 1), ("highs", 0), *((name, 1) for name in CONIC)]
)


@each_backend
def test_two_independent_assets_have_a_closed_form(backend):
    # With x = (½ + w, ½ − w), the value is w − √(½ + 2w²), largest at w = ½.
    problem = ib.Problem([0.5, -0.5], np.eye(2), alpha=1, A_eq=[1, 1], b_eq=1, lower=-5)
    decision = ib.decide(problem, backend=backend)
    assert decision.value == pytest.approx(-0.5, abs=1e-7)
    assert decision.x == pytest.approx([1, 0], abs=1e-3)


def test_costs_add_the_risk_and_the_offset():
    decision = ib.decide(ib.Problem([2], [[9]], alpha=1, sense="min", lower=1, upper=4, offset=10))
    assert (decision.value, decision.expected_value) == (15, 12)


@each_route
def test_a_repeated_equality_changes_nothing(backend, alpha):
    given = random_arguments(0, 5, shape="simplex", alpha=alpha)
    twice = ib.Problem(**given | {"A_eq": np.ones((2, 5)), "b_eq": [1, 1]})
    assert ib.decide(twice, backend=backend).value == pytest.approx(
        ib.decide(ib.Problem(**given)).value, abs=1e-6
    )


@each_route
def test_balanced_transport(backend, alpha):
    rows = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    problem = ib.Problem(
        [1, 2, 4, 1], 0.01 * np.eye(4), alpha=alpha, sense="min", A_eq=rows, b_eq=[3, 2, 1, 4]
    )
    assert ib.decide(problem, backend=backend).value == pytest.approx(7 + 0.3 * alpha, abs=1e-6)


@each_route
def test_an_empty_polytope_names_its_conflict(backend, alpha):
    problem = ib.Problem(
        [1, 2, 3],
        np.eye(3),
        alpha=alpha,
        A_eq=[1, 1, 1],
        b_eq={"budget": 1},
        upper=0.333,
        A_ub=[1, 0, 0],
        b_ub={"innocent": 7},
    )
    with pytest.raises(ib.InfeasibleError, match=r"infeasible.*budget, x1 ≤ 0\.333, x2") as error:
        ib.decide(problem, backend=backend)
    assert "innocent" not in str(error.value)


@each_route
def test_equalities_that_contradict_each_other(backend, alpha):
    problem = ib.Problem([1, 2], np.eye(2), alpha=alpha, A_eq=[[1, 1], [2, 2]], b_eq=[1, 3])
    with pytest.raises(ib.InfeasibleError, match="A_eq row 1, A_eq row 2"):
        ib.decide(problem, backend=backend)


@each_route
def test_a_single_point(backend, alpha):
    problem = ib.Problem([1, 2], np.eye(2), alpha=alpha, lower=0.5, A_ub=[1, 1], b_ub=1)
    assert ib.decide(problem, backend=backend).x == pytest.approx([0.5, 0.5], abs=1e-6)


@each_route
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_extreme_scales(backend, alpha, scale):
    given = random_arguments(3, 5, alpha=alpha)
    plain = ib.suggest(ib.Problem(**given), policy="unit", points=3)
    scaled = ib.Problem(
        **given
        | {
            "mean": scale * given["mean"],
            "covariance": scale**2 * given["covariance"],
            "noise_variance": scale**2,
        }
    )
    result = ib.suggest(scaled, policy="unit", points=3, backend=backend)
    assert result.decision.x == pytest.approx(plain.decision.x, abs=1e-3)
    assert result.decision.value / scale == pytest.approx(plain.decision.value, abs=1e-6)
    assert result.improvement / scale == pytest.approx(plain.improvement, abs=1e-6)


@each_route
@pytest.mark.parametrize("limit", [np.inf, 1e30, 1e12, 1e6])
def test_a_limit_at_or_near_infinity_changes_nothing(backend, alpha, limit):
    given = random_arguments(2, 6, shape="simplex", alpha=alpha)
    loose = ib.Problem(**given, upper=limit, A_ub=np.ones(6), b_ub=[limit])
    assert ib.decide(loose, backend=backend).value == pytest.approx(
        ib.decide(ib.Problem(**given)).value, abs=1e-6
    )


@each_backend
def test_fewer_samples_than_variables(backend):
    prior = ib.sample_prior([[1, 3, 0], [3, 1, 0]], uncertainty="spread")
    problem = ib.Problem(prior.mean, prior.covariance, alpha=5, A_eq=[1, 1, 1], b_eq=1)
    assert ib.decide(problem, backend=backend).value == pytest.approx(
        2, abs=1e-6
    )  # a perfect hedge


def test_no_variance_means_nothing_to_learn():
    result = ib.suggest(ib.Problem([1, 2], np.zeros((2, 2)), noise_variance=1, alpha=1, upper=1))
    assert (result.improvement, result.decision.value) == (0, 3)
    assert "nothing to learn" in result.notes[0]


@each_backend
def test_an_unbounded_polytope_has_a_decision_only_if_risk_stops_it(backend):
    problem = ib.Problem([1, 1], np.eye(2), noise_variance=1, alpha=2, upper={"x1": 1})
    assert ib.decide(problem, backend=backend).value == pytest.approx(0, abs=1e-6)
    with pytest.raises(ib.UnboundedError, match=r"any amount.*'x2' can grow without limit"):
        ib.suggest(problem, backend=backend)
    with pytest.raises(ib.UnboundedError, match="objective is unbounded: 'x2'"):
        ib.decide(problem.replace(alpha=0.5), backend=backend)


def test_a_whole_line_is_unbounded_too():
    problem = ib.Problem(
        [0, 0], np.eye(2), noise_variance=1, alpha=1, A_eq=[1, 1], b_eq=1, lower=-np.inf
    )
    assert ib.decide(problem).x == pytest.approx([0.5, 0.5])
    with pytest.raises(ib.UnboundedError, match="without limit"):
        ib.suggest(problem)


def test_a_backend_that_cannot_solve_it_is_refused_not_replaced():
    with pytest.raises(ib.InputError, match="'highs' solves lp, but this needs socp"):
        ib.decide(ib.example("drug"), backend="highs")


@pytest.mark.parametrize(
    ("alpha", "mean", "deviation"), [(0, 5.99, 0.27), (0.5, 5.96, 0.15), (1, 5.94, 0.12)]
)
def test_table_2_of_the_paper(alpha, mean, deviation):
    decision = ib.decide(ib.example("drug", alpha=alpha))
    assert (round(decision.expected_value, 2), round(decision.standard_deviation, 2)) == (
        mean,
        deviation,
    )


def test_the_covariance_as_printed_does_not_give_table_2():
    assert ib.decide(ib.example("drug", alpha=0, decay=80)).standard_deviation == pytest.approx(
        0.94, abs=0.01
    )


@each_backend
def test_a_nearly_certain_coefficient_does_not_drown_the_others(backend):
    problem = ib.Problem([1, 2, 1.5], np.diag([1e-14, 1, 1]), alpha=1, upper=1)
    assert ib.decide(problem, backend=backend).value == pytest.approx(4.5 - 2**0.5, abs=1e-6)


def test_mixed_units_do_not_make_a_polytope_look_unbounded():
    rows = np.array([[-1, 0], [0, -1], [1, 1]]) * [1e7, 1e-7]
    problem = ib.Problem(
        [1e7, 0], np.diag([1e14, 1e-14]), noise_variance=1, A_ub=rows, b_ub=[1, 1, 1], lower=-np.inf
    )
    assert ib.suggest(problem, policy="unit").decision.value == pytest.approx(2)


def test_no_constraint_at_all_is_unbounded():
    with pytest.raises(ib.UnboundedError, match="'x1'"):
        ib.suggest(ib.Problem([1], [[1]], noise_variance=1, alpha=2, lower=-np.inf))
