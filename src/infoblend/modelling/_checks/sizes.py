"""How large a move of each variable is an ordinary one, near a given point.

An error is small only beside something. The size of x will not do, as a shift makes it anything.
So the coefficients give the variables' proportions, and the distances from the point to the
constraints give their common length. Each independent part of the program has its own. None of
this changes when variables are shifted, or when rows or columns are scaled.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, group_maxima, group_minima, group_quartiles
from infoblend._common.linear_algebra import geometric_scales
from infoblend.modelling._checks.linearisation import Linearisation
from infoblend.modelling._program.quadratics import QuadraticConstraint

_NEGLIGIBLE = 1e-14  # beside its neighbours, a number that is only the rounding of a zero
_ACTIVE = 1e-3  # beside the longest; a shorter distance may be only a solver's error
_NO_ERROR = 1e-2  # of the user's unit; a longer distance is always taken as real
DRIFT = 1e4  # times the distance of the farthest constant
_SHORTEST = 1e-8  # of |x|, as an error below its last digits cannot be asked for


class LocalSizes:
    """`moves` has the ordinary move of each variable, and `units` only their proportions."""

    def __init__(self, at: Linearisation) -> None:
        program, (part_of, _, part_count) = at.program, at.parts
        self._at, self._cones = at, at.cone_of[at.rows]
        self._weights, self.widths = np.abs(at.slopes), at.cone_maxima(np.abs(at.values))
        self.widths[at.is_equality] = 0.0
        self.curvatures = np.zeros(program.size)  # the diagonal of the objective's Hessian
        for number, one in enumerate(program.quadratics):
            if number in at.prices:
                self.curvatures += np.abs(2 * at.prices[number] * one.matrix.diagonal())
            else:
                self._add_curvature(at.first_quadratic + number, one)
        self.units = self._proportions() if program.scales is None else program.scales
        self._peaks = group_maxima(
            self._cones, self._weights * self.units[at.columns], at.cone_count
        )
        lengths = self._lengths() if program.scales is None else np.ones(part_count)
        self.moves = self.units * lengths[part_of]

        # A constant gives its row a size of its own, and no variable in that row can be larger.
        self.has_constant = np.abs(at.constants) > _NEGLIGIBLE * at.spans(self.moves)
        if program.scales is None:
            entries = (
                self.has_constant[at.rows] & (at.rows < program.cones.linear) & (at.slopes != 0)
            )
            most = at.terms[at.rows[entries]] / self._weights[entries]
            self.moves = np.minimum(
                self.moves, group_minima(at.columns[entries], most, program.size)
            )

    def distances(self, by_cone: Array) -> Array:
        """For each variable, the farthest of these values in its part, as a move."""
        part_of, part_of_cone, count = self._at.parts
        lengths = by_cone / np.where(self._peaks > 0, self._peaks, np.inf)
        return np.asarray(self.units * group_maxima(part_of_cone, lengths, count)[part_of])

    def reaches(self) -> Array:
        """How far each variable can go before it meets a constraint that is not near already."""
        columns = self._at.columns
        room = self.widths[self._cones] / np.where(self._weights > 0, self._weights, np.inf)
        far = room >= self.moves[columns]
        nearest = group_minima(columns[far], room[far], len(self.moves))
        return np.where(np.isfinite(nearest), nearest, self.moves)

    def _add_curvature(self, cone: int, one: QuadraticConstraint) -> None:
        """A quadratic is as wide as the change in it over which its slope turns."""
        at, entries = self._at, np.flatnonzero(self._cones == cone)
        slopes = np.zeros(at.program.size)
        slopes[at.columns[entries]] = self._weights[entries]
        (first, second), sizes = one.matrix.coords, np.abs(one.matrix.data)
        turns = slopes[first] * slopes[second] / np.where(sizes > 0, 4 * sizes, np.inf)
        squares = first == second
        self.widths[cone] += turns[squares if squares.any() else slice(None)].max(initial=0.0)
        bend = np.sqrt(self.widths[cone] * np.abs(one.matrix.diagonal()))
        self._weights[entries] += bend[at.columns[entries]]

    def _proportions(self) -> Array:
        """Geometric scaling, in which the root of the objective's curvature is one more row."""
        at, cones, weights = self._at, self._cones, self._weights
        shared = np.bincount(cones, minlength=at.cone_count)[cones] > 1
        shared &= weights > _NEGLIGIBLE * group_maxima(cones, weights, at.cone_count)[cones]
        curved = np.flatnonzero(self.curvatures)
        places = (
            np.append(cones[shared], np.full(len(curved), at.cone_count)),
            np.append(at.columns[shared], curved),
        )
        entries = np.append(weights[shared], np.sqrt(self.curvatures[curved]))
        shape = at.cone_count + 1, at.program.size
        return geometric_scales(sparse.coo_array((entries, places), shape))[1]

    @cached_property
    def farthest(self) -> Array:
        """How far from the origin the constants could put each variable. It is 0 without any."""
        at, program, (part_of, _, count) = self._at, self._at.program, self._at.parts
        constants, pulls = at.cone_maxima(np.abs(at.constants)), program.sign * program.objective
        for number, one in enumerate(program.quadratics):
            if number in at.prices:
                pulls = pulls - at.prices[number] * one.linear
            else:
                constants[at.first_quadratic + number] = abs(one.constant) + np.abs(
                    one.linear
                ) @ np.abs(at.x)
        to_least = np.abs(pulls) / np.where(self.curvatures > 0, self.curvatures, np.inf)
        by_objective = group_maxima(part_of, to_least / self.units, count)[part_of] * self.units
        return np.asarray(np.maximum(self.distances(constants), by_objective))

    @property
    def has_drifted(self) -> bool:
        """Whether the point lies far beyond all the constants, as when a solver runs off."""
        return bool(((np.abs(self._at.x) > DRIFT * self.farthest) & (self.farthest > 0)).any())

    def _lengths(self) -> Array:
        """For each part, the lower quartile of the distances to its inactive constraints."""
        at, (part_of, part_of_cone, count) = self._at, self._at.parts
        cones, curved = np.flatnonzero(self._peaks * self.widths), np.flatnonzero(self.curvatures)
        # A curved objective has a length too: the distance to its least value along each axis.
        to_least = np.abs(at.gradient[curved]) / self.curvatures[curved]
        lengths = np.append(self.widths[cones] / self._peaks[cones], to_least / self.units[curved])
        parts = np.append(part_of_cone[cones], part_of[curved])
        inactive = lengths >= _ACTIVE * group_maxima(parts, lengths, count)[parts]
        # A distant bound must not make all the other distances look like error.
        longest_units = group_maxima(part_of, self.units, count)
        inactive |= lengths * longest_units[parts] >= _NO_ERROR
        typical = group_quartiles(parts[inactive], lengths[inactive], count)
        sizes = np.minimum(np.abs(at.x), self.farthest) / self.units
        typical = np.maximum(typical, _SHORTEST * group_maxima(part_of, sizes, count))
        most = DRIFT * group_maxima(part_of, self.farthest / self.units, count)
        typical = np.where(most > 0, np.minimum(typical, most), typical)
        # A part with no constant at all looks the same at every scale, so the user's unit serves.
        has_scale = (typical > 0) & (group_maxima(part_of, self.farthest, count) > 0)
        plain = 1 / np.maximum(longest_units, np.finfo(float).tiny)
        return np.where(has_scale, typical, np.maximum(typical, plain))
