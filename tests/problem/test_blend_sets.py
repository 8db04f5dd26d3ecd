"""Polytopes of blends and max_parts, against a grid that is filtered by hand."""

import itertools

import numpy as np
import pytest

import infoblend as ib
from infoblend._problem.blends.oracles import LinearOracle
from infoblend._problem.problem import belief_of
from support import gain_of, random_problem, vertices

AXIS = np.linspace(0, 1, 21)
CUBE = np.array(list(itertools.product(AXIS, repeat=4)))
SIMPLEX = CUBE[np.isclose(CUBE.sum(axis=1), 1)]
SIGNED = 2 * CUBE - 1
OTHERS = np.array(list(itertools.product([-0.5, 0, 0.2, 0.5, 0.8, 1.5], repeat=4)))


def kept(points, test=None, parts=4):
    points = points[(np.abs(points) > 1e-12).sum(axis=1) <= parts]
    return points[points.any(axis=1) & (True if test is None else test(*points.T))]


def unit(points):
    return points / np.linalg.norm(points, axis=1, keepdims=True)


RATIO = ["x2 >= 0.5 x1", "x3 + x4 <= 0.6"]


def ratio(a, b, c, d):
    return (b >= 0.5 * a - 1e-12) & (c + d <= 0.6 + 1e-12)


SETS = {
    "mixture with rules": (ib.Mixture(rules=RATIO), None, kept(SIMPLEX, ratio)),
    "doses": (ib.BlendPolytope(upper=1, rules=RATIO), None, kept(CUBE, ratio)),
    "signed box": (ib.BlendPolytope(lower=-1, upper=1), None, kept(SIGNED)),
    "flat": (
        ib.BlendPolytope(rules=["1 <= x1 + x2 + x3 + x4 <= 1", "x1 = x2"]),
        None,
        kept(SIMPLEX, lambda a, b, c, d: a == b),
    ),
    "any total": (ib.BlendPolytope(A_eq=[1, 1, 1, 1], b_eq=5), None, 5 * SIMPLEX),
    "two on the sphere": ("sphere", 2, unit(kept(SIGNED, parts=2))),
    "two non-negative": ("nonnegative", 2, unit(kept(CUBE, parts=2))),
    "one of a mixture": ("mixture", 1, np.eye(4)),
    "two with a floor": (
        ib.Mixture(lower={"x3": 0.2}, upper=0.7),
        2,
        kept(SIMPLEX, lambda *u: (u[2] > 0.199) & (np.max(u, axis=0) < 0.701), 2),
    ),
    "two doses": (ib.BlendPolytope(upper=1, rules=RATIO), 2, kept(CUBE, ratio, 2)),
}


def scores(problem, blends):
    """With no risk aversion, each outcome's best decision is a vertex."""
    corners, rule = vertices(problem), ib.quantizer(5)
    pulls = blends @ problem.covariance
    gains = pulls / np.sqrt((pulls * blends).sum(axis=1) + problem.noise_variance)[:, None]
    values = corners @ problem.mean
    after = [(values + t * gains @ corners.T).max(axis=1) for t in rule.points]
    return rule.probabilities @ after - values.max()


@pytest.mark.parametrize("name", SETS)
def test_the_step_and_the_suggestion_match_brute_force(name):
    stated, max_parts, grid = SETS[name]
    problem = random_problem(
        len(name), 4, shape="simplex", alpha=0, noise=0.3, measurements=stated, max_parts=max_parts
    )
    blends, rng = problem.measurements, np.random.default_rng(0)
    assert blends.contains(grid).all()
    members = {tuple(point) for point in grid.round(9)}
    assert {tuple(point) for point in kept(OTHERS[blends.contains(OTHERS)])} <= members

    def ratios(points):
        return points / np.sqrt(((points @ problem.covariance) * points).sum(axis=1) + 0.3)[:, None]

    gradients = rng.standard_normal((20, 4))
    steps = LinearOracle(belief_of(problem).covariance, 0.3, blends.maximiser)(gradients)
    best = np.maximum((ratios(grid) @ gradients.T).max(axis=0), 0)
    reached = np.maximum((ratios(steps) * gradients).sum(axis=1), 0)
    assert (reached >= best - 1e-7).all()
    for found in (steps, blends.sample(rng, 9, 4), blends.nearest(gradients)):
        assert blends.contains(found).all()
        assert ((found != 0).sum(axis=1) <= (max_parts or 4)).all()

    suggestion, on_grid = ib.suggest(problem, points=5), scores(problem, grid).max()
    assert suggestion.improvement == pytest.approx(scores(problem, suggestion.u[None])[0], abs=1e-8)
    assert on_grid - 1e-7 <= suggestion.improvement <= 1.02 * on_grid + 1e-9


