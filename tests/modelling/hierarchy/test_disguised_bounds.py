"""No change of origin or of units gives a bound that a feasible point beats.

Every number is a small whole one times a power of two, so a disguise rounds nothing. The referee
works in fractions, on the program before its disguise.
"""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from infoblend.modelling import Builder, relax, solve, sum_squares


def bound_of(program, *arguments):
    relaxed = relax(program, *arguments)
    return relaxed.read(solve(relaxed.program)).bound


@pytest.mark.parametrize("shift", [1e4, 1e6, 1e8])
def test_a_parabola_far_from_the_origin(shift):
    model = Builder()
    x = model.variable()
    model.require(x >= shift - 1.3, x <= shift + 1)
    bound = bound_of(model.minimise(5 * (x - shift) * (x - shift) + (x - shift)))
    assert -0.05 - 1e-5 < bound <= Fraction(-1, 20)


def test_a_difference_of_two_distant_variables_with_rounded_weights():
    model = Builder()
    x = model.variable(2)
    model.require(x >= 1e8, x <= 1e8 + 1)
    bound = bound_of(model.maximise((0.1 * (x[0] - x[1])) * (0.7 * (x[0] - x[1]))), 1, True)
    assert Fraction(0.1) * Fraction(0.7) <= bound < 0.07 + 1e-5


@pytest.mark.parametrize("seed", range(24))
def test_no_feasible_point_beats_the_bound_of_a_disguised_program(seed):
    rng, model = np.random.default_rng(seed), Builder()
    curvature, slope, row = (rng.integers(-5, 6, shape) for shape in ((2, 2), 2, 2))
    shift = np.round(rng.uniform(-1, 1, 2) * 10.0 ** rng.choice([0, 4, 6, 8], 2))
    columns, rows = 2.0 ** rng.integers(-20, 21, 2), 2.0 ** rng.integers(-20, 21, 4)
    v = model.variable(2) * columns - shift
    if seed % 2:
        model.require(rows[0] * v >= -rows[0], rows[1] * v <= rows[1])
    model.require(rows[2] * sum_squares(v) <= rows[2] * (1 + seed % 2))
    model.require(rows[3] * (row @ v) <= rows[3])
    objective = v @ (curvature @ v) + slope @ v
    large = float(10 ** (seed % 13))
    other = model.variable()
    model.require(other >= large, other <= 2 * large)
    if seed % 3 == 0:
        objective, least = objective + other, Fraction(large)
    else:
        least = Fraction(0)
    bound = bound_of(model.minimise(objective), 1 + seed // 12, True)

    grid = [Fraction(k, 16) for k in range(-16, 17)]
    points = [np.array(point, object) for point in itertools.product(grid, repeat=2)]
    feasible = [p for p in points if p @ p <= 1 + seed % 2 and row.astype(object) @ p <= 1]
    least += min(p @ (curvature.astype(object) @ p + slope.astype(object)) for p in feasible)
    assert least - 3 - 1e-5 * abs(least) < bound <= least
