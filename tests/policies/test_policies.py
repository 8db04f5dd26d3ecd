import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import infoblend as ib
from infoblend._policies.catalogue import POLICIES
from infoblend._problem.problem import rewards_of
from support import (
    gain_of,
    grid_optimum,
    needs,
    problems,
    random_problem,
    seeds,
    unit_vector,
    vertices,
)


@pytest.mark.parametrize(
    ("alpha", "unit", "ascent"),
    [(0, 0.669972, 0.930165), (0.5, 0.382097, 0.709163), (1, 0.215299, 0.559972)],
)
def test_the_drug_example_reaches_the_reference_figures(alpha, unit, ascent):
    problem = ib.example("drug", alpha=alpha)
    assert ib.suggest(problem, policy="unit").improvement == pytest.approx(unit, abs=1e-5)
    assert ib.suggest(problem).improvement >= 0.995 * ascent


@pytest.mark.parametrize(
    "policy",
    [pytest.param(name, marks=needs("cyipopt")) if name == "qcqp" else name for name in POLICIES],
)
@pytest.mark.parametrize(
    "measurements",
    ["sphere", "nonnegative", ib.Mixture(0.1, 0.6), ib.Menu([[1, 1, 0], [0, 2, -1]])],
)
def test_every_policy_respects_the_set_or_says_that_it_cannot(policy, measurements):
    problem = ib.example("drug", n=3).replace(measurements=measurements)
    refusals = {
        "nonnegative": {"eig"},
        "mixture": {"eig", "unit"},
        "menu": {"eig", "unit", "sdp2", "qcqp"},
    }
    if policy in refusals.get(problem.measurements.name, ()):
        with pytest.raises(ib.InputError, match=problem.measurements.name):
            ib.suggest(problem, policy=policy)
        return
    result = ib.suggest(problem, policy=policy, points=5)
    again = ib.evaluate(problem, result.u, points=5)
    assert again.notes == ()  # which would say that the blend is outside the set
    assert again.improvement == pytest.approx(result.improvement, abs=1e-9)
    assert result.improvement <= ib.suggest(problem, points=5).improvement + 1e-6


@given(problems(most=3, sets=("sphere", "nonnegative", "mixture", ib.Mixture(0.125, 0.625))))
def test_the_ascent_matches_a_grid_search(problem):
    assert ib.suggest(problem, points=5).improvement >= 0.999 * grid_optimum(problem, 5) - 1e-8


@given(seeds, st.sampled_from([0.0, 1.0]))
def test_a_menu_is_searched_in_full_and_bounded(seed, alpha):
    items = {f"item{k}": (1 + k) * unit_vector([seed, k], 3) for k in range(4)}
    problem = random_problem(seed, 3, alpha=alpha, measurements=ib.Menu(items))
    scores = {name: ib.evaluate(problem, name, points=5).improvement for name in items}
    result, bound = ib.suggest(problem, points=5), ib.bound(problem)
    assert scores[result.item] == pytest.approx(max(scores.values()), abs=1e-9)
    assert bound.relaxation == "enumeration"
    assert bound.bound == pytest.approx(result.improvement, abs=1e-5)


