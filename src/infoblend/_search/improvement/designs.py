"""Two designs for a batch of blends: for the least total variance, or for the decision."""

import numpy as np

from infoblend._common.arrays import Array, unit_rows
from infoblend._problem.blends.oracles import LinearOracle
from infoblend._problem.covariance import Covariance
from infoblend._problem.quantizer import USUAL_POINTS
from infoblend._search.improvement.ascent import search
from infoblend._search.improvement.criterion import Criterion
from infoblend._search.improvement.joint import Joint, after_blends, as_if_measured

_DESIGN_SAMPLES = 128
_DESIGN_SWEEPS = 6


def trace_optimal(covariance: Covariance, noise: float, count: int) -> Array:
    """The unit vectors that leave the least total variance.

    Their outer products must sum to a matrix that water-fills the lowest precisions. Rotating
    pairs of rows keeps that sum, and can set one row's length to 1 at a time (Schur–Horn).
    """
    values, vectors = covariance.leading(count)
    uncertain = max(1, int((values > 1e-14 * values[0]).sum()))
    precisions = noise / values[:uncertain] if values[0] > 0 else np.zeros(1)
    precisions = precisions - precisions[0]
    level = ((count + np.cumsum(precisions)) / np.arange(1, uncertain + 1)).min()
    rows = np.zeros((count, covariance.size))
    rows[:uncertain] = np.sqrt(np.maximum(level - precisions, 0.0))[:, None] * vectors[:uncertain]
    for _ in range(count - 1):
        lengths = (rows**2).sum(axis=1)
        i, j = lengths.argmax(), lengths.argmin()
        if lengths[i] - lengths[j] < 1e-13:
            break
        half_gap, overlap = (lengths[i] - lengths[j]) / 2, rows[i] @ rows[j]
        needed = (1 - (lengths[i] + lengths[j]) / 2) / np.hypot(half_gap, overlap)
        angle = (np.arctan2(overlap, half_gap) + np.arccos(np.clip(needed, -1, 1))) / 2
        cosine, sine = np.cos(angle), np.sin(angle)
        rows[[i, j]] = np.array([[cosine, sine], [-sine, cosine]]) @ rows[[i, j]]
    return unit_rows(rows)


def decision_aware(criterion: Criterion, size: int, rng: np.random.Generator) -> Array:
    """Choose greedily, then improve each blend in turn given the others, on fixed outcomes."""
    problem, blends = criterion.problem, np.zeros((0, criterion.covariance.size))
    for _ in range(size):
        stage = Criterion(
            problem, criterion.settings, criterion.clock.share(0.5), log=criterion.log
        )
        blends = np.vstack([blends, search(stage, USUAL_POINTS if size == 1 else 7, rng)[0]])
        problem = as_if_measured(problem, blends[-1:])
    draws = rng.standard_normal((_DESIGN_SAMPLES, size))
    draws = np.vstack([draws, -draws])
    sweeps = 1 if criterion.decisions.is_costly else _DESIGN_SWEEPS
    for turn in range(sweeps * size if size > 1 else 0):
        if criterion.affordable(1) < 2 * len(draws):
            break
        criterion.clock.report(f"improving blend {turn % size + 1} of {size}")
        blends = np.roll(blends, 1, axis=0)
        joint = Joint(criterion, blends, draws)
        others = after_blends(criterion.covariance, blends[:-1], criterion.noise)[0]
        oracle = LinearOracle(
            others, criterion.noise, criterion.blends.after(blends[:-1]).maximiser
        )
        trial = np.vstack([blends[:-1], oracle(others.times(joint.subgradient()))])
        if Joint(criterion, trial, draws).values.mean() > joint.values.mean():
            blends = trial
    return blends
