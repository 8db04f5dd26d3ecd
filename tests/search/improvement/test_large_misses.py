"""Kinds of problem on which a search can end far below the best blend."""

import itertools

import numpy as np
import pytest
from scipy.stats import norm

import infoblend as ib
from infoblend._search.improvement.envelope import envelope


def hinge(intercept, slope):
    """E max(0, intercept + slope·t) for a standard normal t."""
    return slope * norm.pdf(intercept / slope) + intercept * norm.cdf(intercept / slope)


def long_shot(**changes):
    """A small sure thing, and a large stake that pays only beyond 3.3 deviations."""
    arguments = {"std": 1, "noise_variance": 1, "upper": [0.2, 20_000], "alpha": 0}
    return ib.Problem([0, -3.3 / 2**0.5], **arguments | changes)


MENU = ib.Menu({"sure": [1, 0], "long": [0, 1]})
LONG_SHOT, SURE_THING = 20_000 * hinge(-3.3 / 2**0.5, 0.5**0.5), 0.2 * hinge(0, 0.5**0.5)


@pytest.mark.parametrize("blends", ["sphere", "nonnegative", "mixture", MENU])
def test_a_gain_that_lies_only_in_the_tails_is_found_and_explained(blends):
    problem = long_shot(measurements=blends)
    found = ib.suggest(problem)
    assert LONG_SHOT > 30 * SURE_THING
    assert ib.evaluate(problem, found.u, width=1e-4).lower > 0.999 * LONG_SHOT
    assert found.improvement == pytest.approx(ib.evaluate(problem, found.u).improvement)
    assert any("too rare for 21 points" in note for note in found.notes)


@pytest.mark.parametrize("blends", ["sphere", MENU])
def test_given_points_still_rule_and_the_answer_says_what_they_hide(blends):
    found = ib.suggest(long_shot(measurements=blends), points=21)
    assert found.improvement == pytest.approx(SURE_THING, rel=0.01)
    assert any("another blend improves by at least" in note for note in found.notes)


def test_an_ordinary_problem_says_nothing_of_tails():
    assert ib.suggest(ib.example("drug", n=8)).notes == ()


@pytest.mark.parametrize("unit", [1e-60, 1.0, 1e60])
def test_the_envelope_is_the_mean_of_the_highest_line(unit):
    values, slopes = unit * np.random.default_rng(0).standard_normal((2, 20, 5))
    columns, masses, moments = envelope(values, slopes, None)
    chosen_values, chosen_slopes = (np.take_along_axis(a, columns, 1) for a in (values, slopes))
    found = (masses * chosen_values + moments * chosen_slopes).sum(axis=1) / unit
    t = np.linspace(-9, 9, 20_001)
    highest = (values[:, :, None] + slopes[:, :, None] * t).max(axis=1) / unit
    exact = highest @ norm.pdf(t) * (t[1] - t[0])
    assert (found <= exact + 1e-6).all()
    assert found == pytest.approx(exact, abs=5e-3)
    assert np.median(exact - found) < 1e-6


