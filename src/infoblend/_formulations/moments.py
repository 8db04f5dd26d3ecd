"""The relaxation in moments: `compact`, and everything that strengthens it.

Each outcome i has one semidefinite matrix of the moments of [1, z, ξ], where z are the chart's
coordinates of its decision, and ξ those of the direction, whose moments all outcomes share. Below,
y = [1, z], h(y) ≥ 0 are the polytope's rows, κ(ξ) ≥ 0 the region's half-spaces, and E[·] is a
linear function of the moments. Every family is a true statement about one real measurement, so
any choice of them gives a bound. The proofs are in docs/bounds.md.
"""

from collections.abc import Set
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from infoblend._common.arrays import Array
from infoblend._formulations.chart import MARGIN
from infoblend._formulations.geometry import Geometry
from infoblend._formulations.regions import Region
from infoblend._model.quantizer import Outcomes
from infoblend._programs.builder import Builder
from infoblend._programs.expressions import Affine, affine, block, concatenate, norm, psd
from infoblend._programs.program import Program
from infoblend._programs.solution import Solution

COMPACT = frozenset({"products", "nonnegative-y"})
CUTS = COMPACT | {"risk-cuts", "sign-products"}
EVERYTHING = CUTS | {"ball-cuts", "wedge"}


@dataclass(frozen=True, eq=False)
class Lifted:
    """A relaxation's program, whose objective is the improvement, and how to read its solution."""

    program: Program
    moments: Affine  # E[[1, ξ][1, ξ]ᵀ]
    to_blend: Array  # d = to_blend·[1, ξ]
    layout: list[int]

    def started_from(self, parent: "Lifted", solution: Solution) -> "Lifted":
        """Start where a program with fewer cuts ended. New rows come last in each constraint."""
        if solution.x is None or solution.dual is None or len(solution.x) != self.program.size:
            return self
        if len(self.layout) != len(parent.layout) or (np.array(self.layout) < parent.layout).any():
            return self
        parts = np.split(solution.dual, np.cumsum(parent.layout)[:-1])
        dual = [
            np.pad(part, (0, size - len(part)))
            for part, size in zip(parts, self.layout, strict=True)
        ]
        return replace(
            self, program=replace(self.program, start=solution.x, dual_start=np.concatenate(dual))
        )


def moment_relaxation(
    geometry: Geometry, rule: Outcomes, region: Region, families: Set[str]
) -> Lifted:
    return _Relaxation(geometry, region, families).over(rule)


def pairwise(rows: Array, moments: Affine) -> Affine:
    """E[hₐh_b] for each pair a > b of rows."""
    products: Affine = rows @ moments @ rows.T
    return products[np.tril_indices(len(rows), -1)]


def bordered(corner: Affine | float, first: Affine, second: Affine) -> Affine:
    """The moment matrix [[corner, firstᵀ], [first, second]]."""
    return block([[corner, first], [first.reshape(first.size, 1), second]])


