"""Knots for the chord rule, placed where the posterior value bends.

The rule bounds the true criterion with any knots, so nothing here needs to be exact. A *profile*
is that value against the outcome, on a fixed grid, and up to a straight line.
"""

from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array, row_dots
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._problem.quantizer import (
    MOST_LIFTED_POINTS,
    QuadratureRule,
    cell_moments,
    chord_rule,
)
from infoblend._search.improvement.criterion import Criterion

_FARTHEST = 8.0  # a Gaussian's mass beyond this is below rounding
_HALF = np.sinh(np.linspace(0, np.arcsinh(_FARTHEST), 161))  # closest where outcomes are likeliest
_GRID = np.append(-_HALF[:0:-1], _HALF)
_PROBES = _GRID[::8]
_FEWEST_KNOTS, _MOST_KNOTS = 4, 128
_MEMORY = 0.5  # of an old profile, as a relaxation bends wherever its knots are sparse


def profile(knots: Array, values: Array, slopes: Array) -> Array:
    """A convex profile with about these values and slopes at the knots.

    Between two knots it has the chord's slope where their tangents cross.
    """
    slopes = np.maximum.accumulate(slopes)
    steps, bends = np.diff(knots), np.diff(slopes)
    chords = np.clip(np.diff(values) / steps, slopes[:-1], slopes[1:])
    crossings = knots[:-1] + steps * (slopes[1:] - chords) / np.where(bends > 0, bends, np.inf)
    places, rates = np.append(knots, crossings), np.append(slopes, chords)
    order = np.lexsort((rates, places))
    between = np.interp((_GRID[1:] + _GRID[:-1]) / 2, places[order], rates[order])
    return np.append(0.0, np.cumsum(between * np.diff(_GRID)))


def even_profile(criterion: Criterion, blend: Array) -> Array:
    """The mean of the profiles of a blend and of its opposite."""
    optima, gains = criterion.optima(blend[None], _PROBES)
    own = profile(_PROBES, optima.values, row_dots(optima.points[:, : len(blend)], gains))
    return np.asarray((own + own[::-1]) / 2)


def revised(old: Array, knots: Array, levels: Array, slopes: Array) -> Array:
    """A profile moved towards a relaxation's, which is level + t·slope at each knot t."""
    return _MEMORY * old + (1 - _MEMORY) * profile(knots, levels + knots * slopes, slopes)


@dataclass(frozen=True)
class TunedRule:
    """Makes each program's own rule. `steepest` is the slope at which the tails are charged."""

    steepest: float

    @staticmethod
    def of(whitened: WhitenedProblem) -> "TunedRule":
        return TunedRule(whitened.unit * whitened.steepest)

    def at(
        self,
        values: Array,
        excess: float,
        most: int = MOST_LIFTED_POINTS,
        *,
        symmetric: bool = False,
    ) -> QuadratureRule:
        """The fewest knots, at their best places, whose rule overstates a profile by `excess`."""
        paths = _ShortestPaths(values, self.steepest)
        for count in range(_FEWEST_KNOTS, np.clip(most, _FEWEST_KNOTS, _MOST_KNOTS) + 1):
            places, overstatement = paths.mirrored(count) if symmetric else paths.free(count)
            if overstatement <= excess:
                break
        return chord_rule(_GRID[np.unique(places)])


class _ShortestPaths:
    """A rule is a path along the grid, and each chord's overstatement is the length of a step."""

    def __init__(self, values: Array, steepest: float) -> None:
        masses, moments = cell_moments(np.concatenate([[-np.inf], _GRID, [np.inf]]))
        below, moment = np.cumsum(masses)[:-1], np.cumsum(moments)[:-1]
        mass, first = below - below[:, None], moment - moment[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = (values - values[:, None]) / (_GRID - _GRID[:, None])
            chords = values[:, None] * mass + slopes * (first - _GRID[:, None] * mass)
        chords[np.tril_indices(len(_GRID))] = np.inf
        exact = np.append(0.0, np.cumsum(np.diagonal(chords, 1)))
        overshoots = steepest * (_GRID * below - moment)
        self._steps = chords - (exact - exact[:, None])
        self._last = values * below[::-1] + overshoots[::-1] - (exact[-1] - exact)
        self._lengths = [values * below + overshoots - exact]
        self._previous: list[Array] = []

    def free(self, count: int) -> tuple[Array, float]:
        return self._best(count, self._last)

    def mirrored(self, count: int) -> tuple[Array, float]:
        """A left half, which ends at 0 or with half of a chord across it."""
        places = np.arange(len(_GRID))
        ending = np.where(_GRID == 0, 0, np.inf) if count % 2 else self._steps[places, places[::-1]]
        half, length = self._best((count + 1) // 2, ending / 2)
        return np.append(half, places[-1] - half), 2 * length

    def _best(self, count: int, ending: Array) -> tuple[Array, float]:
        while len(self._lengths) < count:
            totals = self._lengths[-1][:, None] + self._steps
            self._previous.append(totals.argmin(axis=0))
            self._lengths.append(totals.min(axis=0))
        totals = self._lengths[count - 1] + ending
        path = [totals.argmin()]
        for previous in self._previous[: count - 1][::-1]:
            path.append(previous[path[-1]])
        return np.array(path), float(totals.min())
