"""The check of a decision, on answers whose faults are worked out by hand."""

import numpy as np
import pytest

import infoblend as ib
from infoblend._problem.problem import belief_of
from infoblend._problem.risk import Risk
from infoblend._search.decisions.centred import PrimalDual, as_stated
from infoblend._search.decisions.check import check


def report(problem, x, multipliers=(), tangent=None):
    covariance = belief_of(problem).covariance
    centred = as_stated(problem.constraints, problem.mean, covariance.deviations)
    tangent = np.zeros(covariance.root_rows) if tangent is None else tangent
    offered = PrimalDual(
        centred.completed(np.array([x], float)), *np.atleast_2d(multipliers, tangent)
    )
    return check(centred, centred.rewards[None], Risk(problem.alpha, covariance), offered)


def test_a_tangent_that_does_not_touch_hides_no_loss():
    """max x − 2|x| on [0, 1] is 0. At x = 1, the tangent ½ leaves no reduced cost."""
    found = report(ib.Problem([1], std=1, alpha=2, upper=1), [1], tangent=[0.5])
    assert found.reduced_costs[0] == pytest.approx([0])
    assert found.values[0] == pytest.approx(-1)
    assert found.errors[0] > 0.1
    assert found.upper_bounds(np.zeros(1), np.ones(1))[0] == pytest.approx(0, abs=1e-12)


def test_a_tangent_longer_than_one_proves_nothing():
    """max 3x − 2|x| on [0, 1] is 1. The tangent 1.5 would explain x = 0."""
    found = report(ib.Problem([3], std=1, alpha=2, upper=1), [0], tangent=[1.5])
    assert found.errors[0] > 0.1
    assert found.upper_bounds(np.zeros(1), np.ones(1))[0] == pytest.approx(1)


def test_a_slight_miss_at_a_huge_price_fails_and_is_in_the_upper_bound():
    """The row misses by 1e-8, and its multiplier of 1e6 makes 0.01 of that."""
    problem = ib.Problem([0, 0], std=1, A_eq=[[1, 0]], b_eq=[1e-8], upper=1)
    found = report(problem, [0, 0], multipliers=[1e6])
    assert found.errors[0] > 1e-3
    assert found.upper_bounds(np.zeros(2), np.ones(2))[0] == pytest.approx(0.01)


def test_an_answer_that_is_no_number_fails():
    assert report(ib.Problem([1], std=1, upper=1), [np.nan]).errors[0] == np.inf


def test_what_an_infeasible_point_gains_is_taken_off_the_lower_bound():
    """max 3x with x = 1 is 3. A point that misses the row by 0.01 is worth 3.03."""
    found = report(ib.Problem([3], std=1, A_eq=[1], b_eq=1), [1.01], multipliers=[3])
    assert found.values[0] == pytest.approx(3.03)
    assert 2.9 < found.lower_bounds[0] <= 3
