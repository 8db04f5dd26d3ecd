"""Each term of an identity, and each condition on it, on cases that are worked by hand."""

import base64
import zlib
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_mat, ctx
from hypothesis import given
from hypothesis import strategies as st

from infoblend._verifier.arithmetic import NotProvedError
from infoblend._verifier.identities import Constraints, Equalities, greatest_value, unpacked
from infoblend._verifier.intervals import Intervals
from support import seeds

ONE, X, Y = np.eye(3)
exactly = np.vectorize(Fraction, otypes=[object])


def packed(numbers, step=0.25):
    whole = [round(number / step) for number in np.ravel(numbers)]
    coded = [2 * k if k >= 0 else -2 * k - 1 for k in whole]
    data = bytes(k >> shift & 255 for shift in (0, 8, 16, 24) for k in coded)
    return [step, base64.b64encode(zlib.compress(data)).decode()]


def most(objective, numbers=(0,), *, factors=(), cones=(), equal=(), shifts=(0, 0), lengths=(0, 9)):
    """Over (1, x, y), where x² + y² lies within the `lengths`."""
    pairs = [(Intervals.of(left), Intervals.of(right)) for left, right in equal]
    known = Constraints(
        Intervals.of([ONE, *factors]),
        list(map(Intervals.of, cones)),
        Equalities.of(3, pairs),
        (1, 2),
        *((1, length) for length in lengths),
    )
    proof = {"multipliers": packed(numbers), "shifts": list(shifts)}
    return greatest_value(Intervals.of(objective), known, proof)


def close_above(found, value):
    return value <= found <= value + 1e-9


def test_a_square_needs_no_multiplier():
    assert close_above(most(np.outer(X, 2 * ONE - X), shifts=(1, 0)), 1)


def test_a_level_that_is_too_low_is_made_up_by_the_remainder():
    assert 1 <= most(np.outer(X, 2 * ONE - X), shifts=(0.5, 0)) < 2


def test_the_remainder_is_charged_at_the_limits():
    assert close_above(most(np.outer(X, X)), 9)
    assert most(np.outer(ONE, X)) >= 3


def test_a_product_of_factors_is_added():
    """x² ≤ 1 where x + 1 and 1 − x are non-negative."""
    numbers = [[0, 0, 0], [0, 0, 1], [0, 0, 0]]
    assert close_above(most(np.outer(X, X), numbers, factors=(ONE + X, ONE - X), shifts=(1, 0)), 1)


def test_a_cones_multiplier_gets_the_length_of_its_tail():
    """3x + 4y ≤ 5 in the unit disc, and a level of 4 does not follow."""
    objective, disc = np.outer(ONE, 3 * X + 4 * Y), [[ONE, X, Y]]
    for level in (5, 4):
        assert close_above(most(objective, [0, 0, -3, -4], cones=disc, shifts=(level, 0)), 5)
    assert close_above(most(objective, [0, 2, -3, -4], cones=disc, shifts=(5, 0)), 7)


def test_each_cone_has_multipliers_of_its_own():
    cones, objective = [[ONE, X], [2 * ONE, Y]], np.outer(ONE, X - 3 * Y)
    assert close_above(most(objective, [0, 0, -1, 0, 3], cones=cones, shifts=(7, 0)), 7)


@pytest.mark.parametrize(
    "numbers", [[-1, 0, 0, 0, 0], [0, -0.25, 1, 0, 0], [0, 0, 0, -0.25, 1], [0, 0, 0, -0.25, 0]]
)
def test_a_multiplier_outside_its_cone_is_refused(numbers):
    with pytest.raises(NotProvedError, match="a multiplier is"):
        most(np.zeros((3, 3)), numbers, cones=[[ONE, X], [ONE, Y]])


def test_a_negative_multiplier_of_two_factors_is_refused():
    with pytest.raises(NotProvedError, match="negative"):
        most(np.zeros((3, 3)), [[0, 0], [0, -0.25]], factors=[X])


@pytest.mark.parametrize("sign", [1, -1])
def test_an_equality_takes_either_sign(sign):
    """xy = 2 and x² = 1, each with its own multiplier."""
    equal = [([X, ONE], [Y, -2 * ONE]), ([X, ONE], [X, -ONE])]
    objective, numbers = sign * np.outer(X, Y + 3 * X), [0, -sign, -3 * sign]
    assert close_above(most(objective, numbers, equal=equal, shifts=(5 * sign, 0)), 5 * sign)


@pytest.mark.parametrize(("sign", "value"), [(1, 9), (-1, -4)])
def test_a_shift_is_charged_at_the_worse_end_of_its_range(sign, value):
    assert close_above(most(sign * np.diag([0, 1, 1]), shifts=(0, sign), lengths=(4, 9)), value)


def test_doubt_about_a_coefficient_is_charged():
    assert most(Intervals(np.zeros((3, 3)), np.outer(X, Y))) >= 4.5


@pytest.mark.parametrize("shifts", [(1e308, 1e308), (-1e308, -1e308), (np.nan, 0)])
def test_what_overflows_proves_nothing(shifts):
    with pytest.raises((NotProvedError, ValueError)):
        most(np.zeros((3, 3)), shifts=shifts)


def test_numbers_of_32_bits_come_back():
    numbers = [0, 1, -1, 255, -256, 70_000, 2**31 - 1, -(2**31)]
    assert unpacked(packed(numbers, 1.0), len(numbers)).tolist() == numbers


@pytest.mark.parametrize(
    ("given", "count"),
    [
        (packed([1, 2]), 1),
        (packed([1, 2]), 3),
        (packed([1]), 10**12),
        ([1.0, packed([1])[1][:-4]], 1),
        ([1.0, "no base 64"], 1),
        ([1.0, base64.b64encode(b"not zlib").decode()], 1),
        ([1.0, base64.b64encode(zlib.compress(bytes(10**6))).decode()], 1),
        ([np.inf, packed([1])[1]], 1),
    ],
)
def test_malformed_multipliers_are_refused(given, count):
    with pytest.raises(ValueError, match=r"multipliers|finite|base64"):
        unpacked(given, count)


@given(seeds, st.sampled_from([1e-170, 1.0, 1e100]), st.sampled_from([0.0, 1e-3]))
def test_intervals_hold_the_exact_result(seed, scale, doubt):
    rng = np.random.default_rng(seed)
    middles = scale * rng.standard_normal((2, 4, 4))
    a, b = (Intervals(one, doubt * np.abs(one)) for one in middles)
    x, y = (
        exactly(one.middle) + exactly(one.radius) * rng.choice([-1, 1], (4, 4)) for one in (a, b)
    )
    for found, truth in ((a + b, x + y), (a - b.T, x - y.T), (a * b, x * y), (a @ b, x @ y)):
        assert (abs(truth - exactly(found.middle)) <= exactly(found.radius)).all()
        assert (truth <= exactly(found.upper())).all()
        assert (abs(truth) <= exactly(found.sizes())).all()


def test_a_ball_is_taken_in_whole():
    with ctx.workprec(160):
        third, wide = Intervals.of(arb(1) / 3), Intervals.of(arb_mat([[arb(1, 0.5)]]))
    assert abs(Fraction(1, 3) - Fraction(float(third.middle))) <= float(third.radius) < 1e-16
    assert wide.radius[0, 0] >= 0.5
