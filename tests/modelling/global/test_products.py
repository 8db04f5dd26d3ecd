"""The relaxation by products: its solver against Clarabel, and its bound against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from infoblend._common.clock import Clock
from infoblend._verifier.identities import Constraints, Equalities, greatest_value
from infoblend._verifier.intervals import Intervals
from infoblend.modelling import Builder, solve
from infoblend.modelling._global.packing import PackedProof
from infoblend.modelling._global.products import (
    Equality,
    Multipliers,
    ProductProgram,
    Vectors,
    safe_bound,
)
from infoblend.modelling._global.splitting import rounds
from infoblend.modelling._global.stating import StatedProducts
from support import seeds

ONE, X, E = np.split(np.eye(5), [1, 3])  # x is in a square, and e on a circle
BALL = np.vstack([ONE, E])
ON_CIRCLE = Equality(np.arange(3), np.arange(3), np.array([1.0, -1.0, -1.0]))


def two_groups(seed, equalities=(ON_CIRCLE,)):
    """Each group has an x of its own, and a piece for each sign of x₀."""
    objective = np.random.default_rng(seed).standard_normal((2, 5, 5))
    factors = [np.vstack([ONE, sign * X[:1], ONE - X, ONE + X]) for sign in (1, -1)]
    return ProductProgram(
        Vectors(5, [BALL], 1, equalities, shared=True),
        2,
        np.array(factors * 2),
        np.repeat(objective + objective.mT, 2, axis=0),
        np.full((4, 5), 0.25),
        0.5,
        np.ones((4, 7)),
    )


def brute_force(program):
    angles, side = np.linspace(0, 2 * np.pi, 60), np.linspace(-1, 1, 9)
    v = np.array([[[1, a, b, np.cos(t), np.sin(t)] for a in side for b in side] for t in angles])
    values = np.einsum("tpi,gij,tpj->gtp", v, program.objective[::2], v)
    return values.max(axis=2).sum(axis=0).max()


def after(program, count, start=None):
    return list(itertools.islice(rounds(program, start), count))[-1]


def by_clarabel(program):
    model = Builder()
    stated = StatedProducts(model, program, [model.symmetric(len(m)) for m in program.objective])
    solution = solve(model.maximise(stated.objective), backend="clarabel")
    return solution.objective, stated.multipliers(solution.dual)


@pytest.mark.parametrize("seed", range(4))
def test_splitting_and_clarabel_reach_the_same_optimum(seed):
    program = two_groups(seed)
    optimum, multipliers = by_clarabel(program)
    assert brute_force(program) <= optimum + 1e-6
    assert safe_bound(program, multipliers).value == pytest.approx(optimum, rel=1e-5)
    assert after(program, 8)[0].value == pytest.approx(optimum, rel=1e-4)


def test_equalities_may_overlap():
    diagonal = Equality(np.array([0, 1]), np.array([0, 1]), np.array([1.0, -2.0]))  # e₀² = ½
    program = two_groups(2, (ON_CIRCLE, diagonal))
    optimum = by_clarabel(program)[0]
    assert optimum < by_clarabel(two_groups(2))[0] - 0.01
    assert after(program, 8)[0].value == pytest.approx(optimum, rel=1e-4)


def test_a_box_needs_no_vectors():
    """The most of x(1 − x) + y is 1¼."""
    objective = np.array([[[0, 0.5, 0.5], [0.5, -1, 0], [0.5, 0, 0]]])
    factors = np.array([[[1.0, 0, 0], [0, 1, 0], [0, 0, 1], [1, -1, 0], [1, 0, -1]]])
    ellipsoid = np.full((1, 3), 1 / 3)
    program = ProductProgram(Vectors(3), 1, factors, objective, ellipsoid, 1 / 3, np.ones((1, 5)))
    assert 1.25 <= after(program, 1)[0].value <= 1.2501


def test_a_negative_scale_turns_a_cone_round():
    program = two_groups(1)
    turned = replace(
        program,
        vectors=Vectors(5, [-BALL], 1, [ON_CIRCLE], shared=True),
        scales=program.scales * [1, 1, 1, 1, 1, 1, -1],
    )
    assert after(turned, 1)[0].value == pytest.approx(after(program, 1)[0].value, rel=1e-5)


def test_an_iterate_resumes_where_it_stopped():
    program = two_groups(2)
    found, iterate = after(program, 4)
    assert after(program, 1, iterate)[0].value <= found.value + 1e-4


def test_an_expired_clock_leaves_one_short_round():
    program = two_groups(2)
    ((found, _),) = rounds(program, clock=Clock(0))
    assert after(program, 1)[0].value < found.value < np.inf


@given(seeds, st.sampled_from([1e-3, 0.1, 3.0]))
def test_any_multipliers_give_a_bound(seed, noise):
    program, rng = two_groups(seed), np.random.default_rng(seed)
    parts = vars(next(rounds(program, clock=Clock(0)))[0].multipliers).values()
    moved = Multipliers(*(part + noise * rng.standard_normal(part.shape) for part in parts))
    assert brute_force(program) <= safe_bound(program, moved).value < np.inf


def test_multipliers_that_are_no_numbers_give_no_bound():
    program = two_groups(0)
    broken = replace(Multipliers.zero(program), levels=np.array([np.nan, 0.0]))
    assert safe_bound(program, broken).value == np.inf


@pytest.mark.parametrize("loss", [0.0, 1e-4, 1e-2])
def test_the_checker_proves_what_was_packed(loss):
    whole = two_groups(3)
    halves = {name: getattr(whole, name)[:2] for name in ("factors", "objective", "ellipsoid")}
    program = replace(
        whole, vectors=Vectors(5, [BALL], 1, [ON_CIRCLE]), scales=np.ones((2, 7)), **halves
    )
    found, ball = after(program, 1)[0], Intervals.of(BALL)
    packed = PackedProof(program, found.multipliers, loss)
    assert packed.bound.value <= found.value + loss + 1e-6
    equalities = Equalities.of(5, [(ball * ON_CIRCLE.weights[:, None], ball)])
    proved = max(
        greatest_value(
            Intervals.of(program.objective[piece]),
            Constraints(Intervals.of(factors), [ball], equalities, (1, 2, 2), (1, 0, 1), (1, 2, 1)),
            packed.identity(piece, (1, 2, 2)),
        )
        for piece, factors in enumerate(program.factors)
    )
    assert proved == pytest.approx(packed.bound.value, abs=1e-9)
