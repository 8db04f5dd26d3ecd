"""The range of each entry over a polytope of blends, which no idle limit may distort.

Bound propagation is quick, but can leave a limit of 10¹⁵ in place where the rules allow only 1.
Then linear programs find the ranges, and their dual points prove them.
"""

import numpy as np

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, Sparse, largest
from infoblend._common.errors import InfeasibleError, SolverError, UnboundedError
from infoblend._common.linear_algebra import geometric_scales, propagated
from infoblend._problem.polytope import Polytope

_PASSES = 6
_STILL_SHRINKING = 0.9  # propagation that cuts a range by more than this factor has not settled
_SUSPECT = 1e3  # a ratio of sizes beyond which some limit may be idle
_RESCALINGS, _ZOOM = 5, 1e5
_ROUGH = 1e-7  # of the scale: how far a solver's answer may be out
_NEAR_ENOUGH = 10  # spreads; a limit this near to points that were seen needs no program


def entry_ranges(polytope: Polytope, name: str) -> tuple[Array, Array]:
    """Finite limits that hold for every blend, and that are not far wider than they need be."""
    equal, below = polytope.equalities, polytope.inequalities
    systems = [(below.matrix, below.rhs), (equal.matrix, equal.rhs), (-equal.matrix, -equal.rhs)]
    earlier = propagated(systems * (_PASSES - 1), polytope.lower, polytope.upper)
    lower, upper = propagated(systems, *earlier)
    sizes = np.maximum(np.abs(lower), np.abs(upper))
    if np.isfinite(earlier).all():
        rows = equal.followed_by(below)
        settled = (upper - lower >= _STILL_SHRINKING * (earlier[1] - earlier[0])).all()
        dwarfed = (abs(rows.matrix) @ sizes > _SUSPECT * np.abs(rows.rhs))[rows.rhs != 0].any()
        alike = largest(sizes) <= _SUSPECT * sizes[lower < upper].min(initial=np.inf)
        if not len(rows) or (settled and alike and not dwarfed):
            return lower, upper
    lowest, highest = _solved(polytope, np.array([-lower, upper]), name)
    return np.maximum(lower, lowest), np.minimum(upper, highest)


def no_blend(name: str) -> InfeasibleError:
    return InfeasibleError(
        f"the limits and rules of the measurement set {name} are infeasible: no blend "
        "meets them all. Loosen one of them."
    )


def _solved(polytope: Polytope, known: Array, name: str) -> tuple[Array, Array]:
    """Bound the entries by LPs, at the nearest bound's scale first so that no rule is hidden."""
    rows, count = polytope.equalities.followed_by(polytope.halfspaces), len(polytope.equalities)
    columns = geometric_scales(rows.matrix[: polytope.row_count])[1]
    matrix = (rows.matrix * columns).tocsr()
    lengths = abs(matrix) @ np.ones(polytope.size)
    kept = np.isfinite(rows.rhs)
    lengths[lengths == 0] = 1.0
    matrix, rhs = (matrix / lengths[:, None]).tocsr()[kept], (rows.rhs / lengths)[kept]
    scale = np.abs(rhs[rhs != 0]).min(initial=largest(rhs) or 1.0)
    statuses = []
    for _ in range(_RESCALINGS):
        status, found = _by_linear_programs(matrix, rhs / scale, count, known / (columns * scale))
        if status == "proved":
            return -found[0] * columns * scale, found[1] * columns * scale
        statuses.append((status, found))
        scale *= _ZOOM
    if statuses[0][0] == "infeasible":
        raise no_blend(name)
    if statuses[-1][0] == "unbounded":
        endless = polytope.variables[int(np.isinf(statuses[-1][1]).any(axis=0).argmax())]
        raise UnboundedError(
            f"the measurement set {name} is unbounded: a blend could hold any amount of "
            f"{endless!r}. Give it a limit."
        )
    raise SolverError(
        f"the ranges of the measurement set {name} could not be proved. State limits that are "
        "near what its rules allow."
    )


def _by_linear_programs(
    matrix: Sparse, rhs: Array, equalities: int, known: Array
) -> tuple[str, Array]:
    """Upper bounds on −u and on u, as two rows like those `known`, which may be far too wide.

    The dual points bound them over a box wider than what was found. If the results lie strictly
    inside that box then, by convexity, so does the whole polytope.
    """
    from scipy.optimize import linprog  # slow to import

    size = matrix.shape[1]
    system = matrix[equalities:], rhs[equalities:], matrix[:equalities], rhs[:equalities]
    objectives = np.array([-np.eye(size), np.eye(size)])
    seen, prices = np.full((2, size), -np.inf), np.zeros((2, size, len(rhs)))
    solved = np.zeros((2, size), bool)
    for side, j in np.ndindex(2, size):
        if known[side, j] <= seen[side, j] + _NEAR_ENOUGH * seen[:, j].sum():
            continue
        found = linprog(-objectives[side, j], *system, bounds=(None, None))
        if not found.success:
            status = {2: "infeasible", 3: "unbounded"}.get(found.status, "failed")
            return status, np.where(objectives[1, [j]], np.inf, 0.0)
        seen, solved[side, j] = np.maximum(seen, [-found.x, found.x]), True
        prices[side, j] = np.append(-found.eqlin.marginals, (-found.ineqlin.marginals).clip(0))
    ends = np.abs(np.where(solved, seen, known)).max(axis=0)
    box = 2 * ends + _ROUGH * max(largest(ends), 1.0)
    remainders = np.abs(objectives - np.array([side @ matrix for side in prices])) @ box
    rounding = ROUNDING * np.abs(prices) @ (np.abs(rhs) + abs(matrix) @ box)
    proved = np.where(solved, prices @ rhs + remainders + rounding, known)
    return "proved" if (proved < box).all() else "failed", proved
