"""Decisions in whole numbers, against a list of every feasible point."""

import itertools
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import infoblend as ib
from infoblend._problem.quantizer import quantizer


def knapsacks(seed, alpha, *, size=8, dense=False, most=1, unit=1.0):
    rng = np.random.default_rng(seed)
    weights, mean = rng.integers(1, 9, (2, size)), unit * rng.uniform(1, 3, size)
    root = unit * (
        rng.normal(size=(size, size)) / 3 if dense else np.diag(rng.uniform(0.3, 1.5, size))
    )
    room, names = most * weights.sum(axis=1) // 2, [f"x{j + 1}" for j in range(size)]
    spread = {"covariance": root @ root.T} if dense else {"std": root.diagonal()}
    limits = {"A_ub": weights, "b_ub": room, "upper": most, "integers": names}
    problem = ib.Problem(mean, alpha=alpha, noise_variance=unit**2 / 2, **spread, **limits)
    grid = np.array(list(itertools.product(range(most + 1), repeat=size)), float)
    return problem, grid[(grid @ weights.T <= room).all(axis=1)]


def robust_values(problem, points):
    deviations = np.sqrt(((points @ problem.covariance) * points).sum(axis=1))
    return points @ problem.mean - problem.alpha * deviations


def improvement(problem, points, u):
    sigma, rule = problem.covariance, quantizer(21)
    g = points @ sigma @ u / np.sqrt(u @ sigma @ u + problem.noise_variance)
    left = np.sqrt(((points @ sigma) * points).sum(axis=1) - g**2)
    after = points @ problem.mean + np.outer(rule.points, g) - problem.alpha * left
    return rule.probabilities @ after.max(axis=1) - robust_values(problem, points).max()


@pytest.mark.parametrize(
    ("alpha", "options"),
    [
        (0, {}),
        (1, {}),
        (2, {"unit": 1e-5}),
        (1, {"dense": True, "unit": 1e6}),
        (1, {"most": 3, "size": 4}),
    ],
)
def test_the_decision_and_an_improvement_match_the_list(alpha, options):
    problem, points = knapsacks(len(options) + alpha, alpha, **options)
    u = np.random.default_rng(0).normal(size=problem.size)
    problem = problem.observe(u[::-1], problem.mean @ u[::-1])
    assert ib.decide(problem).x.tolist() == points[robust_values(problem, points).argmax()].tolist()
    assert ib.evaluate(problem, u).improvement == pytest.approx(improvement(problem, points, u))


@pytest.mark.parametrize("alpha", [0, 1])
def test_the_blend_is_as_good_as_a_wide_search_finds(alpha):
    problem, points = knapsacks(11, alpha, size=6)
    wide = ib.suggest(problem.replace(integers=None, choices=points), points=21, samples=300)
    found = ib.suggest(problem, points=21)
    assert found.improvement == pytest.approx(improvement(problem, points, found.u))
    assert found.improvement >= 0.99 * wide.improvement


@pytest.mark.parametrize("penalty", [1e6, 1e9])
def test_a_penalty_that_is_never_paid_changes_nothing(penalty):
    plain, points = knapsacks(3, 1, size=6)
    problem = ib.Problem(
        [*plain.mean, -penalty],
        std=[*plain.standard_deviations, 0],
        alpha=1,
        noise_variance=plain.noise_variance,
        A_ub=np.c_[plain.A_ub.toarray(), [-1, -1]],
        b_ub=plain.b_ub,
        upper=1,
        integers=plain.integers,
    )
    u = np.random.default_rng(0).normal(size=plain.size)
    assert ib.decide(problem).value == pytest.approx(robust_values(plain, points).max())
    assert ib.evaluate(problem, [*u, 0]).improvement == pytest.approx(improvement(plain, points, u))


def sites(**changes):
    """Two of three sites must open to meet the demand, where fractions would open five thirds."""
    model = pyo.ConcreteModel()
    model.open, model.make = (
        pyo.Var(range(3), domain=pyo.Binary),
        pyo.Var(range(3), bounds=(0, None)),
    )
    model.cost = pyo.Objective(
        expr=sum((10 + k) * model.open[k] + 2 * model.make[k] for k in range(3))
    )
    model.room = pyo.Constraint(range(3), rule=lambda m, k: m.make[k] <= 6 * m.open[k])
    model.demand = pyo.Constraint(expr=sum(model.make.values()) == 10)
    return ib.from_pyomo(model).replace(std=[2, 2, 2, 1, 1, 1], noise_variance=1, **changes)


def test_continuous_variables_beside_them_spread_the_risk():
    decision = ib.decide(sites(alpha=1))
    assert decision.x == pytest.approx([1, 1, 0, 5, 5, 0], abs=1e-2)
    assert decision.value == pytest.approx(41 + 58**0.5)


def test_a_mixture_keeps_its_fractions_where_the_decision_is_whole():
    problem = sites(alpha=1, measurements=ib.Mixture(lower=0.1))
    found = ib.suggest(problem, policy="fixed-decision", total=10, increment=1)
    assert found.amounts[:3].tolist() == [1, 1, 1]
    assert found.improvement > 0


def test_a_bound_is_that_of_fractions_and_their_lead():
    menu = ib.Menu(np.eye(6)[:2])
    found, fractions = (
        ib.bound(sites(measurements=menu, **one)) for one in ({}, {"integers": None})
    )
    assert found.bound == pytest.approx(fractions.bound + 11 / 3, abs=1e-3)
    assert 0 < found.improvement < found.bound
    assert "for decisions in fractions" in repr(found)


def test_files_batches_and_campaigns(cli):
    Path("p.lp").write_text("Maximize\n 3 a + 2 b\nSubject To\n 2 a + 2 b <= 3\nBinary\n a\nEnd\n")
    Path("p.toml").write_text(
        'belief.std = 2\nconstraints = { file = "p.lp", integers = ["B"] }\n'
        "measurement = { noise_variance = 1, menu = { first = [1, 0], second = [0, 1] } }"
    )
    assert cli("decide", "p.lp", "--json").json["x"] == [1, 0.5]
    campaign = ib.Campaign.start(ib.load("p.toml"), "c.json")
    batch = campaign.suggest_batch(2, samples=400)
    listed = campaign.problem.replace(choices=[[0, 0], [1, 0], [0, 1]])
    right = ib.suggest_batch(listed, 2, samples=20_000).improvement
    assert batch.improvement == pytest.approx(right, abs=4 * batch.standard_error)
    campaign.observe(9, "second")
    assert campaign.status().decision.x.tolist() == [0, 1]


def test_a_time_limit_gives_the_best_so_far_and_says_so():
    found = ib.suggest(knapsacks(0, 1)[0], time_limit=1e-3)
    assert not (found.decision.x % 1).any()
    assert "time limit" in " ".join(found.notes)


def test_what_has_no_answer_is_refused():
    with pytest.raises(ib.InfeasibleError, match="whole numbers"):
        ib.decide(ib.Problem([1, 1], std=1, A_eq=[2, 2], b_eq=3, integers=["x1", "x2"]))
    with pytest.raises(ib.UnboundedError, match="x1"):
        ib.evaluate(ib.Problem([-0.1], std=1, noise_variance=1, integers=["x1"]), [1])
    with pytest.raises(ib.InputError, match="whole-number"):
        ib.decide(sites(), backend="clarabel")