def test_few_parts_under_rules_reach_the_best_of_every_choice():
    """Each of three groups must give a part, so the parts that are best alone make no blend."""
    rng, n = np.random.default_rng(1), 18
    groups = np.arange(n).reshape(3, -1)
    rules = [" + ".join(f"x{j + 1}" for j in group) + " >= 0.05" for group in groups]
    problem = ib.Problem(
        0.3 * rng.standard_normal(n),
        std=rng.uniform(0.7, 1.3, n) * np.repeat([2, 1, 1], 6),
        noise_variance=1,
        alpha=0,
        A_eq=np.ones(n),
        b_eq=1,
        measurements=ib.Mixture(rules=rules),
        max_parts=3,
    )
    rule, corners = ib.quantizer(21), []
    for parts, shares in itertools.product(itertools.product(*groups), 0.05 + 0.85 * np.eye(3)):
        u = np.bincount(parts, shares, n)
        gains = problem.covariance @ u / (u @ problem.covariance @ u + 1) ** 0.5
        after = (problem.mean + np.outer(rule.points, gains)).max(axis=1) @ rule.probabilities
        corners.append(after - problem.mean.max())
    assert ib.suggest(problem, samples=24).improvement >= max(corners) * (1 - 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_where_the_limits_of_the_blends_lie_does_not_matter(seed):
    """A regression on settings far from zero is the same one as on settings near it."""
    rng, widths = np.random.default_rng(seed), np.array([1.0, 100.0, 0.1, 10.0])
    mean, root = 0.5 * rng.standard_normal(5), rng.standard_normal((5, 5))

    def improvement(lower):
        lift = np.vstack([np.eye(4, 5) / widths[:, None], np.append(-lower / widths, 1.0)])
        problem = ib.Problem(
            lift @ mean,
            ib.FactorCovariance(lift @ root),
            noise_variance=0.05,
            alpha=0.25,
            lower=lower,
            upper=lower + widths,
            intercept=True,
            measurements="feasible",
        )
        return ib.suggest(problem).improvement

    far = np.array([1e5, 1e7, 0.1, 1e4])
    assert improvement(far) == pytest.approx(improvement(np.zeros(4)), rel=1e-4)


@pytest.mark.parametrize(("size", "backend"), [(3_000, None), (300, "clarabel")])
def test_among_many_assets_the_best_long_shot_is_not_overlooked(size, backend):
    """Going all in on one asset after a good result is feasible, and has a closed form."""
    problem, rule = ib.example("portfolio", n=size, seed=2), ib.quantizer(21)
    variances, present = problem.standard_deviations**2, ib.decide(problem).value
    slopes, left = variances / np.sqrt(variances + 4), np.sqrt(variances * 4 / (variances + 4))
    all_in = (problem.mean - left - present)[:, None] + np.outer(slopes, rule.points)
    likeliest = np.argsort(np.maximum(all_in, 0) @ rule.probabilities)[-3:]
    singles = [ib.evaluate(problem, np.eye(1, size, j)[0]).improvement for j in likeliest]
    assert ib.suggest(problem, backend=backend).improvement >= max(singles)


def projects(seed, size, **others):
    """Separate bets of unlike sizes, each some deviations from paying, with each one's worth."""
    rng = np.random.default_rng(seed)
    deviations = 100 * rng.lognormal(size=size)
    mean = -deviations * rng.uniform(1.5, 4, size)
    problem = ib.Problem(mean, std=deviations, noise_variance=100, upper=1, **others)
    return problem, hinge(mean, deviations**2 / np.hypot(deviations, 10))


@pytest.mark.parametrize("backend", [None, "highs"])
@pytest.mark.parametrize("seed", range(4))
def test_among_separate_bets_the_best_one_is_measured(seed, backend):
    problem, worths = projects(seed, 40, measurements="mixture")
    assert ib.suggest(problem, backend=backend).u.argmax() == worths.argmax()


@pytest.mark.parametrize("seed", range(6))
def test_a_menu_is_ranked_by_the_true_criterion(seed):
    problem, worths = projects(seed, 30, measurements=ib.Menu(np.eye(30)))
    assert worths @ ib.suggest(problem).u >= worths.max() / 1.02


@pytest.mark.parametrize(("share", "worthwhile"), [(0.9, True), (1.1, False)])
def test_a_gain_in_the_tails_is_set_against_the_cost(share, worthwhile):
    found = ib.suggest(long_shot(measurements=MENU), cost=share * LONG_SHOT)
    assert (found.improvement, found.worthwhile) == (0, worthwhile)


def test_a_score_of_nothing_says_that_rarer_results_may_count():
    assert "Give a width" in ib.evaluate(long_shot(), [0, 1]).notes[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_decision_that_only_rare_results_can_change_is_still_explored(seed):
    """Jobs for five workers. The referee lists all 120 assignments."""
    rng, ones = np.random.default_rng(32), np.ones((1, 5))
    rows = np.vstack([np.kron(np.eye(5), ones), np.kron(ones, np.eye(5))])
    spread = ib.FactorCovariance(0.3 * rows.T, rng.uniform(0.1, 1, 25))
    problem = ib.Problem(
        rng.standard_normal(25), spread, noise_variance=0.5, A_eq=rows, b_eq=np.ones(10)
    ).replace(measurements="nonnegative")
    vertices = np.eye(5)[list(itertools.permutations(range(5)))].reshape(-1, 25)
    t = np.linspace(-9, 9, 6_001)

    def worth(u):
        gains = problem.covariance @ u / (u @ problem.covariance @ u + 0.5) ** 0.5
        lines = vertices @ (problem.mean[:, None] + np.outer(gains, t))
        return (lines.max(axis=0) - lines[lines[:, 3_000].argmax()]) @ norm.pdf(t)

    rival = np.bincount([2, 21], [0.56, 0.828], 25)
    assert worth(ib.suggest(problem, seed=seed).u) > 0.99 * worth(rival) > 0
