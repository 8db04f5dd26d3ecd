"""Polytopes of blends in disguise, against the same polytope stated plainly."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import infoblend as ib
from disguises import BLEND_KINDS, disguised_blends
from infoblend._problem.blends.polytopes import Polyhedral
from referee import Referee
from support import random_arguments, seeds

CHOICE = {"mean": {"a": 1.0, "b": 1.2}, "std": [1, 2], "rules": ["a + b = 1"], "noise_variance": 1}
WEDGE = ["a - 0.9 b <= 0.05", "b - 0.9 a <= 0.05"]


@given(seeds, st.sets(st.sampled_from(BLEND_KINDS), min_size=1), st.sampled_from([0.0, 1.0]))
def test_a_suggestion_keeps_the_rules_and_a_bound_covers_every_vertex(seed, kinds, alpha):
    given = random_arguments(seed, 3, shape="simplex", alpha=alpha)
    limits, plain = disguised_blends(seed, kinds, 3)
    problem, referee = ib.Problem(**given, measurements=ib.BlendPolytope(**limits)), Referee(given)
    middles = [(p + q) / 2 for p, q in itertools.combinations(plain.vertices, 2)]
    best = referee.best_on(np.array([*plain.vertices, *middles[:6]]), 3)[0]
    found = ib.suggest(problem, points=3)
    point = np.append(found.u, -1)
    assert np.abs(plain.equalities @ point).max(initial=0) < 1e-6
    assert (plain.halfspaces @ point).max() < 1e-6
    assert found.improvement >= 0.995 * best - 1e-6
    assert ib.bound(problem, points=3).bound >= best - 1e-6


@pytest.mark.parametrize("upper", [None, 1e3, 1e9, 1e15])
def test_rules_that_limit_only_together(upper):
    """The far corner is (½, ½)."""
    problem = ib.Problem(**CHOICE, measurements=ib.BlendPolytope(upper=upper, rules=WEDGE))
    found = ib.suggest(problem)
    assert found.u == pytest.approx([0.5, 0.5])
    assert ib.evaluate(problem, found.u, points=5).improvement <= ib.bound(problem).bound


@pytest.mark.parametrize("far", [10, 1e15])
def test_idle_limits_do_not_cost_an_equality_its_right_side(far):
    blends = ib.BlendPolytope(lower=-far, upper=far, rules=["b - a = 2", "-6 <= 2 a + b <= 6"])
    problem = ib.Problem(**CHOICE, measurements=blends)
    best = ib.evaluate(problem, [4 / 3, 10 / 3], width=0).lower
    assert best <= ib.bound(problem, relaxation="best", true=True).bound


def test_rules_that_conflict_are_refused_beside_idle_limits():
    with pytest.raises(ib.InfeasibleError, match="no blend meets"):
        ib.Problem(
            **CHOICE, measurements=ib.BlendPolytope(upper=1e12, rules=[*WEDGE, "a + b >= 1.1"])
        )


def test_a_blend_that_breaks_a_rule_is_never_shown(monkeypatch):
    problem = ib.Problem(**CHOICE, measurements=ib.BlendPolytope(rules=WEDGE))
    monkeypatch.setattr(Polyhedral, "maximiser", lambda *_: lambda aims: 0 * aims + [0.0, 1.0])
    with pytest.raises(ib.SolverError, match=r"breaks the measurement rule 'b - 0\.9 a <= 0\.05'"):
        ib.suggest(problem)
