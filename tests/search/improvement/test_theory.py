"""The paper's results, and our corrections to them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import infoblend as ib
from infoblend._problem.problem import belief_of, rewards_of, sign_of
from infoblend._search.improvement.ascent import climb
from infoblend._search.improvement.designs import trace_optimal
from infoblend.modelling import solve
from support import (
    arguments,
    criterion_of,
    gain_of,
    problems,
    random_problem,
    seeds,
    unit_vector,
    vertices,
)

ALL_SETS = ("sphere", "nonnegative", "mixture")


def bracket(problem, u, width=1e-6):
    result = ib.evaluate(problem, u, points=1, width=width)
    return result.lower, result.upper


@given(problems(alphas=(0.5, 2.0)), seeds)
def test_lemmas_1_and_2_the_value_is_the_worst_case_over_the_ellipsoid(problem, seed):
    decision, sign = ib.decide(problem), sign_of(problem)
    values, vectors = np.linalg.eigh(problem.covariance)
    root = vectors * np.sqrt(np.maximum(values, 0))
    pull = root.T @ decision.x
    steps = [unit_vector([seed, k], len(values)) for k in range(50)] + [
        -sign * pull / max(np.linalg.norm(pull), 1e-300)
    ]
    outcomes = (problem.mean + problem.alpha * np.array(steps) @ root.T) @ decision.x
    assert (sign * outcomes).min() == pytest.approx(sign * decision.value, abs=1e-6)
    for x in vertices(problem):
        assert (
            sign * problem.mean @ x - problem.alpha * np.linalg.norm(root.T @ x)
            <= sign * decision.value + 1e-6
        )


@given(problems())
def test_lemma_3_the_dual_has_the_same_value_and_gives_the_worst_coefficients(problem):
    decision = ib.decide(problem, worst_case=True)
    assert solve(ib.formulate(problem, "dual")).objective == pytest.approx(decision.value, abs=2e-6)
    best_reply = (sign_of(problem) * vertices(problem) @ decision.worst_case).max()
    assert best_reply == pytest.approx(sign_of(problem) * decision.value, abs=2e-6)
    shift = decision.worst_case - problem.mean
    assert shift @ np.linalg.pinv(problem.covariance, 1e-12) @ shift <= problem.alpha**2 + 1e-5


@given(problems(), seeds)
def test_the_criterion_is_the_mean_of_real_updates(problem, seed):
    u, rule = 1.3 * unit_vector(seed, len(problem.variables)), ib.quantizer(3)
    outcomes = problem.mean @ u + rule.points * np.sqrt(
        u @ problem.covariance @ u + problem.noise_variance
    )
    values = [ib.decide(problem.observe(u, y), backend="clarabel").value for y in outcomes]
    expected = sign_of(problem) * (rule.probabilities @ values - ib.decide(problem).value)
    assert ib.evaluate(problem, u, points=3).improvement == pytest.approx(expected, abs=2e-6)


@given(problems(), seeds, st.integers(1, 30))
def test_lemma_5_quantizing_never_overstates(problem, seed, points):
    u = unit_vector(seed, len(problem.variables))
    assert ib.evaluate(problem, u, points=points).improvement <= bracket(problem, u)[1] + 1e-8


@given(problems(), seeds, st.floats(0.05, 0.95))
def test_theorem_1_a_longer_blend_is_never_worse(problem, seed, share):
    u = unit_vector(seed, len(problem.variables))
    assert ib.evaluate(problem, share * u).improvement <= ib.evaluate(problem, u).improvement + 1e-8


@given(problems(alphas=(0.0,), singular=False, shapes=("simplex", "budget", "box")))
def test_theorem_2_the_best_blend_is_a_fixed_point(problem):
    best, corners, rule = ib.suggest(problem), vertices(problem), ib.quantizer(21)
    rewards = rewards_of(problem) + np.outer(rule.points, gain_of(problem, best.u))
    moment = (rule.probabilities * rule.points) @ corners[(rewards @ corners.T).argmax(axis=1)]
    direction = np.linalg.solve(
        problem.covariance + problem.noise_variance * np.eye(len(moment)),
        problem.covariance @ moment,
    )
    assert abs(direction @ best.u) == pytest.approx(np.linalg.norm(direction), abs=1e-9)


@given(problems(alphas=(0.5, 2.0)), seeds)
def test_proposition_4_the_conic_program_is_the_one_point_optimum(problem, seed):
    optimum = sign_of(problem) * (
        solve(ib.formulate(problem, "one-point")).objective - ib.decide(problem).value
    )
    assert ib.suggest(problem, policy="one-point", points=1).improvement == pytest.approx(
        optimum, abs=2e-6
    )
    assert ib.suggest(problem, policy="rand", points=1, seed=seed).improvement <= optimum + 2e-6


@given(problems(), seeds)
def test_proposition_5_bounds_the_improvement(problem, seed):
    u = unit_vector(seed, len(problem.variables))
    limit = (problem.alpha + 2 / np.sqrt(2 * np.pi)) * np.abs(
        vertices(problem) @ gain_of(problem, u)
    ).max()
    assert bracket(problem, u)[0] <= limit + 1e-8


@given(seeds, st.integers(3, 5))
def test_proposition_6_a_blend_is_worthless_only_if_no_decision_hears_of_it(seed, n):
    problem = random_problem(seed, n, shape="simplex", rank=n - 1)
    values, vectors = np.linalg.eigh(problem.covariance)
    assert values[0] < 1e-12
    assert bracket(problem, vectors[:, 0])[1] < 1e-7
    assert bracket(problem, vectors[:, -1])[0] > 1e-7


def test_proposition_6_does_not_carry_over_to_the_quantized_criterion():
    problem = ib.Problem([-4.0], [[1.0]], noise_variance=1, alpha=1, upper=1)
    assert ib.evaluate(problem, [1]).improvement == 0
    assert bracket(problem, [1], 0)[1] > 0


@given(problems(alphas=(0.5,)), seeds)
def test_proposition_10_fixed_decision_removes_most_of_its_variance(problem, seed):
    result = ib.suggest(problem, policy="fixed-decision")
    removed = abs(result.decision.x @ gain_of(problem, result.u))
    for k in range(30):
        assert (
            abs(result.decision.x @ gain_of(problem, unit_vector([seed, k], len(result.u))))
            <= removed + 1e-9
        )


@given(problems(), seeds, st.floats(0, 1))
def test_the_criterion_is_convex_and_even_in_d(problem, seed, share):
    covariance, noise = problem.covariance, problem.noise_variance
    ends = [unit_vector([seed, k], len(covariance)) for k in range(2)]
    d = sum(
        w * u / np.sqrt(u @ covariance @ u + noise)
        for w, u in zip((share, 1 - share), ends, strict=True)
    )
    between = d * np.sqrt(noise / (1 - d @ covariance @ d))
    first, second, middle, opposite = criterion_of(problem).improvements(
        np.array([*ends, between, -between]), 5
    )
    assert middle <= share * first + (1 - share) * second + 1e-8
    assert opposite == pytest.approx(middle, abs=1e-8)


@given(problems(sets=ALL_SETS), seeds)
def test_the_ascent_never_falls(problem, seed):
    criterion = criterion_of(problem)
    current = criterion.score(
        criterion.blends.sample(np.random.default_rng(seed), 4, len(problem.variables)), 5
    )
    for _ in range(4):  # the plain step, with no safeguard
        following = criterion.score(criterion.oracle(current.gradients), 5)
        assert (following.improvements >= current.improvements - 1e-7).all()
        assert criterion.blends.contains(following.blends).all()
        current = following
    before = current.improvements.copy()
    assert (climb(criterion, current).improvements >= before).all()


@given(
    arguments(singular=False, most=4, alphas=(0.5,), sets=ALL_SETS), st.sampled_from([1e-6, 1e6])
)
def test_scaling_changes_only_the_values(given, scale):
    scaled = given | {
        "mean": scale * given["mean"],
        "covariance": scale**2 * given["covariance"],
        "noise_variance": scale**2 * given["noise_variance"],
    }
    plain, result = ib.suggest(ib.Problem(**given)), ib.suggest(ib.Problem(**scaled))
    assert result.decision.x == pytest.approx(plain.decision.x, abs=1e-6)
    assert result.improvement / scale == pytest.approx(plain.improvement, rel=1e-3, abs=1e-8)
    assert plain.improvement < 1e-6 or abs(result.u @ plain.u) == pytest.approx(
        plain.u @ plain.u, abs=2e-2
    )


@given(arguments(most=4, alphas=(0.5,), sets=ALL_SETS), seeds)
def test_reordering_changes_nothing(given, seed):
    n = len(given["mean"])
    order, moved = np.random.default_rng(seed).permutation(n), dict(given)
    for key in {"mean", "lower", "upper", "A_ub", "A_eq"} & given.keys():
        moved[key] = np.asarray(given[key])[..., order] if np.ndim(given[key]) else given[key]
    moved["covariance"] = given["covariance"][np.ix_(order, order)]
    plain, result = ib.suggest(ib.Problem(**given)), ib.suggest(ib.Problem(**moved))
    assert result.decision.value == pytest.approx(plain.decision.value, abs=1e-7)
    assert ib.evaluate(ib.Problem(**moved), plain.u[order]).improvement == pytest.approx(
        plain.improvement, abs=1e-7
    )
    assert result.improvement == pytest.approx(plain.improvement, rel=5e-3, abs=1e-7)


def trace_after(problem, steps, **options):
    for step in range(steps):
        u = ib.suggest(problem, points=1, step=step, **options).u
        problem = problem.observe(u, problem.mean @ u)
    return np.trace(problem.covariance)


def test_lemma_4_eigenvalues_shrink_harmonically_not_geometrically():
    problem = ib.Problem([1], [[1]], noise_variance=1, upper=1)
    assert trace_after(problem, 7, policy="eig") == pytest.approx(
        1 / 8
    )  # the paper promises < 0.01
    assert trace_after(problem, 99, policy="eig") == pytest.approx(0.01)


def test_theorem_3_the_top_eigenvector_is_best_for_one_step_only():
    problem = ib.Problem([1, 1], np.eye(2), noise_variance=1, upper=1)
    assert trace_after(problem, 3, policy="eig") == pytest.approx(5 / 6)
    assert ib.suggest_batch(problem, 3, design="trace", samples=8).trace == pytest.approx(0.8)


@given(problems(), st.integers(1, 7), seeds)
def test_the_trace_optimal_batch_beats_eig_and_any_other(problem, size, seed):
    def left_by(blends):
        after = problem
        for u in blends:
            after = after.observe(u, 0.0)
        return np.trace(after.covariance)

    blends = trace_optimal(belief_of(problem).covariance, problem.noise_variance, size)
    assert np.linalg.norm(blends, axis=1) == pytest.approx(np.ones(size))
    assert left_by(blends) <= trace_after(problem, size, policy="eig") + 1e-10
    nearby = blends + 0.05 * np.random.default_rng(seed).standard_normal(blends.shape)
    assert (
        left_by(blends) <= left_by(nearby / np.linalg.norm(nearby, axis=1, keepdims=True)) + 1e-10
    )


def test_corollary_3_interleaving_makes_a_stubborn_policy_learn_everything():
    problem = ib.Problem([5, 0], np.eye(2), noise_variance=1, alpha=1, A_eq=[1, 1], b_eq=1)
    assert trace_after(problem, 60, policy="fixed-decision") > 1
    assert trace_after(problem, 60, policy="fixed-decision", interleave=2) == pytest.approx(2 / 31)


def test_theorem_4_improvement_and_every_decisions_variance_vanish():
    problem = ib.Problem(
        [1, 1.1, 0.9], np.eye(3), noise_variance=0.1, alpha=1, A_eq=[1, 1, 1], b_eq=1
    )
    rng, improvements = np.random.default_rng(0), []
    for _ in range(200):
        best = ib.suggest(problem, points=5, samples=8)
        improvements.append(best.improvement)
        problem = problem.observe(best.u, best.u.sum() + 0.1**0.5 * rng.standard_normal())
    assert max(improvements[-20:]) < 0.005 * improvements[0]
    assert np.diag(problem.covariance).max() < 0.05  # from 1, the neglected ones included
