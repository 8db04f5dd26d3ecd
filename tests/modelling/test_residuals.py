"""Points that are wrong in just one way, each of which the check must see."""

import numpy as np
import pytest

from infoblend.modelling import Builder, sum_squares
from infoblend.modelling._checks.residuals import proves_infeasible, residuals


def interval(lower, upper):
    """Minimise x between two limits."""
    model = Builder()
    x = model.variable()
    model.require(x >= lower, x <= upper)
    return model.minimise(x)


def round_set(*, equality):
    """Minimise x with x² ≤ 1, or x² = 1."""
    model = Builder()
    x = model.variable(1)
    model.require(sum_squares(x) == 1 if equality else sum_squares(x) <= 1)
    return model.minimise(x[0])


def test_the_optimum_has_no_error():
    assert residuals(interval(0, 1), np.array([0.0]), np.array([1.0, 0.0])).worst == 0


def test_the_worst_point_fails_on_the_sign_of_its_multiplier():
    assert residuals(interval(0, 1), np.array([1.0]), np.array([0.0, -1.0])).dual >= 0.5
    assert residuals(round_set(equality=False), np.array([1.0]), np.array([-0.5])).dual >= 0.25


def test_a_small_dual_error_far_from_the_origin_counts_in_the_gap():
    model = Builder()
    x = model.variable(2)
    model.require(x[0] >= 0)
    program = model.minimise(x[0] + 1e-9 * x[1])
    errors = residuals(program, np.array([0.0, 1e9]), np.array([1.0]))
    assert errors.dual < 1e-8
    assert errors.gap == pytest.approx(0.5)


@pytest.mark.parametrize("x", [0.5, 2.0])
def test_a_quadratic_equality_can_be_missed_on_either_side(x):
    assert residuals(round_set(equality=True), np.array([x]), None).primal > 0.3


def test_a_ray_with_negative_multipliers_proves_nothing():
    assert proves_infeasible(interval(1, 0), np.ones(2))
    assert not proves_infeasible(interval(0, 1), -np.ones(2))
