"""Bounds and suggestions in awkward units, against the referee."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import infoblend as ib
from disguises import KINDS, disguised
from support import CONIC, grid_optimum, referee_of, seeds
from trials import RELAXATIONS, SETS, try_bound, try_suggest

cases = st.builds(
    disguised, seeds, st.sets(st.sampled_from(KINDS), min_size=1), n=st.integers(2, 3)
)
COVARIANCE = np.array([[1.1, 0.5, -0.4], [0.5, 1.7, 0.3], [-0.4, 0.3, 0.9]])
PLAIN = {"mean": [0.2, -0.3, 0.1], "covariance": COVARIANCE, "noise_variance": 1, "upper": 1}


@pytest.mark.parametrize("relaxation", RELAXATIONS)
@settings(max_examples=settings.default.max_examples // 4)
@given(case=cases, measurements=st.sampled_from(SETS), true=st.booleans())
def test_no_blend_beats_a_bound_in_any_units(relaxation, case, measurements, true):
    try_bound(case, None, measurements, relaxation, true)


@given(cases, st.sampled_from(SETS))
def test_a_suggestion_is_scored_right_in_any_units(case, measurements):
    found, on_a_grid = try_suggest(case, None, measurements)
    assert found >= 0.99 * on_a_grid - 1e-6


@pytest.mark.parametrize("backend", CONIC)
@pytest.mark.parametrize(
    "changes",
    [
        {"lower": 1e6, "upper": 1e6 + 1},
        {"lower": -1e9, "upper": 1 - 1e9},
        {
            "mean": [0.2, -0.3, 0.1, 5],
            "covariance": np.pad(COVARIANCE, (0, 1)),
            "lower": [0, 0, 0, 1e9],
            "upper": [1, 1, 1, 1e9],
        },
        {"A_ub": [1, 1, 1], "b_ub": 1e15},
    ],
)
def test_a_shift_a_fixed_variable_or_an_idle_limit_changes_no_bound(backend, changes):
    plain, result = (
        ib.bound(ib.Problem(**PLAIN)),
        ib.bound(ib.Problem(**PLAIN | changes), backend=backend),
    )
    assert result.bound == pytest.approx(plain.bound, rel=1e-4)
    assert result.improvement == pytest.approx(plain.improvement, rel=1e-3)


@pytest.mark.parametrize("relaxation", ["compact", "best"])
@pytest.mark.parametrize("kind", ["eq", "ub"])
def test_a_common_mean_changes_no_bound(relaxation, kind):
    plain = ib.Problem(**PLAIN, A_eq=[1, 2, 1], b_eq=1)
    mean = plain.mean + 1e9 * np.array([1, 2, 1])
    problem = ib.Problem(**PLAIN | {"mean": mean, f"A_{kind}": [1, 2, 1], f"b_{kind}": 1})
    result, best = ib.bound(problem, relaxation=relaxation), grid_optimum(plain, 5)
    assert best - 1e-6 <= result.bound <= 1.02 * ib.bound(plain, relaxation=relaxation).bound


@pytest.mark.parametrize("backend", CONIC)
def test_a_thin_slab_keeps_its_width(backend):
    given = {"mean": [0.3, -0.3], "covariance": [[2, -2], [-2, 2]], "noise_variance": 1}
    problem = ib.Problem(**given, A_ub=[[1, -1], [-1, 1]], b_ub=[0.25, 0.75], upper=1e7)
    best = referee_of(problem).improvement(np.array([1, -1]) / 2**0.5, 5)
    assert best <= ib.bound(problem, backend=backend).bound <= 1.1 * best


@pytest.mark.parametrize("families", ["", "+ball-cuts"])
@pytest.mark.parametrize("variances", [(3, 1), (1, 3), (1, 1)])
def test_slices_is_still_a_name_of_a_tight_bound(families, variances):
    problem = ib.Problem(
        [1, 0.8],
        np.diag(variances),
        noise_variance=1,
        A_eq=[1, 1],
        b_eq=1,
        measurements="nonnegative",
    )
    best = grid_optimum(problem, 5, steps=200)
    assert best <= ib.bound(problem, relaxation="slices" + families).bound <= 1.1 * best


@pytest.mark.parametrize("true", [False, True])
def test_a_menu_with_a_factor_covariance_gets_its_bound(true):
    covariance = ib.FactorCovariance([[0.9], [0.4], [-0.3]], [1, 2, 1])
    problem = ib.Problem(
        [1, 0.7, 0.9],
        covariance,
        noise_variance=1,
        alpha=1,
        A_eq=[1, 1, 1],
        b_eq=1,
        measurements=ib.Menu(np.eye(3)),
    )
    referee, result = referee_of(problem), ib.bound(problem, true=true)
    best = max(
        referee.true_improvement(u)[0] if true else referee.improvement(u, 5) for u in np.eye(3)
    )
    assert best - 1e-8 <= result.bound <= (1.2 if true else 1 + 1e-6) * best
