"""Equilibration: scales at which the coefficients are near 1, in whatever units they came.

No bound or right-hand side enters them, so neither a shift nor an idle limit can.
"""

from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array, Sparse, power_of_two
from infoblend._common.linear_algebra import geometric_scales
from infoblend._problem.polytope import Polytope

_USUAL = 30  # so a penalty, or one huge variance, can loosen a check by no more than this
_TIDY = 32  # units within this factor of each other are not worth converting


@dataclass(frozen=True, eq=False)
class Equilibration:
    """Moves of like effect, for x's entries and then the slacks, and what they do to each row.

    `cost_scale` is the usual effect of such a move on the objective or on its standard deviation.
    """

    columns: Array
    rows: Array
    cost_scale: float
    uncertain: bool


def equilibrate(
    polytope: Polytope, matrix: Sparse, rewards: Array, deviations: Array, *, by_risk: bool
) -> Equilibration:
    """`by_risk` shrinks each variable whose deviation dwarfs the rewards: it will barely move."""
    movable = polytope.lower < polytope.upper
    rewards, deviations = np.abs(rewards) * movable, deviations * movable
    entries = matrix.copy()
    entries.data = np.abs(entries.data) * movable[entries.indices]
    entries.eliminate_zeros()

    # Each variable's effect on the objective ties together those that no row does.
    effects = np.where(deviations > 0, deviations, rewards)
    columns = geometric_scales(entries)[1]
    if _spread(columns) > _TIDY or _spread(effects) > _TIDY:
        columns = columns / _group_levels(entries, columns * effects)
    if by_risk:
        columns = columns / np.maximum(columns * deviations / typical_size(columns * rewards), 1.0)
    columns = power_of_two(columns) if _spread(columns) > _TIDY else np.ones(len(columns))

    rows = np.zeros(entries.shape[0])
    owners = np.repeat(np.arange(len(rows)), np.diff(entries.indptr))
    np.maximum.at(rows, owners, entries.data * columns[entries.indices])
    rows = power_of_two(np.where(rows > 0, rows, 1.0))
    cost_scale = min(typical_size(columns * deviations), typical_size(columns * rewards))
    return Equilibration(
        np.append(columns, rows[len(polytope.equalities) :]),
        rows,
        cost_scale if cost_scale < np.inf else 1.0,
        bool(deviations.any()),
    )


def typical_size(values: Array) -> float:
    """The largest positive value, unless it dwarfs the lower quartile. Infinite if none is."""
    positive = np.sort(values[values > 0])
    if not len(positive):
        return np.inf
    return float(min(positive[-1], _USUAL * positive[(len(positive) - 1) // 4]))


def _spread(values: Array) -> float:
    positive = values[values > 0]
    return float(positive.max() / positive.min()) if len(positive) else 1.0


def _group_levels(entries: Sparse, effects: Array) -> Array:
    """For each variable, the geometric mean effect among those that rows join it to."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components  # slow to import

    graph = sparse.block_array([[None, entries.T], [entries, None]], format="csr")
    groups = connected_components(graph, directed=False)[1][: len(effects)]
    known = effects > 0
    logs = np.log(np.where(known, effects, 1.0))
    counts = np.bincount(groups, known)
    overall = logs[known].mean() if known.any() else 0.0
    means = np.bincount(groups, logs) / np.maximum(counts, 1)
    return np.asarray(np.exp(np.where(counts > 0, means - overall, 0.0))[groups])
