"""Random problems, and answers worked out without the code under test."""

import importlib.util
import itertools
import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import infoblend
from infoblend._search.improvement.criterion import Criterion
from referee import Referee

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("INFOBLEND_DATA") or ROOT.parent / "shared" / "data").resolve()
CONIC = ["clarabel", "scs", "picos:cvxopt"]

seeds = st.integers(0, 2**32 - 1)


def published(name):
    """A file or folder of public data. The test skips without it."""
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not among the public data; see docs/development.md")
    return DATA / name


def needs(module):
    missing = importlib.util.find_spec(module) is None
    return pytest.mark.skipif(missing, reason=f"the extra with {module} is not installed")


class DrawnNumbers:
    """Stands in for NumPy's generator. Hypothesis draws each number, so a failure shrinks."""

    def __init__(self, draw):
        self._draw = draw

    def integers(self, low, high, shape):
        return self._draw(
            arrays(int, shape, elements=st.integers(low, high - 1), fill=st.nothing())
        )

    def uniform(self, low, high, shape):
        return low + (high - low) * self.integers(1, 100, shape) / 100

    def standard_normal(self, shape):
        """Only of that size. A matrix has full rank, and shrinks to the identity."""
        entries = self.integers(-100, 101, shape) / 50
        if entries.ndim == 2:
            entries += np.eye(*shape)
            assume(np.linalg.svd(entries, compute_uv=False)[-1] > 0.05)
        return entries


def random_arguments(seed, n, **options):
    return arguments_from(np.random.default_rng(seed), n, **options)


def arguments_from(rng, n, *, shape="budget", rank=None, alpha=1.0, noise=1.0, **others):
    root = rng.standard_normal((n if rank is None else rank, n))
    weights = rng.uniform(0.5, 1.5, (2, n))
    shapes = {
        "simplex": {"A_eq": np.ones((1, n)), "b_eq": [1.0]},
        "budget": {"A_ub": weights[:1], "b_ub": [1.5], "upper": 1.0},
        "box": {"lower": -rng.uniform(0, 1, n), "upper": rng.uniform(0.5, 2, n)},
        "mixed": {
            "A_eq": weights[:1],
            "b_eq": [weights[0].mean()],
            "A_ub": weights[1:],
            "b_ub": [1.1 * weights[1].mean()],
        },
        # Whole numbers put many constraints through one vertex; two rows are repeats.
        "degenerate": {
            "A_ub": np.vstack([rng.integers(0, 2, (n, n)), np.ones((2, n))]),
            "b_ub": [1.0] * n + [2.0] * 2,
            "upper": 1.0,
        },
        "flat": {"A_ub": [np.ones(n), -np.ones(n)], "b_ub": [1.0, -1.0]},
        "free": {
            "A_ub": np.vstack([-np.eye(n), weights[:1]]),
            "b_ub": np.ones(n + 1),
            "lower": -np.inf,
        },
    }
    return {
        "mean": rng.standard_normal(n) + 0.5,
        "covariance": root.T @ root / n,
        "alpha": alpha,
        "noise_variance": noise,
        **shapes[shape],
        **others,
    }


def random_problem(seed, n, **options):
    return infoblend.Problem(**random_arguments(seed, n, **options))


SHAPES = ("simplex", "budget", "box", "mixed", "degenerate", "flat", "free")


@st.composite
def arguments(
    draw,
    *,
    most=5,
    alphas=(0.0, 0.5, 2.0),
    sets=("sphere",),
    shapes=SHAPES,
    singular=True,
    noises=(0.01, 1.0),
):
    n = draw(st.integers(2, most))
    return arguments_from(
        DrawnNumbers(draw),
        n,
        shape=draw(st.sampled_from(shapes)),
        rank=draw(st.sampled_from([n, n, n - 1, 1])) if singular else n,
        alpha=draw(st.sampled_from(alphas)),
        noise=draw(st.sampled_from(noises)),
        measurements=draw(st.sampled_from(sets)),
        sense=draw(st.sampled_from(["max", "min"])),
    )


def problems(**options):
    return arguments(**options).map(lambda given: infoblend.Problem(**given))


def unit_vector(seed, n):
    vector = np.random.default_rng(seed).standard_normal(n)
    return vector / np.linalg.norm(vector)


def criterion_of(problem, backend=None):
    chosen = {} if backend is None else {"lp": backend, "socp": backend}
    return Criterion(problem, infoblend.Settings(chosen))


@cache
def referee_of(problem):
    """From the problem's data alone."""
    rows = problem.constraints
    return Referee(
        {
            "mean": problem.mean,
            "covariance": problem.covariance,
            "alpha": problem.alpha,
            "noise_variance": problem.noise_variance,
            "sense": problem.sense,
            "A_eq": rows.equalities.matrix.toarray(),
            "b_eq": rows.equalities.rhs,
            "A_ub": rows.inequalities.matrix.toarray(),
            "b_ub": rows.inequalities.rhs,
            "lower": rows.lower,
            "upper": rows.upper,
        }
    )


def vertices(problem):
    return referee_of(problem).vertices


def gain_of(problem, u):
    """Σd, straight from (14)."""
    pull = problem.covariance @ u
    return pull / np.sqrt(u @ pull + problem.noise_variance)


def grid_of_blends(problem, steps=24):
    """Points spread over the measurement set, for two or three variables."""
    n, name = len(problem.variables), problem.measurements.name
    parts = (
        np.array([p for p in itertools.product(range(steps + 1), repeat=n) if sum(p) == steps])
        / steps
    )
    if name == "mixture":
        limits = problem.measurements
        return parts[
            ((parts >= limits.lower - 1e-12) & (parts <= limits.upper + 1e-12)).all(axis=1)
        ]
    if name == "sphere":
        parts = np.vstack(
            [parts * (1, *signs) for signs in itertools.product((1, -1), repeat=n - 1)]
        )
    return parts / np.linalg.norm(parts, axis=1, keepdims=True)


def grid_optimum(problem, points, steps=24):
    """The referee's score of the best blend on a grid."""
    return referee_of(problem).best_on(grid_of_blends(problem, steps), points)[0]
