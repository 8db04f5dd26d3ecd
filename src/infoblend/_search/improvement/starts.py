"""Where a search looks: first decisions for its pool, blends to start from, and mutants."""

import numpy as np
from scipy.special import ndtr

from infoblend._common.arrays import Array
from infoblend._problem.quantizer import density
from infoblend._search.improvement.pool import DecisionPool

# In standard deviations. A result moves a coefficient by up to about three.
_SHOCK_SIZES = (1.0, 2.0, 3.0, 4.0)
_NEVER = 10.0  # standard deviations
_UNSEEN_MERIT = 0.02  # of the largest: the chance left to a variable that has not moved yet
_MERIT_NOISE = 0.3  # the spread of the random factor on each merit, in logarithms
_MATE_SHARE = 0.7  # enough of a second blend to change decisions, while the first still leads
_MINOR_PART = 0.25  # of the largest part; lesser ones are only ever reversed together


def seed(pool: DecisionPool, rng: np.random.Generator, count: int) -> None:
    """Fill a pool with the decisions for random rewards."""
    criterion = pool.criterion
    shocks = _shocks(pool, rng, count) * np.resize(_SHOCK_SIZES, count)[:, None]
    for rows in criterion.in_time(count, 1):
        pool.add(criterion.decisions.estimate(shocks[rows], keep_rays=True))


def starting_blends(pool: DecisionPool, rng: np.random.Generator, count: int) -> Array:
    """Single parts that move far; blends that inform about a decision of the pool, or tell two
    apart; and random ones."""
    criterion, share = pool.criterion, max(count // 8, 1)
    blends, size = criterion.blends, criterion.covariance.size
    present = criterion.covariance.times(criterion.decisions.x)
    informing, moves, others = (pool.sample(rng, k * share) for k in (2, 3, 1))
    moves[: len(others)] -= others
    moves *= rng.choice([-1.0, 1.0], (len(moves), 1))  # the sign matters to a one-sided set
    targets = np.vstack([present, present + informing, moves, _shocks(pool, rng, share // 2)])
    merits = pool.sensitivities()
    merits += _UNSEEN_MERIT * (merits.max() or 1.0) * (criterion.covariance.deviations > 0)
    merits *= rng.lognormal(0.0, _MERIT_NOISE, size)
    return np.vstack(
        [
            _single_parts(pool, merits, 2 * share),
            criterion.oracle(targets[targets.any(axis=1)]) if targets.any() else targets[:0],
            blends.sample(rng, max(share // 2, 1), size),
        ]
    )


def entering_blends(pool: DecisionPool, count: int, least: float) -> tuple[Array, Array]:
    """Single parts, by the knowledge gradient of a move in that variable alone, if that is at
    least so much; and for each, the outcome from which the move pays.

    A marginal cost has the risk only to first order, so the rest of the risk that would be left
    after measuring that variable is added to it.
    """
    criterion, tiny = pool.criterion, np.finfo(float).tiny
    covariance, decisions, noise = criterion.covariance, criterion.decisions, criterion.noise
    variances, shared = covariance.diagonal(), covariance.times(decisions.x)
    present, (costs, moves) = decisions.present.deviations + tiny, decisions.marginal_costs()
    before = present**2 + 2 * moves * shared + moves**2 * variances
    after = np.sqrt(np.maximum(before - (shared + moves * variances) ** 2 / (variances + noise), 0))
    losses = np.abs(moves) * costs + criterion.alpha * (after - present - moves * shared / present)
    slopes = np.abs(moves) * variances / np.sqrt(variances + noise) + tiny
    z = np.clip(losses, -_NEVER * slopes, _NEVER * slopes) / slopes
    by_size = slopes * (density(z) - z * ndtr(-z))
    merits, thresholds = by_size.max(axis=0), z[by_size.argmax(axis=0), np.arange(len(costs))]
    chosen = np.argsort(-merits, kind="stable")[: min(count, np.count_nonzero(merits > least))]
    if not len(chosen):
        return np.zeros((0, len(costs))), chosen
    return _single_parts(pool, merits, len(chosen)), thresholds[chosen]


def principal_blends(pool: DecisionPool, count: int) -> Array:
    """Along the directions of most variance."""
    criterion = pool.criterion
    return criterion.blends.nearest(criterion.covariance.leading(max(count // 8, 1))[1])


def crossings(
    pool: DecisionPool, rng: np.random.Generator, parents: Array, mates: Array, count: int
) -> Array:
    """Blends that no climb leads to: each is a parent with some of a mate."""
    criterion = pool.criterion
    chosen = [group[rng.integers(len(group), size=count)] for group in (parents, mates)]
    parents, mates = (u / criterion.oracle.deviations(u)[:, None] for u in chosen)
    shares = _MATE_SHARE * rng.choice([-1.0, 1.0], (count, 1))
    return criterion.blends.nearest(parents + shares * mates)


def reversals(pool: DecisionPool, blend: Array, turns: Array) -> Array:
    """The blend with all but its largest parts reversed. Each turn keeps one more, in a cycle.

    Parts that act on separate constraints can each take either sign, and each choice is a peak.
    """
    parts = np.abs(blend) * pool.criterion.covariance.deviations
    ranks = np.argsort(np.argsort(-parts, kind="stable"))
    last_kept = turns % np.count_nonzero(parts >= _MINOR_PART * parts.max())
    return pool.criterion.blends.nearest(np.where(ranks <= last_kept[:, None], blend, -blend))


def _single_parts(pool: DecisionPool, merits: Array, count: int) -> Array:
    """The blends nearest to each of the variables of most merit, alone."""
    singles = np.argsort(-merits, kind="stable")[:count, None] == np.arange(len(merits))
    return pool.criterion.blends.nearest(singles.astype(float))


def _shocks(pool: DecisionPool, rng: np.random.Generator, count: int) -> Array:
    covariance = pool.criterion.covariance
    return covariance.root_transposed(rng.standard_normal((count, covariance.root_rows)))
