"""The safe bound, the cones and presolve, on cases that are worked out by hand."""

from fractions import Fraction

import numpy as np
import pytest

from infoblend.modelling import Builder, Cones, block, certified_bound, pack, psd, solve
from infoblend.modelling._program.cones import into_dual_cone, violations
from infoblend.modelling._reductions.presolve import presolve


def test_rounding_in_the_constants_cannot_lower_a_bound():
    model = Builder()
    x = model.variable(limit=0)  # so that only the constants count
    model.require(0 * x + np.array([1.0, 1e-17]) >= 0)
    assert Fraction(certified_bound(model.maximise(x), np.ones(2))) >= 1 + Fraction(1e-17)


def test_rounding_cannot_hide_a_dual_residual():
    """3·fl(1/3) rounds to 1, which hides a residual of 2⁻⁵⁴."""
    model = Builder()
    x = model.variable(limit=1e6)
    model.require(3 * x <= 0)
    hidden = (1 - 3 * Fraction(1 / 3)) * 10**6
    assert hidden <= certified_bound(model.maximise(x), np.array([1 / 3])) < 1e-4


@pytest.mark.parametrize("trace", [2, np.inf])
def test_a_block_outside_its_cone_is_charged_for(trace):
    model = Builder()
    x = model.variable(limit=100)
    model.require(psd(block([[1, x], [x, 1]]), trace=trace))
    rough = pack(np.array([[0.4, -0.4], [-0.4, 0.4]]))  # mending its residual makes it indefinite
    assert 1 <= certified_bound(model.maximise(x), rough) <= 1.0001  # the corner is from a grid


def test_a_multiplier_of_the_wrong_sign_proves_nothing():
    model = Builder()
    x = model.variable(limit=5)
    model.require(x >= 1)
    assert certified_bound(model.maximise(x), np.array([-1.0])) >= 5


def test_each_cone_measures_and_mends_a_point():
    cones = Cones(1, 1, (3,), (2,))
    point = np.array([-2, -3, 1, 3, 4, *pack(np.diag([2.0, -5.0]))])
    assert violations(cones, point) == pytest.approx([2, 3, 4, 5])
    assert violations(cones, point, dual=True) == pytest.approx([0, 3, 4, 5])
    assert into_dual_cone(cones, point) == pytest.approx([-2, 0, 5, 3, 4, 2, 0, 0])


def test_presolve_drops_a_repeated_equality_and_keeps_a_nearly_repeated_one():
    model = Builder()
    x = model.variable(2)
    model.require(x.sum() == 1, 2 * x.sum() == 2, x[0] + (1 + 1e-6) * x[1] == 1)
    assert presolve(model.minimise(x[0])).reduced.cones.zero == 2


def test_an_infinite_limit_is_dropped_only_where_it_says_nothing():
    model = Builder()
    x = model.variable()
    model.require(x <= np.inf, x <= 2)
    assert solve(model.maximise(x)).objective == pytest.approx(2)
    model.require(x == -np.inf)
    with pytest.raises(ValueError, match="infinity"):
        solve(model.maximise(x))
