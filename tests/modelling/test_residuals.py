"""Points that are wrong in just one way, each of which the check must see."""

import numpy as np
import pytest

from infoblend.modelling import Builder, block, psd, sum_squares
from infoblend.modelling._checks.rays import farkas_ray, improving_ray
from infoblend.modelling._checks.residuals import PointCheck


def residuals(program, x, dual=None):
    return PointCheck(program, np.array(x, float)).residuals(dual)


def proves_infeasible(program, ray):
    return farkas_ray(program, ray, np.zeros(program.size), convex=True) is not None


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


def test_a_point_that_ran_off_along_a_slight_slope_fails_on_its_gap():
    model = Builder()
    x = model.variable(2)
    model.require(x[0] >= 0)
    errors = residuals(model.minimise(x[0] + 1e-9 * x[1]), [0, -1e9], np.array([1.0]))
    assert errors.absolute_gap == pytest.approx(1)
    assert errors.gap > 0.1


@pytest.mark.parametrize("far", [0, 1e4, 1e9])
def test_neither_a_shift_nor_a_neighbour_excuses_a_violation(far):
    model = Builder()
    x, big = model.variable(2), model.variable()
    model.require(x[0] >= far, x[0] + x[1] <= far + 1, x[1] >= 0, x[1] <= 2, big >= 1e12)
    errors = residuals(model.minimise(big), [far, 1 + 2**-10, 1e12])
    assert errors.absolute_primal == 2**-10
    assert 1e-5 < errors.primal < 1e-2


def test_the_last_digit_of_a_distant_point_is_excused():
    model = Builder()
    x = model.variable(2)
    model.require(x[0] + x[1] == 1e12, x[1] == 1e-5)
    errors = residuals(model.minimise(x[0]), [1e12, 1e-5])
    assert (errors.primal, errors.absolute_primal) == (0, 1e-5)


def test_a_large_part_does_not_hide_the_gap_of_a_small_one():
    model = Builder()
    small, big = model.variable(2)
    model.require(small >= 0, small <= 1, big >= 1e12, big <= 2e12)
    errors = residuals(model.minimise(small + big), [0.5, 1e12], np.array([1.0, 0, 1, 0]))
    assert errors.absolute_gap == 0.5
    assert errors.gap > 0.1


def test_a_block_is_judged_by_its_own_diagonal():
    model = Builder()
    x = model.variable()
    model.require(psd(block([[1e10, x], [x, 1e-10]])))
    assert residuals(model.maximise(x), [1.01]).primal > 1e-3


def test_a_square_far_from_the_origin_keeps_its_small_constant():
    model = Builder()
    x = model.variable(1)
    model.require(sum_squares(x - 1e9) <= 1)
    assert residuals(model.minimise(x[0]), [1e9 - 1]).absolute_primal == 0
    assert residuals(model.minimise(x[0]), [1e9 - 2]).absolute_primal == 3


def test_a_ray_must_stay_in_the_cones_and_descend():
    model = Builder()
    x = model.variable(2)
    model.require(x[0] - x[1] >= 0, x[0] - 1.001 * x[1] >= -5)
    assert improving_ray(model.maximise(x[0]), np.array([1.001, 1])) is not None
    assert improving_ray(model.maximise(x[0]), np.array([1.0, 1])) is None
    assert improving_ray(model.minimise(x[0]), np.array([1.001, 1])) is None


@pytest.mark.parametrize("x", [0.5, 2.0])
def test_a_quadratic_equality_can_be_missed_on_either_side(x):
    assert residuals(round_set(equality=True), np.array([x]), None).primal > 0.3


def test_a_ray_with_negative_multipliers_proves_nothing():
    assert proves_infeasible(interval(1, 0), np.ones(2))
    assert not proves_infeasible(interval(0, 1), -np.ones(2))


def test_a_point_that_drifted_off_gets_no_excuse_from_its_own_rounding():
    model = Builder()
    x = model.variable(2)
    model.require(x[0] - x[1] >= 1, x[0] - x[1] <= 0.5)
    assert residuals(model.minimise(0 * x[0]), [2.0**52 + 1, 2.0**52]).primal > 1e-4


def test_huge_multipliers_far_from_the_origin_excuse_no_gap():
    model = Builder()
    x, y = model.variable(2) - 1e8
    model.require(x >= 0, x <= 1, x + y >= 0, x + y <= 0)
    errors = residuals(model.minimise(x), [1e8 + 2**-10, 1e8 - 2**-10], np.array([1, 0, 1e6, 1e6]))
    assert errors.gap > 1e-4
