"""A bounded polytope, in coordinates where it has an interior: to sample, and to climb in."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog, minimize

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array
from infoblend._problem.blends.polytopes import Polyhedral

Objective = Callable[[Array], Array]  # of recipes in rows; more is better
_MIXING_STEPS = 20
_CLEARANCE = 1e-4  # asked of a margin, as SLSQP nears a curved boundary from outside
_THINNEST = 1e-7  # an inequality with less room than this share of the range is an equality
_DIFFERENCE = 1e-5  # the step of a central difference, in coordinates of about unit range
_CONVERGED = 1e-10  # of the objective's slope at the start


@dataclass(frozen=True, eq=False)
class CrossSection:
    """The recipes origin + basis·y, with rows·y ≤ slacks. The origin is strictly inside.

    `lower` and `upper` are the stated bounds, and `units` the size of each variable's range.
    """

    origin: Array
    basis: Array
    rows: Array
    slacks: Array
    lower: Array
    upper: Array
    units: Array

    @classmethod
    def of(cls, whole: Polyhedral, held: Array) -> "CrossSection | None":
        """Fix each entry at its value in `held`, unless that is NaN. None if no recipe is left."""
        polytope, widths = whole.polytope, whole.upper - whole.lower
        is_fixed = polytope.lower == polytope.upper
        held = np.where(is_fixed & np.isnan(held), polytope.lower, held)
        free = np.isnan(held)
        start = np.where(free, whole.member, held)
        has_width = np.isfinite(widths) & (widths > CHAIN_ROUNDING * whole.units)
        units = np.where(has_width, widths, whole.units)
        if not free.any():
            nothing = np.zeros((len(held), 0))
            return cls(
                start, nothing, np.zeros((0, 0)), np.zeros(0), polytope.lower, polytope.upper, units
            )
        axes = np.diag(units)[:, free]
        (equal, targets), (rows, slacks) = (
            _unit_rows(limits.matrix @ axes, limits.rhs - limits.matrix @ start)
            for limits in (polytope.equalities, polytope.halfspaces)
        )
        if (found := _relative_interior(equal, targets, rows, slacks)) is None:
            return None
        point, loose = found
        # The linear program's own error must not stay in the equalities.
        equal, targets = np.vstack([equal, rows[~loose]]), np.append(targets, slacks[~loose])
        point = point + np.linalg.lstsq(equal, targets - equal @ point)[0]
        basis = null_space(equal, CHAIN_ROUNDING) if len(equal) else np.eye(len(point))
        rows, slacks = rows[loose] @ basis, slacks[loose] - rows[loose] @ point
        return cls(
            start + axes @ point, axes @ basis, rows, slacks, polytope.lower, polytope.upper, units
        )

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Sample by Smith's hit-and-run, then move most points on to a face, edge or vertex."""
        size = self.basis.shape[1]
        points = np.zeros((count, size))
        for _ in range(_MIXING_STEPS + size if size else 0):
            directions = rng.standard_normal(points.shape)
            ahead, behind = (self._reach(points, way * directions)[0] for way in (1, -1))
            points += (rng.uniform(size=count) * (ahead + behind) - behind)[:, None] * directions
        walls = rng.integers(size + 1, size=count)  # how many each point is to end on
        along = np.tile(np.eye(size), (count, 1, 1))  # projects on the face that it has reached
        for hit in range(size):
            moving = np.flatnonzero(walls > hit)
            directions = (along[moving] @ rng.standard_normal((len(moving), size, 1)))[:, :, 0]
            lengths, wall = self._reach(points[moving], directions)
            points[moving] += lengths[:, None] * directions
            normals = along[moving] @ self.rows[wall][:, :, None]
            along[moving] -= (
                normals * normals.transpose(0, 2, 1) / (normals**2).sum(axis=1)[:, None]
            )
        return self._snap_to_bounds(self.origin + points @ self.basis.T)

    def polish(
        self, objective: Objective, start: Array, steps: int, margins: Objective | None
    ) -> Array:
        """Find a local maximum by SLSQP, for the caller to check. Held entries stay as they are.

        `margins` gives a row for each further function that must not be negative.
        """
        size = self.basis.shape[1]
        if not size:
            return start
        scaled = self.basis / self.units[:, None]
        slacks = self.slacks - self.rows @ (scaled.T @ ((start - self.origin) / self.units))
        offsets = _DIFFERENCE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

        def expansion(function: Objective, y: Array) -> tuple[Array, Array]:
            values = function(start + (y + offsets) @ self.basis.T)
            rises = values[..., 1 : size + 1] - values[..., size + 1 :]
            return values[..., 0], rises / (2 * _DIFFERENCE)

        first, slope = expansion(objective, np.zeros(size))
        scale = float(np.linalg.norm(slope))
        if not scale > 0:
            return start

        def loss(y: Array) -> tuple[float, Array]:
            value, gradient = expansion(objective, y)
            return float(first - value) / scale, -gradient / scale

        limits = [
            {"type": "ineq", "fun": lambda y: slacks - self.rows @ y, "jac": lambda _: -self.rows}
        ]
        if margins is not None:
            limits.append(
                {
                    "type": "ineq",
                    "fun": lambda y: margins((start + self.basis @ y)[None])[:, 0] - _CLEARANCE,
                    "jac": lambda y: expansion(margins, y)[1],
                }
            )
        options = {"maxiter": steps, "ftol": _CONVERGED}
        found = minimize(
            loss, np.zeros(size), jac=True, method="SLSQP", constraints=limits, options=options
        )
        # SLSQP may stop just outside, where the objective is better than any member's.
        return self._snap_to_bounds(np.clip(start + self.basis @ found.x, self.lower, self.upper))

    def _reach(self, points: Array, directions: Array) -> tuple[Array, Array]:
        """How far each point can go, and the row that stops it."""
        rates = directions @ self.rows.T
        nearing = rates > CHAIN_ROUNDING * np.linalg.norm(directions, axis=1, keepdims=True)
        room = np.maximum(self.slacks - points @ self.rows.T, 0.0)
        lengths = np.where(nearing, room / np.where(nearing, rates, 1.0), np.inf)
        return lengths.min(axis=1), lengths.argmin(axis=1)

    def _snap_to_bounds(self, recipes: Array) -> Array:
        """Put on a bound what is off it only by rounding, so that an absent part prints as 0."""
        for bound in (self.lower, self.upper):
            recipes = np.where(
                np.abs(recipes - bound) <= CHAIN_ROUNDING * self.units, bound, recipes
            )
        return recipes


