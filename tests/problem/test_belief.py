import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

import infoblend as ib
from support import problems, seeds, unit_vector


@given(problems(), seeds)
def test_update_is_equations_5_and_6(problem, seed):
    u, covariance = unit_vector(seed, len(problem.variables)), problem.covariance
    weight = covariance @ u / (u @ covariance @ u + problem.noise_variance)
    after = problem.observe(u, 2.5)
    assert after.mean == pytest.approx(problem.mean + weight * (2.5 - problem.mean @ u), abs=1e-12)
    assert after.covariance == pytest.approx(
        covariance - np.outer(weight, covariance @ u), abs=1e-12
    )


@pytest.mark.parametrize("structured", [False, True])
def test_thousands_of_updates_equal_one_regression(structured):
    rng = np.random.default_rng(0)
    loadings, specific, noise = 1e3 * rng.standard_normal((6, 2)), rng.uniform(1, 2, 6), 1e-8
    covariance = loadings @ loadings.T + np.diag(specific)
    given = ib.FactorCovariance(loadings, specific) if structured else covariance
    problem = ib.Problem(np.zeros(6), given, noise_variance=noise)
    blends = rng.standard_normal((5000, 6))
    outcomes = blends @ np.arange(6.0) + noise**0.5 * rng.standard_normal(5000)
    for u, y in zip(blends, outcomes, strict=True):
        problem = problem.observe(u, y)
    posterior = np.linalg.inv(np.linalg.inv(covariance) + blends.T @ blends / noise)
    assert np.abs(problem.covariance - posterior).max() < 1e-6 * posterior.max()
    assert problem.mean == pytest.approx(posterior @ blends.T @ outcomes / noise, abs=1e-9)


def test_a_singular_covariance_never_moves_what_is_certain():
    problem = ib.Problem([1, 2], [[1, 1], [1, 1]], noise_variance=1).observe([1, 0], 3)
    assert problem.mean == pytest.approx([2, 3])
    assert problem.covariance == pytest.approx(np.full((2, 2), 0.5))


@pytest.mark.parametrize("measurements", ["sphere", "nonnegative", "mixture"])
def test_factors_give_the_answers_of_the_full_matrix(measurements):
    factored = ib.example("portfolio", n=90, factors=3).replace(measurements=measurements)
    full = ib.Problem(
        factored.mean,
        factored.covariance,
        noise_variance=4,
        alpha=1,
        A_eq=np.ones(90),
        b_eq=1,
        measurements=measurements,
    )
    for seed in range(3):
        factored, full = (p.observe(unit_vector(seed, 90), 0.4) for p in (factored, full))
    assert factored.covariance == pytest.approx(full.covariance, abs=1e-10)
    assert ib.decide(factored).x == pytest.approx(ib.decide(full).x, abs=1e-7)
    best = ib.suggest(full)
    assert ib.suggest(factored).improvement == pytest.approx(best.improvement, rel=5e-3)
    for backend in (None, "clarabel"):
        assert ib.evaluate(factored, best.u, backend=backend).improvement == pytest.approx(
            best.improvement, abs=1e-6
        )


def test_factors_and_sparse_rows_never_form_a_square_matrix():
    n, rng = 6000, np.random.default_rng(0)
    sectors = sparse.csr_array((np.ones(n), (np.arange(n) % 3, np.arange(n))))
    tracemalloc.start()
    problem = ib.Problem(
        0.3 * rng.standard_normal(n),
        ib.FactorCovariance(rng.standard_normal((n, 3)), 4.0),
        noise_variance=1,
        alpha=1,
        A_eq=sparse.csr_array(np.ones((1, n))),
        b_eq=1,
        A_ub=sectors,
        b_ub=[0.35] * 3,
    )
    problem = problem.observe(ib.suggest(problem, points=3, samples=8).u, 1.0)
    assert ib.decide(problem).value == pytest.approx(
        ib.decide(problem, backend="clarabel").value, abs=1e-6
    )
    assert ib.evaluate(problem, unit_vector(0, n), points=3).improvement > 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 2
