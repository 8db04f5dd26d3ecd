"""The check of an answer, on the program as it was stated and from its numbers alone.

Each constraint is judged by its own terms, as in a componentwise backward error (Oettli and Prager
1964, Numer. Math. 6), but with each variable counted as one ordinary move, which `sizes` finds. So
distance from the origin earns only what rounding x to a double explains. The duality gap is judged
for each independent part of the program, so a large part cannot hide the error of a small one.
"""

import math
from functools import cached_property

import numpy as np

from infoblend._common.arrays import Array, group_maxima, group_quartiles, group_sums, largest
from infoblend.modelling._checks.linearisation import LAST_DIGIT, Linearisation
from infoblend.modelling._checks.sizes import DRIFT, LocalSizes
from infoblend.modelling._program.cones import triangle, unpack, violations
from infoblend.modelling._program.program import Program, objective_at
from infoblend.modelling._program.solution import Residuals
from infoblend.modelling._reductions.epigraphs import on_epigraphs

# In feasibility no move counts for more than this many of the user's units. Beside a bound at 0, a
# variable near 10⁹ may only seem to have room.
_LONGEST_MOVE = 1e3
_LARGEST_ROW = 1e3  # times its constant, or times 1 if that is more
_MOST_MODEST = 1.0  # likewise, the most that a zero objective is judged against, in its own units
_CANCELLING = 100  # times the objective's own rounding
_BEYOND = 10  # times the distance of the farthest constant
_MOST_EXCUSED = 1e4  # a large objective never excuses a column's whole cost
_LEAST_UNIT = 0.01  # of a modest cost
_FLATTEST = 1e-4  # the share of its terms that a quadratic is allowed where its slope vanishes
_NO_COST = 1e-15  # beside the largest
_TINY = float(np.finfo(float).tiny)


