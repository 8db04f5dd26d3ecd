"""The pool of decisions against the referee, and the search that is built on it."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import infoblend as ib
from infoblend._common.clock import Clock
from infoblend._search.improvement import pool as pool_module
from infoblend._search.improvement.ascent import search
from infoblend._search.improvement.pool import DecisionPool
from infoblend._search.improvement.starts import seed as seed_pool
from referee import Referee, quantizer
from support import (
    criterion_of,
    grid_optimum,
    problems,
    random_arguments,
    random_problem,
    referee_of,
    seeds,
    unit_vector,
)

POINTS = 5


def seeded_pool(problem, seed):
    pool = DecisionPool(criterion_of(problem), POINTS)
    seed_pool(pool, np.random.default_rng(seed), 12)
    return pool


@given(problems(), seeds)
def test_it_scores_as_brute_force_over_its_decisions(problem, seed):
    criterion, referee, u = (
        criterion_of(problem),
        referee_of(problem),
        unit_vector(seed, problem.size),
    )
    shocks = 2 * np.random.default_rng(seed).standard_normal((6, problem.size))
    optima, pool = (
        criterion.decisions.solve(shocks @ problem.covariance),
        DecisionPool(criterion, POINTS),
    )
    pool.add(optima)
    x = np.vstack([criterion.decisions.x, criterion.polytope.centred.decisions(optima.points)])
    variances, gains = ((x @ problem.covariance) * x).sum(axis=1), x @ referee.gain(u)
    before, after = (
        x @ referee.mean - problem.alpha * np.sqrt(np.maximum(left, 0))
        for left in (variances, variances - gains**2)
    )
    outcomes, probabilities = quantizer(POINTS)
    expected = probabilities @ (after + np.outer(outcomes, gains)).max(axis=1) - before[0]
    assert pool.score(u[None]).improvements[0] == pytest.approx(expected, abs=1e-6)


@given(problems(), seeds)
def test_it_is_never_above_the_exact_score_and_meets_it_once_solved(problem, seed):
    pool, u = seeded_pool(problem, seed), unit_vector(seed, problem.size)
    exact = referee_of(problem).improvement(u, POINTS)
    assert pool.score(u[None]).improvements[0] <= exact + 1e-6
    pool.score_exactly(u[None], POINTS)
    assert pool.score(u[None]).improvements[0] == pytest.approx(exact, abs=1e-6)


@given(problems(), seeds)
def test_it_lies_above_its_tangents_in_d_so_is_convex(problem, seed):
    blends = np.array([unit_vector([seed, k], problem.size) for k in range(8)])
    variances = ((blends @ problem.covariance) * blends).sum(axis=1) + problem.noise_variance
    d, scored = blends / np.sqrt(variances)[:, None], seeded_pool(problem, seed).score(blends)
    for i, j in itertools.permutations(range(len(d)), 2):
        tangent = scored.improvements[i] + scored.gradients[i] @ (d[j] - d[i])
        assert scored.improvements[j] >= tangent - 1e-9


def test_a_large_fixed_risk_does_not_cost_it_its_digits():
    covariance = np.diag([1.0, 2.0, 1.0])
    problem = ib.Problem(
        [1.0, 0.6, 0.0],
        covariance,
        noise_variance=0.5,
        alpha=1,
        A_eq=[[1, 1, 0]],
        b_eq=1,
        lower=[0, 0, 1e12],
        upper=[1, 1, 1e12],
    )
    # Beside so much risk, that of the choice is nothing.
    neutral = Referee(
        {
            "mean": [1.0, 0.6],
            "covariance": covariance[:2, :2],
            "noise_variance": 0.5,
            "A_eq": [1, 1],
            "b_eq": [1],
        }
    )
    found = seeded_pool(problem, 0).score(np.array([[0.6, -0.8, 0.0]])).improvements[0]
    assert found == pytest.approx(neutral.improvement([0.6, -0.8], POINTS), rel=1e-9)


def test_it_holds_each_vertex_once():
    problem = ib.Problem([0.1, 0, -0.1], np.eye(3), noise_variance=1, A_eq=[1, 1, 1], b_eq=1)
    assert len(seeded_pool(problem, 0)) == 3


def test_a_full_pool_drops_the_decisions_that_are_not_in_use(monkeypatch):
    monkeypatch.setattr(pool_module, "_MOST_DECISIONS", 12)
    pool, u = DecisionPool(criterion_of(random_problem(0, 8)), POINTS), unit_vector(0, 8)[None]
    exact = pool.score_exactly(u, POINTS).improvements
    for seed in range(10):
        assert pool.score(u).improvements == pytest.approx(exact, abs=1e-9)
        seed_pool(pool, np.random.default_rng(seed), 4)
    assert len(pool) == 12


@pytest.mark.parametrize("backend", [None, "highs"])
@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_highest_of_many_peaks(backend, seed):
    """On a centred box at two points, each pair of opposite corners is a candidate."""
    n, rng = 10, np.random.default_rng(seed)
    root = rng.standard_normal((n, n))
    covariance = root.T @ root
    problem = ib.Problem(np.zeros(n), covariance, noise_variance=1, lower=-1, upper=1)
    pulls = np.array(list(itertools.product([-1, 1], repeat=n))) @ covariance
    widest = (pulls * np.linalg.solve(covariance + np.eye(n), pulls.T).T).sum(axis=1).max()
    found = ib.suggest(problem, points=2, backend=backend, seed=seed)
    assert found.improvement == pytest.approx(np.sqrt(2 / np.pi * widest), rel=1e-6)


@given(seeds, st.sampled_from(["sphere", "nonnegative", "mixture"]), st.sampled_from([0.01, 1.0]))
def test_the_lean_search_through_a_backend_matches_a_grid(seed, measurements, noise):
    problem = random_problem(seed, 3, measurements=measurements, noise=noise)
    found = ib.suggest(problem, points=POINTS, backend="clarabel")
    assert found.backend == "clarabel"
    assert found.improvement == pytest.approx(
        referee_of(problem).improvement(found.u, POINTS), abs=1e-5
    )
    assert found.improvement >= 0.995 * grid_optimum(problem, POINTS, 12) - 1e-6


def test_coefficients_that_are_certain_get_no_part_of_the_blend():
    given = random_arguments(3, 6, shape="mixed")
    given["covariance"][4:] = given["covariance"][:, 4:] = 0
    found = ib.suggest(ib.Problem(**given), points=POINTS)
    assert found.u[4:] == pytest.approx([0, 0], abs=1e-9)
    assert 0 < found.improvement == pytest.approx(Referee(given).improvement(found.u, POINTS))


@pytest.mark.parametrize("allowed", [0, 5, 20, 45, 60])
def test_a_time_limit_is_overrun_by_one_scoring_at_most(monkeypatch, allowed):
    """Time is counted in solves, so the test does not depend on the machine."""
    criterion = criterion_of(ib.example("mdp", n=8), "clarabel")
    monkeypatch.setattr("time.perf_counter", lambda: float(criterion.log.counts.total()))
    criterion = type(criterion)(criterion.problem, criterion.settings, log=criterion.log)
    criterion.clock = Clock(allowed)
    blend, value = search(criterion, 21, np.random.default_rng(0))
    assert criterion.improvements(blend[None], 21) == value > 0
    assert criterion.clock.elapsed <= allowed + 21
    assert any("time limit" in note for note in criterion.log.notes)
