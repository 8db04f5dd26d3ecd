"""The polytope as Az = b with bounds on z, and points on its faces."""

from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._model.polytope import Polytope
from infoblend._programs.scaling import power_of_two

_CLOSE = 32  # units this near to 1 are not worth converting


@dataclass(frozen=True, eq=False)
class StandardForm:
    """z holds x / units, then slacks and artificials, then one dummy that pads index lists."""

    size: int
    units: Array
    columns: Array  # Aᵀ, so that one variable's column is one row here
    rhs: Array
    lower: Array
    upper: Array

    @property
    def dummy(self) -> int:
        return len(self.lower) - 1


@dataclass(eq=False)
class Faces:
    """Feasible points, one in each row, each with the variables that are free to move.

    `side` is +1 for a variable held at its lower bound, −1 at its upper bound, and 0 if it is
    free or fixed. `free` lists the free variables, padded with the dummy.
    """

    z: Array
    side: Array
    free: Array

    def __getitem__(self, rows: Array | slice) -> "Faces":
        return Faces(self.z[rows], self.side[rows], self.free[rows])

    def __setitem__(self, rows: Array | slice, other: "Faces") -> None:
        dummy, width = self.z.shape[1] - 1, other.free.shape[1]
        if width > self.free.shape[1]:
            self.free = padded(self.free, width, dummy)
        self.z[rows], self.side[rows] = other.z, other.side
        self.free[rows] = padded(other.free, self.free.shape[1], dummy)


def padded(free: Array, width: int, dummy: int) -> Array:
    wider = np.full((len(free), width), dummy)
    wider[:, : free.shape[1]] = free
    return wider


def _units(matrix: Array, rhs: Array, widths: Array) -> Array:
    """How far each variable can go before a bound or a row is used up, as a power of two.

    A row with no right-hand side is as large as its largest known term.
    """
    magnitudes, sizes = np.abs(matrix), np.abs(rhs)
    units = np.where(widths > 0, widths, np.inf)
    for _ in range(4):
        with np.errstate(divide="ignore", over="ignore"):
            reaches = np.where(sizes > 0, sizes, np.inf)[:, None] / magnitudes
        units = np.minimum(units, reaches.min(axis=0, initial=np.inf))
        known = np.where(np.isfinite(units), units, 0.0)
        if known.all():
            break
        sizes = np.maximum(sizes, (magnitudes * known).max(axis=1))
    units = power_of_two(
        np.where(known > 0, known, np.median(known[known > 0]) if known.any() else 1)
    )
    return np.ones(len(units)) if 1 / _CLOSE <= units.min() <= units.max() <= _CLOSE else units


def with_artificials(polytope: Polytope) -> tuple[StandardForm, Faces, Array]:
    """A form with an obvious feasible point, and the cost that drives its artificials to zero."""
    rows = polytope.equalities.followed_by(polytope.inequalities)
    units = _units(rows.matrix.toarray(), rows.rhs, polytope.upper - polytope.lower)
    matrix = rows.matrix.toarray() * units
    lower, upper = polytope.lower / units, polytope.upper / units
    peaks = np.abs(matrix).max(axis=1, initial=0.0)
    peaks[peaks == 0] = 1.0
    matrix, rhs = matrix / peaks[:, None], rows.rhs / peaks
    size, count, equalities = polytope.size, len(rhs), len(polytope.equalities)

    unbounded = np.isinf(lower) & np.isinf(upper)
    from_below = np.abs(lower) <= np.abs(upper)
    x = np.where(unbounded, 0.0, np.where(from_below, lower, upper))
    missing = rhs - matrix @ x
    slack_fits = (np.arange(count) >= equalities) & (missing >= 0)
    identity = np.eye(count)
    artificials = (identity * np.where(missing < 0, -1.0, 1.0))[~slack_fits]
    columns = np.vstack([matrix.T, identity[equalities:], artificials, np.zeros((1, count))])
    extra = len(columns) - size - 1
    form = StandardForm(
        size,
        units,
        columns,
        rhs,
        np.concatenate([lower, np.zeros(extra), [-np.inf]]),
        np.concatenate([upper, np.full(extra + 1, np.inf)]),
    )

    slacks = np.where(slack_fits, missing, 0.0)[equalities:]
    z = np.concatenate([x, slacks, np.abs(missing[~slack_fits]), [0.0]])
    free = np.concatenate([unbounded, slack_fits[equalities:], np.ones(len(artificials) + 1, bool)])
    held = np.concatenate([np.where(from_below, 1.0, -1.0), np.ones(extra + 1)])
    side = np.where(free | (form.lower == form.upper), 0.0, held)
    cost = np.zeros(len(z))
    cost[len(z) - 1 - len(artificials) : -1] = -1.0
    return form, Faces(z[None], side[None], np.flatnonzero(free)[None]), cost


def without_artificials(
    form: StandardForm, face: Faces, cost: Array
) -> tuple[StandardForm, Faces] | None:
    """The true form and a point of it, or None if an artificial is not zero.

    An artificial that is still free stays, fixed at zero: it keeps dependent rows solvable.
    """
    artificial, z = cost != 0, face.z[0]
    if largest(z[artificial]) > 1e-11 * largest(z[: form.size]):
        return None
    keep = ~artificial
    keep[face.free[0]] = True
    upper = np.where(artificial, 0.0, form.upper)
    kept = replace(form, columns=form.columns[keep], lower=form.lower[keep], upper=upper[keep])
    point = np.where(artificial, 0.0, z)[keep]
    return kept, Faces(point[None], face.side[:, keep], (np.cumsum(keep) - 1)[face.free])