class PointCheck:
    """One point of a program. Each epigraph's variable must hold the value that it stands for."""

    def __init__(self, program: Program, x: Array) -> None:
        self.at = Linearisation(program, x)
        self.sizes = LocalSizes(self.at)
        self.objective = objective_at(program, x)

    @cached_property
    def violations(self) -> Array:
        """How far the point is outside each constraint, in that constraint's units."""
        at, count = self.at, self.at.program.cones.rows
        own = np.where(
            at.is_equality[at.first_quadratic :], np.abs(at.values[count:]), -at.values[count:]
        )
        return np.append(violations(at.program.cones, at.values[:count]), own.clip(0))

    @cached_property
    def infeasibilities(self) -> Array:
        """Each violation that rounding does not explain, relative to its constraint's scale."""
        at, program, moves = self.at, self.at.program, self.sizes.moves
        if program.scales is None:
            moves = np.minimum(moves, _LONGEST_MOVE)
        by_row = at.spans(moves) + np.abs(at.values)
        most = at.terms
        if program.scales is None:
            # Short moves can still add up to much, if their coefficients are large.
            most = np.minimum(most, _LARGEST_ROW * np.maximum(np.abs(at.constants), 1.0))
        by_row = np.where(self.sizes.has_constant, np.minimum(by_row, most), by_row)
        scales = at.cone_maxima(by_row)
        for number, one in enumerate(program.quadratics, at.first_quadratic):
            entries = one.matrix
            whole = scales[number] + np.abs(entries.data) @ (
                moves[entries.row] * moves[entries.col]
            )
            scales[number] = min(whole, max(self.sizes.widths[number], _FLATTEST * whole))
        # A point that drifted far beyond all the constants has no claim to its own rounding.
        terms = at.spans(np.minimum(np.abs(at.x), DRIFT * self.sizes.farthest)) + np.abs(
            at.constants
        )
        rounding = LAST_DIGIT * group_sums(at.cone_of, terms, at.cone_count)
        errors = (self.violations - rounding).clip(0) / (scales + _TINY)
        for rows in program.cones.semidefinite_rows():
            if self.violations[cone := at.cone_of[rows.start]]:
                errors[cone] = _indefiniteness(at.values[rows], by_row[rows], terms[rows])
        return np.asarray(errors)

    def residuals(self, dual: Array | None = None, *, second_order: bool = False) -> Residuals:
        """The errors in the KKT conditions, as far as there is a dual point.

        With `second_order`, the program must be convex. A gradient that the curvature turns to zero
        within a short step then costs only what that step gains, as in Wolfe's dual.
        """
        primal, stated = largest(self.infeasibilities), largest(self.violations)
        if (whole := self.at.program.integers) is not None:
            # A small fraction times a large coefficient can be all that makes a row hold.
            program, x = self.at.program, self.at.x
            nearest = np.where(whole, np.round(x), x)
            fraction = largest((np.abs(x - nearest) - LAST_DIGIT * np.abs(x)).clip(0))
            rounded = PointCheck(program, on_epigraphs(program, nearest)) if fraction else self
            primal = max(primal, fraction, largest(rounded.infeasibilities))
            stated = max(stated, fraction, largest(rounded.violations))
        if dual is None:
            return Residuals(primal, math.inf, math.inf, stated)
        at, (part_of, part_of_cone, count) = self.at, self.at.parts
        z = at.in_dual_cone(dual)
        priced, terms = at.priced(z)
        residual, gains = at.gradient - priced, np.zeros(len(at.x))
        if second_order:
            multipliers = z[at.program.cones.rows :].copy()
            multipliers[list(at.prices)] = list(at.prices.values())
            step, left = at.newton_step(residual, multipliers)
            residual, gains = left, -step * residual / 2
        outside = dual - z
        outside[at.program.cones.rows + np.array(list(at.prices), int)] = 0.0
        missed = np.abs(residual) + at.priced(outside)[1]

        # Complementary slackness. The equalities' errors may cancel, but no other's may.
        products = group_sums(at.cone_of, z * at.values, at.cone_count)
        gaps = group_sums(part_of_cone, np.abs(products) * ~at.is_equality, count)
        gaps += np.abs(group_sums(part_of_cone, products * at.is_equality, count))
        gaps += np.abs(group_sums(part_of, residual * self._extents, count))
        gaps += group_sums(part_of, gains, count)
        rounding = LAST_DIGIT * group_sums(part_of_cone[at.cone_of], np.abs(z) * at.terms, count)
        # Huge multipliers that cancel each other earn no more than the objective's own rounding.
        own = LAST_DIGIT * group_sums(part_of, np.abs(at.gradient * at.x), count)
        rounding, scales = np.minimum(rounding, _CANCELLING * own), self.objective_scales
        return Residuals(
            primal,
            self._dual_error(missed, terms),
            largest((gaps - rounding).clip(0) / np.where(scales > 0, scales, np.inf)),
            stated,
            largest(missed),
            float(gaps.sum()),
        )

    def residuals_beside(self, bound: float) -> Residuals:
        """For a global solver, which offers its own bound on the objective and no dual point."""
        at, program = self.at, self.at.program
        # A point that is a hair's breadth past a constraint can gain much from a large penalty.
        entries = np.bincount(at.rows, minlength=len(at.values))[at.rows] == 1
        entries &= (at.rows < program.cones.linear) & (at.slopes != 0)
        past = self.violations[at.rows[entries]] / np.abs(at.slopes[entries])
        gap = abs(self.objective - bound) + np.abs(at.gradient[at.columns[entries]]) @ past
        rounding = LAST_DIGIT * (np.abs(program.objective) @ np.abs(at.x) + abs(program.offset))
        primal = self.residuals()
        relative = max(gap - rounding, 0.0) / self.objective_scale(whole=True)
        return Residuals(primal.primal, math.nan, relative, primal.absolute_primal, math.nan, gap)

    def objective_scale(self, *, whole: bool = False) -> float:
        """What a tolerance on the objective is a share of. For the `whole` program at once, only
        the least cost is sure to be no penalty."""
        if not whole:
            return float(self.objective_scales.sum())
        worth = self._costs * self.sizes.moves
        least = worth[worth > _NO_COST * largest(worth)].min(initial=_MOST_MODEST)
        return float(
            min(np.abs(self.at.gradient) @ np.abs(self._extents), abs(self.objective)) + least
        )

    @cached_property
    def objective_scales(self) -> Array:
        """For each part, what its variables add to the objective within their reach. A modest cost
        for each is added, in case that is nothing. A penalty that is never paid does not count."""
        part_of, _, count = self.at.parts
        paid = group_sums(part_of, np.abs(self.at.gradient * self._extents), count)
        # No more counts than the objective's value, be that with the other parts or without them.
        shares = group_sums(part_of, self.at.program.sign * self.at.gradient * self.at.x, count)
        value = np.minimum(abs(self.objective), np.abs(self.objective - shares.sum() + shares))
        modest, number = self._modest(self._costs * self.sizes.moves)
        return np.asarray(np.minimum(paid, value) + np.minimum(number * modest, _MOST_MODEST))

    @cached_property
    def _extents(self) -> Array:
        """x, measured from no farther away than each variable's reach. Whatever lies beyond all
        the constants counts in full, or a point that ran off along a ray would look settled."""
        x, reaches, farthest = self.at.x, self.sizes.reaches(), _BEYOND * self.sizes.farthest
        return np.where(np.abs(x) > farthest, x, np.clip(x, -reaches, reaches))

    @cached_property
    def _costs(self) -> Array:
        """The objective's slope along each axis, within an ordinary move."""
        return np.asarray(np.abs(self.at.gradient) + self.sizes.curvatures * self.sizes.moves)

    def _modest(self, costs: Array) -> tuple[Array, Array]:
        """For each part, the lower quartile of the costs that are not zero, and their number."""
        part_of, _, count = self.at.parts
        real = costs > _NO_COST * group_maxima(part_of, costs, count)[part_of]
        return group_quartiles(part_of[real], costs[real], count), np.bincount(
            part_of[real], None, count
        )

    def _dual_error(self, missed: Array, terms: Array) -> float:
        """Each column against its own terms and a modest cost, or by what it could do to the
        objective over an average move. Huge multipliers excuse no more than the largest cost does.
        Where nothing costs anything, zero multipliers would do."""
        (part_of, _, count), units = self.at.parts, self.sizes.units
        costs = self._costs * units
        scales = costs + terms * units + self._modest(costs)[0][part_of]
        scales = np.minimum(scales, group_maxima(part_of, costs, count)[part_of])
        lengths = np.maximum(np.abs(self._extents), self.sizes.moves) / units
        mean = group_sums(part_of, lengths, count)[part_of] / np.bincount(part_of)[part_of]
        scales = np.clip(self.objective_scales[part_of] / mean, scales, _MOST_EXCUSED * scales)
        rounding = LAST_DIGIT * (terms + self.sizes.curvatures * np.abs(self.at.x))
        return largest((missed - rounding).clip(0) * units / np.where(scales > 0, scales, np.inf))


def gap_unit(program: Program, x: Array) -> float:
    """What a gap at this point is a share of: the objective, unless that is about zero."""
    check = PointCheck(program, x)
    return max(abs(check.objective), _LEAST_UNIT * check.objective_scale(whole=True))


def _indefiniteness(values: Array, scales: Array, terms: Array) -> float:
    """The most negative eigenvalue of a packed matrix, once each diagonal entry's scale is 1."""
    matrix = unpack(values) + np.diag(LAST_DIGIT * unpack(terms).sum(axis=1))
    rows, columns, _ = triangle(len(matrix))
    diagonal = scales[rows == columns]
    units = np.sqrt(np.where(diagonal > 0, diagonal, largest(scales)))
    return max(-float(np.linalg.eigvalsh(matrix / units / units[:, None])[0]), 0.0)