@pytest.mark.parametrize("name", SETS)
def test_no_blend_of_the_grid_beats_a_bound(name):
    stated, max_parts, grid = SETS[name]
    problem = random_problem(
        len(name), 4, shape="simplex", alpha=0, noise=0.3, measurements=stated, max_parts=max_parts
    )
    result, on_grid = ib.bound(problem, relaxation="cuts+ball-cuts"), scores(problem, grid).max()
    assert on_grid <= result.bound + 1e-9
    assert ("max_parts widens the gap" in repr(result)) == (max_parts is not None)
    assert max_parts or result.bound <= 1.5 * on_grid + 1e-3


def test_the_units_of_a_process_variable_do_not_matter():
    def suggested(unit):
        units = np.array([1, 1, unit])
        problem = ib.Problem(
            np.array([1.0, 1.1, -0.1]) / units,
            std=np.array([1.0, 0.5, 0.8]) / units,
            noise_variance=0.5,
            alpha=1,
            lower=[0, 0, unit],
            upper=[1, 1, 2 * unit],
            rules=["x1 + x2 = 1"],
            measurements="feasible",
        )
        return gain_of(problem, ib.suggest(problem).u) * units

    assert suggested(1e5) == pytest.approx(suggested(1), abs=2e-3)
    assert suggested(1e-5) == pytest.approx(suggested(1), abs=2e-3)


def test_a_shortlist_of_parts_does_as_well_as_every_choice():
    problem = ib.example("drug", n=16).replace(max_parts=3)
    covariance, gradients = problem.covariance, np.random.default_rng(1).standard_normal((30, 16))
    steps = LinearOracle(belief_of(problem).covariance, 1.0, problem.measurements.maximiser)(
        gradients
    )
    reached = (steps * gradients).sum(axis=1) / np.sqrt(((steps @ covariance) * steps).sum(1) + 1)
    best = np.zeros(30)
    for parts in (list(c) for k in (1, 2, 3) for c in itertools.combinations(range(16), k)):
        metric = covariance[np.ix_(parts, parts)] + np.eye(len(parts))
        solved = np.linalg.solve(metric, gradients[:, parts].T).T
        best = np.maximum(best, (solved * gradients[:, parts]).sum(1) * (solved >= 0).all(1))
    assert (reached >= 0.97 * np.sqrt(best)).all()


@pytest.mark.parametrize("stated", ["sphere", "nonnegative", "feasible", ib.Menu(np.eye(2))])
@pytest.mark.parametrize("max_parts", [None, 1])
def test_an_intercept_is_1_in_every_blend_and_decision(stated, max_parts):
    problem = ib.Problem(
        [0.1, -0.1, 50],
        std=[1, 2, 0.5],
        noise_variance=1,
        upper=1,
        intercept=True,
        measurements=stated,
        max_parts=None if isinstance(stated, ib.Menu) else max_parts,
    )
    suggestion = ib.suggest(problem)
    assert problem.variables == ("x1", "x2", "intercept")
    assert (suggestion.u[-1], suggestion.decision.value) == (1, pytest.approx(50.1))
    assert suggestion.improvement >= ib.evaluate(problem, {"x2": 1}).improvement - 1e-7
    assert problem.observe([0, 1], 56.15).mean == pytest.approx(
        [0.1, -0.1 + 100 / 21, 50 + 6.25 / 21]
    )


@pytest.mark.parametrize(
    ("stated", "max_parts", "message"),
    [
        (ib.BlendPolytope(rules=["x1 + x2 = 1"]), None, "any amount of 'x3'"),
        (ib.BlendPolytope(lower=-np.inf, rules=["x1 = x2", "-1 <= x3 <= 1"]), None, "unbounded"),
        (ib.Mixture(rules=["x1 >= 0.6", "x2 >= x1"]), None, "no blend meets them all"),
        (ib.Mixture(lower=0.1), 2, "must hold x1, x2, x3"),
        (ib.Mixture(upper=0.4), 2, "as few parts"),
        (ib.Menu(np.eye(3)), 2, "not for a menu"),
        ("sphere", 0, "max_parts must be between"),
    ],
)
def test_a_set_that_cannot_be_is_refused(stated, max_parts, message):
    with pytest.raises(ib.InputError, match=message):
        random_problem(0, 3, measurements=stated, max_parts=max_parts)


@pytest.mark.parametrize("seed", range(4))
def test_a_singular_covariance_and_a_flat_set_do_not_spoil_the_step(seed):
    rng = np.random.default_rng(seed)
    loadings, gradients = rng.standard_normal(4), rng.standard_normal((10, 4))
    problem = ib.Problem(np.ones(4), np.outer(loadings, loadings), measurements=SETS["flat"][0])
    steps = LinearOracle(belief_of(problem).covariance, 1e-3, problem.measurements.maximiser)(
        gradients
    )
    reached, on_grid = (
        blends @ gradients.T / np.sqrt((blends @ loadings) ** 2 + 1e-3)[:, None]
        for blends in (steps, SETS["flat"][2])
    )
    assert (np.maximum(np.diag(reached), 0) >= on_grid.max(axis=0) - 1e-7).all()