class _Relaxation:
    def __init__(self, geometry: Geometry, region: Region, families: Set[str]) -> None:
        self.geometry, self.region, self.families = geometry, region, families
        self.model, self.chart = Builder(), geometry.chart
        self.direction = geometry.metric @ region.frame  # e = direction·[1, ξ]
        signs = region.signs if "sign-products" in families else region.signs[:0]
        self.halfspaces = np.vstack([signs, region.cuts])
        # With nothing to tell d from −d, outcome −t mirrors outcome t and E[ξ] = 0.
        self.mirrored = not len(self.halfspaces) and region.across is None
        inverse = np.linalg.inv(region.shape)
        known = geometry.f_limits if region.across is None else np.full(len(inverse), np.inf)
        self.limits = MARGIN * np.minimum(np.linalg.norm(inverse, axis=1), known)
        longest = min(np.linalg.norm(inverse, 2), known.max())
        self.trace = MARGIN * (1 + self.chart.mass + longest**2)
        self.deviation_limit = 2 * self.chart.longest(geometry.total)
        self.shared = self._direction_moments()

    def over(self, rule: Outcomes) -> Lifted:
        total = affine(0.0)
        for weight, slope in zip(rule.weights, rule.slopes, strict=True):
            if not (self.mirrored and slope < 0):
                total += (2 if self.mirrored and slope > 0 else 1) * self._outcome(weight, slope)
        if not rule.slopes.any():
            self.model.require(psd(self.shared, trace=self.trace))
        program = self.model.maximise(self.geometry.unit * total)
        return Lifted(
            program, self.shared, self.geometry.to_blend @ self.region.frame, self.model.layout()
        )

    def _direction_moments(self) -> Affine:
        model, region, limits = self.model, self.region, self.limits
        first = affine(0 * limits) if self.mirrored else model.variable(len(limits), limit=limits)
        second = model.symmetric(len(limits), limit=np.outer(limits, limits))
        shared = bordered(1.0, first, second)
        model.require((second * (region.shape.T @ region.shape)).sum() == 1)
        if len(self.halfspaces):
            model.require(self.halfspaces @ shared[0] >= 0, pairwise(self.halfspaces, shared) >= 0)
            self._ball_cuts(
                (self.halfspaces if "ball-cuts" in self.families else region.cuts) @ shared
            )
        if "nonnegative-y" in self.families and "sign-products" not in self.families:
            model.require(pairwise(region.signs, shared) >= 0)
        return shared

    def _outcome(self, weight: float, slope: float) -> Affine:
        """weight·(mean·y − αs) + slope·E[eᵀBy]."""
        model, geometry, rows = self.model, self.geometry, self.chart.rows
        size = self.chart.dimension
        z = model.variable(size, limit=MARGIN)
        y = concatenate([1.0, z])
        model.require(rows @ y >= 0)
        value: Affine = weight * (geometry.mean @ y)
        charged = geometry.alpha * weight
        sees_direction = charged and (self.region.across is not None or "wedge" in self.families)
        if slope == 0 and (self.mirrored or not sees_direction):
            if charged:
                value -= charged * self._above(self.region.floor @ y)
            return value

        own = bordered(1.0, z, model.symmetric(size, limit=MARGIN))  # E[yyᵀ]
        cross = model.variable(size, len(self.limits), limit=MARGIN * self.limits)
        mixed = block([[self.shared[0]], [z.reshape(size, 1), cross]])  # E[y[1, ξ]ᵀ]
        joint = block([[own, mixed[:, 1:]], [mixed[:, 1:].T, self.shared[1:, 1:]]])
        model.require(psd(joint, trace=self.trace))
        if "products" in self.families:
            model.require(pairwise(rows, own) >= 0)
        if len(self.halfspaces):
            model.require(self.halfspaces @ mixed.T @ rows.T >= 0)
        if "ball-cuts" in self.families:
            self._ball_cuts(rows @ mixed)
        gain = self._paired(mixed, self.direction)
        risk = self._deviation(own, mixed) if charged else 0.0
        total: Affine = value + slope * gain - charged * risk
        return total

    def _ball_cuts(self, times_direction: Affine) -> None:
        """‖e‖ ≤ 1 times each h ≥ 0, given the rows E[h·[1, ξ]]: ‖E[he]‖ ≤ E[h]."""
        self.model.require(
            norm(times_direction[:, 1:] @ self.region.shape.T) <= times_direction[:, 0]
        )

    def _deviation(self, own: Affine, mixed: Affine) -> Affine:
        """s ≥ ‖(floor·y, the part of By that e misses)‖."""
        region = self.region
        parts = [
            self._floor_deviation(own, mixed)
            if "risk-cuts" in self.families
            else region.floor @ own[0]
        ]
        if region.across is not None:
            parts.append(self._paired(mixed, region.across))
        elif "wedge" in self.families:
            parts.append(self._wedge(mixed))
        return (
            parts[0]
            if len(parts) == 1 and parts[0].shape == ()
            else self._above(concatenate(parts))
        )

    def _floor_deviation(self, own: Affine, mixed: Affine) -> Affine:
        """‖floor·y‖ ≤ s times each h ≥ 0 and κ ≥ 0, in new variables for E[sy] and E[sξ]."""
        model, floor, rows = self.model, self.region.floor, self.chart.rows
        times_y = model.variable(own.shape[0], limit=self.deviation_limit)
        s = times_y[0]
        model.require(norm(floor @ own[0]) <= s, norm(rows @ own @ floor.T) <= rows @ times_y)
        if "wedge" in self.families and not self.mirrored:
            cuts = self.region.cuts
            times_xi = model.variable(len(self.limits), limit=self.deviation_limit * self.limits)
            model.require(
                norm(self.region.shape @ times_xi) <= s,
                norm(cuts @ mixed.T @ floor.T) <= cuts @ concatenate([s, times_xi]),
            )
        return s

    def _wedge(self, mixed: Affine) -> Affine:
        """Entries of e ∧ By, whose length is ‖(I − eeᵀ)By‖, and which is linear in the moments."""
        axes = self.region.axes
        axes = np.eye(len(self.direction)) if axes is None else axes
        basis = np.vstack([axes, null_space(axes).T])
        reach, direction, count = basis @ self.geometry.reach, basis @ self.direction, len(axes)
        skew: Affine = reach[:count] @ mixed @ direction.T - (direction[:count] @ mixed.T) @ reach.T
        return skew[np.triu_indices(count, 1, len(basis))]

    def _paired(self, mixed: Affine, vector: Array) -> Affine:
        """E[vᵀBy] for v = vector·[1, ξ]."""
        return (mixed * (self.geometry.reach.T @ vector)).sum()

    def _above(self, vector: Affine) -> Affine:
        s = self.model.variable(limit=self.deviation_limit)
        self.model.require(norm(vector) <= s)
        return s
