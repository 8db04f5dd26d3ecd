"""How far each entry of a centred problem's points can go, from the safe side."""

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import SolverError
from infoblend._common.linear_algebra import propagated
from infoblend._search.decisions.centred import CentredProblem, Ranges
from infoblend._search.decisions.engine import Engine

_PASSES = 4
_DISTANT = 1e4  # lengths; such a limit would magnify a solver's error too much
_MOST_SOLVED = 300  # entries whose ranges are worth two linear programs each


def valid_bounds(engine: Engine, wanted: Array | None = None) -> tuple[Array, Array]:
    """Bound each entry, by linear programs if a few wanted ones are loose. It may be by ∞."""
    centred = engine.centred
    lowest, highest = implied_bounds(centred)
    ordinary = centred.primal_scale * centred.column_scales
    distant = np.flatnonzero(highest - lowest > _DISTANT * ordinary)
    distant = distant if wanted is None else np.intersect1d(distant, wanted)
    if 0 < len(distant) <= _MOST_SOLVED:
        found = solved_ranges(engine, distant)
        return found.lowest, found.highest
    return lowest, highest


def implied_bounds(centred: CentredProblem) -> tuple[Array, Array]:
    """Bound each entry by propagation, with each equality as two inequalities."""
    matrix, rhs = centred.constraints.matrix, centred.rhs
    return propagated([(matrix, rhs), (-matrix, -rhs)] * _PASSES, centred.lower, centred.upper)


def solved_ranges(engine: Engine, entries: Array | None = None) -> Ranges:
    """The ranges of these entries, or of all, each from two checked linear programs.

    Their dual points bound them over a box twice as wide as what was found. If the results lie
    strictly inside that box then, by convexity, so does the whole polytope.
    """
    centred = engine.centred
    lowest, highest = implied_bounds(centred)
    entries = np.arange(len(lowest)) if entries is None else entries
    column_scales = centred.column_scales[entries]
    objectives = (entries[:, None] == np.arange(len(lowest))) / column_scales[:, None]
    optima = engine.linear().solve(np.vstack([-objectives, objectives]), keep_rays=True)
    reached = optima.values.reshape(2, -1) * column_scales
    spread = np.maximum(reached.sum(axis=0), 0.0)
    implied = np.array([-lowest[entries], highest[entries]])
    finite = np.where(np.isfinite(reached), reached, 0.0)
    box = reached + np.where(np.isfinite(spread), spread, np.abs(finite))
    box += centred.primal_scale * column_scales
    lowest[entries], highest[entries] = np.minimum(implied, box) * [[-1], [1]]
    proved = optima.upper_bounds(lowest, highest).reshape(2, -1) * column_scales
    if ((proved >= box) & (box < implied)).any():
        raise SolverError(
            "the polytope's ranges could not be proved, as the solver's answers are too rough. "
            "Try another backend for linear programs."
        )
    lowest[entries], highest[entries] = np.minimum(implied, proved) * [[-1], [1]]
    # The ends cross where rounding leaves a single point just outside its rows.
    lowest, highest = np.minimum(lowest, highest), np.maximum(lowest, highest)
    spreads = highest - lowest
    spreads[entries] = spread
    return Ranges(lowest, highest, spreads, optima.points[np.isfinite(optima.values)])
