"""The equality form and the working sets of the active-set methods, and their phase one."""

from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array, RowWise, largest
from infoblend._search.decisions.centred import CentredProblem

_FAR = 1e4  # lengths; starting at a bound beyond this would cost digits
_FEASIBLE = 1e-11  # relative to the point, what phase one may leave in an artificial variable


@dataclass(frozen=True, eq=False)
class EqualityForm:
    """Az = b with bounds on z: a point over its column scales, then artificials, then a dummy.

    The dummy pads lists of indices.
    """

    centred: CentredProblem
    columns: Array  # Aᵀ, so that one variable's column is one row here
    rhs: Array
    lower: Array
    upper: Array

    @property
    def dummy(self) -> int:
        return len(self.lower) - 1

    def for_problem(self, centred: CentredProblem) -> "EqualityForm":
        """The same columns, seen from another point."""
        width = len(centred.lower)
        return replace(
            self,
            centred=centred,
            rhs=centred.rhs / centred.row_scales,
            lower=np.append(centred.lower / centred.column_scales, self.lower[width:]),
            upper=np.append(centred.upper / centred.column_scales, self.upper[width:]),
        )


@dataclass(eq=False)
class WorkingSets(RowWise):
    """Feasible points, one in each row, each with the variables that are free to move.

    `side` is +1 for a variable held at its lower bound, −1 at its upper bound, and 0 if it is
    free or fixed. `free` lists the free variables, padded with the dummy.
    """

    z: Array
    side: Array
    free: Array

    def __setitem__(self, rows: Array | slice, other: "WorkingSets") -> None:
        dummy, width = self.z.shape[1] - 1, other.free.shape[1]
        if width > self.free.shape[1]:
            self.free = padded(self.free, width, dummy)
        self.z[rows], self.side[rows] = other.z, other.side
        self.free[rows] = padded(other.free, self.free.shape[1], dummy)

    def followed_by(self, other: "WorkingSets") -> "WorkingSets":
        dummy, width = self.z.shape[1] - 1, max(self.free.shape[1], other.free.shape[1])
        free = np.vstack([padded(faces.free, width, dummy) for faces in (self, other)])
        return WorkingSets(np.vstack([self.z, other.z]), np.vstack([self.side, other.side]), free)


def padded(free: Array, width: int, dummy: int) -> Array:
    wider = np.full((len(free), width), dummy)
    wider[:, : free.shape[1]] = free
    return wider


def with_artificials(centred: CentredProblem) -> tuple[EqualityForm, WorkingSets, Array]:
    """A form with an obvious feasible point, and the cost that drives its artificials to zero."""
    size, equalities = centred.size, centred.first_inequality
    matrix = centred.constraints.matrix.toarray() * centred.column_scales
    matrix /= centred.row_scales[:, None]
    lower, upper = centred.lower / centred.column_scales, centred.upper / centred.column_scales
    rhs, count = centred.rhs / centred.row_scales, len(centred.rhs)

    from_below = np.abs(lower) <= np.abs(upper)
    z = np.where(from_below, lower, upper)
    free = np.abs(z) > _FAR * centred.primal_scale
    z[free] = 0.0
    slacks = -matrix[equalities:, :size] @ z[:size]
    free[size:], z[size:] = slacks >= lower[size:], np.maximum(slacks, lower[size:])
    missing, unmet = rhs - matrix @ z, np.append(np.ones(equalities, bool), ~free[size:])
    artificials = (np.eye(count) * np.where(missing < 0, -1.0, 1.0))[unmet]
    extra = len(artificials)
    form = EqualityForm(
        centred,
        np.vstack([matrix.T, artificials, np.zeros((1, count))]),
        rhs,
        np.concatenate([lower, np.zeros(extra), [-np.inf]]),
        np.append(upper, np.full(extra + 1, np.inf)),
    )

    z = np.concatenate([z, np.abs(missing[unmet]), [0.0]])
    free = np.append(free, np.ones(extra + 1, bool))
    held = np.append(np.where(from_below, 1.0, -1.0), np.ones(extra + 1))
    side = np.where(free | (form.lower == form.upper), 0.0, held)
    cost = np.zeros(len(z))
    cost[len(lower) : -1] = -1.0
    return form, WorkingSets(z[None], side[None], np.flatnonzero(free)[None]), cost


def without_artificials(
    form: EqualityForm, face: WorkingSets, cost: Array
) -> tuple[EqualityForm, WorkingSets] | None:
    """The true form and a point of it, or None if an artificial is not zero.

    An artificial that is still free stays, fixed at zero: it keeps dependent rows solvable.
    """
    artificial, z = cost != 0, face.z[0]
    if largest(z[artificial]) > _FEASIBLE * max(largest(z), form.centred.primal_scale):
        return None
    keep = ~artificial
    keep[face.free[0]] = True
    upper = np.where(artificial, 0.0, form.upper)
    kept = replace(form, columns=form.columns[keep], lower=form.lower[keep], upper=upper[keep])
    point = np.where(artificial, 0.0, z)[keep]
    return kept, WorkingSets(point[None], face.side[:, keep], (np.cumsum(keep) - 1)[face.free])
