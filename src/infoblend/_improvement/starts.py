"""Where a search looks: first decisions for its pool, blends to start from, and mutants."""

import numpy as np

from infoblend._common.arrays import Array
from infoblend._improvement.pool import Pool

# In standard deviations. A result moves a coefficient by up to about three.
_SHOCK_SIZES = (1.0, 2.0, 3.0, 4.0)
_UNSEEN_REACH = 0.02  # of the largest: the chance left to a variable that has not moved yet
_REACH_NOISE = 0.3  # the spread of the random factor on each reach, in logarithms
_MATE_SHARE = 0.7  # enough of a second blend to change decisions, while the first still leads
_MINOR_PART = 0.1  # of the largest part; reversing only smaller ones would change nothing


def seed(pool: Pool, rng: np.random.Generator, count: int) -> None:
    """Fill a pool with the decisions for random rewards."""
    criterion = pool.criterion
    shocks = _shocks(pool, rng, count) * np.resize(_SHOCK_SIZES, count)[:, None]
    for rows in criterion.in_time(count, 1):
        pool.add(criterion.engine.solve(shocks[rows], keep_rays=True))


def starting_blends(pool: Pool, rng: np.random.Generator, count: int) -> Array:
    """Blends that inform about a decision of the pool, or tell two apart; parts; random blends."""
    criterion, share = pool.criterion, max(count // 8, 1)
    blends, size = criterion.blends, criterion.covariance.size
    present = criterion.covariance.times(criterion.prior.x)
    informing, moves, others = (pool.pulls(rng, k * share) for k in (2, 3, 1))
    moves[: len(others)] -= others
    moves *= rng.choice([-1.0, 1.0], (len(moves), 1))  # the sign matters to a one-sided set
    targets = np.vstack([present, present + informing, moves, _shocks(pool, rng, share // 2)])
    reach = pool.reach()
    reach += _UNSEEN_REACH * (reach.max() or 1.0) * (criterion.covariance.deviations > 0)
    reach *= rng.lognormal(0.0, _REACH_NOISE, size)
    singles = np.argsort(-reach, kind="stable")[: 2 * share, None] == np.arange(size)
    return np.vstack(
        [
            criterion.step(targets[targets.any(axis=1)]) if targets.any() else targets[:0],
            blends.nearest(singles.astype(float)),
            blends.sample(rng, max(share // 2, 1), size),
        ]
    )


def principal_blends(pool: Pool, count: int) -> Array:
    """Along the directions of most variance."""
    criterion = pool.criterion
    return criterion.blends.nearest(criterion.covariance.leading(max(count // 8, 1))[1])


def mutants(
    pool: Pool, rng: np.random.Generator, parents: Array, mates: Array, count: int
) -> Array:
    """Blends that no climb leads to: a parent with some of a mate, or with its lesser parts
    reversed, or a mate alone.

    Parts that act on separate constraints can each take either sign, and each choice is a peak.
    """
    criterion = pool.criterion
    chosen = [group[rng.integers(len(group), size=count)] for group in (parents, mates)]
    parents, mates = (
        u / np.sqrt(criterion.covariance.variance(u) + criterion.noise)[:, None] for u in chosen
    )
    crossed = parents + _MATE_SHARE * rng.choice([-1.0, 1.0], (count, 1)) * mates
    parts = np.abs(parents) * criterion.covariance.deviations
    ranked = -np.sort(-parts, axis=1)
    major = (ranked >= _MINOR_PART * ranked[:, :1]).sum(axis=1)
    cut = ranked[np.arange(count), rng.integers(major)]
    reversed_ = np.where(parts > cut[:, None], parents, -parents)
    kinds = (np.arange(count) + rng.integers(3)) % 3
    return criterion.blends.nearest(np.choose(kinds[:, None], [crossed, reversed_, mates]))


def _shocks(pool: Pool, rng: np.random.Generator, count: int) -> Array:
    covariance = pool.criterion.covariance
    return covariance.root_transposed(rng.standard_normal((count, covariance.root_rows)))