def test_the_same_seed_gives_the_same_blend():
    problem = ib.example("mdp", n=8)
    first, again, other = (ib.suggest(problem, policy="rand", seed=seed).u for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def test_worth_that_lies_only_in_rare_outcomes_is_found():
    problem = ib.Problem([0, -2.2, -9], np.eye(3), noise_variance=1, A_eq=[1, 1, 1], b_eq=1)
    assert ib.suggest(problem, points=5).improvement == 0
    assert ib.suggest(problem).u == pytest.approx(np.array([1, -1, 0]) / 2**0.5, abs=1e-6)


def test_a_time_limit_returns_the_best_blend_so_far():
    problem = ib.example("drug")
    result = ib.suggest(problem, time_limit=1e-6)
    assert "time limit" in result.notes[0]
    assert 0 < result.improvement == pytest.approx(ib.evaluate(problem, result.u).improvement)


def test_cost_says_when_to_stop():
    problem = ib.example("drug", n=4)
    worth = ib.suggest(problem).improvement
    assert ib.suggest(problem, cost=0.9 * worth).worthwhile
    assert "no longer worth" in repr(ib.suggest(problem, cost=1.1 * worth))


def test_the_bracket_is_the_knowledge_gradient_when_there_is_no_risk():
    problem = ib.Problem([1.0, 0.4], np.diag([1.0, 2.0]), noise_variance=0.5, A_eq=[1, 1], b_eq=1)
    result = ib.evaluate(problem, [0.6, -0.8], width=0)
    spread = abs(np.diff(gain_of(problem, result.u))[0])
    exact = spread * stats.norm.pdf(0.6 / spread) - 0.6 * stats.norm.sf(0.6 / spread)
    assert (result.lower, result.upper) == pytest.approx((exact, exact), abs=1e-12)


@given(problems(alphas=(0.0,), most=4), seeds)
def test_the_bracket_is_exact_at_alpha_zero(problem, seed):
    u, corners = unit_vector(seed, len(problem.variables)), vertices(problem)
    t = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    levels = corners @ rewards_of(problem)
    brute = (levels + np.outer(t, corners @ gain_of(problem, u))).max(axis=1).mean() - levels.max()
    result = ib.evaluate(problem, u, width=0)
    assert result.upper - result.lower < 1e-8
    assert result.lower == pytest.approx(brute, abs=2e-5)


@settings(max_examples=10)
@given(problems(alphas=(1.0,)), seeds)
def test_the_bracket_has_the_width_asked_for(problem, seed):
    result = ib.evaluate(
        problem, unit_vector(seed, len(problem.variables)), points=1000, width=1e-3
    )
    assert result.upper - result.lower <= 1e-3
    assert result.lower - 2e-5 <= result.improvement <= result.upper + 1e-9


def test_a_batch_of_one_is_a_single_measurement():
    problem = ib.example("drug", n=5)
    batch = ib.suggest_batch(problem, 1)
    true = ib.evaluate(problem, batch.blends[0], width=1e-5).lower
    assert abs(batch.improvement - true) < 4 * batch.standard_error < 0.2 * true
    assert true >= ib.suggest(problem).improvement


def test_a_batch_is_simulated_like_real_measurements():
    problem, rng = ib.example("mdp", n=4), np.random.default_rng(0)
    batch, values = ib.suggest_batch(problem, 2), []
    for truth in rng.multivariate_normal(problem.mean, problem.covariance, 400):
        after = problem
        for u in batch.blends:
            after = after.observe(u, truth @ u + rng.standard_normal())
        values.append(ib.decide(after).value - after.mean @ batch.decision.x)
    direct = np.array(values) + batch.decision.expected_value - batch.decision.value
    assert abs(batch.improvement - direct.mean()) < 4 * np.hypot(
        batch.standard_error, stats.sem(direct)
    )


def test_a_decision_aware_batch_beats_the_trace_design_at_its_own_game():
    problem = ib.example("mdp", n=12)
    aware, blind = (ib.suggest_batch(problem, 3, design=design) for design in ("decision", "trace"))
    assert aware.improvement > blind.improvement + 3 * (aware.standard_error + blind.standard_error)
    assert blind.trace < aware.trace


@pytest.mark.parametrize("measurements", ["nonnegative", ib.Mixture(upper=0.5), ib.Menu(np.eye(4))])
def test_a_batch_respects_the_set(measurements):
    problem = ib.example("drug", n=4).replace(measurements=measurements)
    assert problem.measurements.contains(ib.suggest_batch(problem, 3, samples=50).blends).all()
    with pytest.raises(ib.InputError, match="cannot respect"):
        ib.suggest_batch(problem, 3, design="trace")


def test_a_batch_that_never_changes_the_decision_says_why_it_has_no_error():
    problem = ib.Problem([0], [[3]], noise_variance=1, alpha=1, lower=1, upper=1)
    batch = ib.suggest_batch(problem, 2, samples=20)
    assert batch.improvement == pytest.approx(3**0.5 - (3 / 7) ** 0.5)
    assert batch.standard_error == 0
    assert any("No simulated outcome changed the decision" in note for note in batch.notes)


def test_a_batch_with_no_time_simulates_only_a_few_outcomes():
    batch = ib.suggest_batch(ib.example("mdp", n=4), 2, time_limit=1e-9, backend="clarabel")
    assert batch.samples == 20
    assert "The time limit ended the simulation at 20 outcomes." in batch.notes