def _unit_rows(rows: Array, sides: Array) -> tuple[Array, Array]:
    """Scale rows to length 1. One on held entries alone is left to the whole recipe's check."""
    lengths = np.linalg.norm(rows, axis=1)
    kept = lengths > 0
    return rows[kept] / lengths[kept, None], sides[kept] / lengths[kept]


def _relative_interior(
    equal: Array, targets: Array, rows: Array, slacks: Array
) -> tuple[Array, Array] | None:
    """A point that is off every inequality which any point is off, and which rows those are.

    Maximise Σt over rows·y + t ≤ λ·slacks, equal·y = λ·targets, 0 ≤ t ≤ 1 and λ ≥ 1. Scaling by λ
    brings any positive slack to 1, so t ends at 1 or 0 (Freund, Roundy and Todd, 1985).
    """
    count, size = rows.shape
    found = linprog(
        np.concatenate([np.zeros(size + 1), -np.ones(count)]),
        np.hstack([rows, -slacks[:, None], np.eye(count)]),
        np.zeros(count),
        np.hstack([equal, -targets[:, None], np.zeros((len(equal), count))]),
        np.zeros(len(equal)),
        [(None, None)] * size + [(1, 1 / _THINNEST)] + [(0, 1)] * count,
    )
    if found.x is None:
        return None
    return found.x[:size] / found.x[size], found.x[size + 1 :] > 0.5
