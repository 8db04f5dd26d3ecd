"""Two-sided bounds on the true expected improvement K(u), with no quantization.

The posterior value is convex in the outcome t. Each decision gives a line below it, and chords lie
above it. The lines' envelope is the knowledge gradient of Frazier, Powell and Dayanik (2009), and
the chords are the Edmundson–Madansky bound. New knots go where neighbouring lines cross, so at
α = 0, where the value is piecewise linear, the two meet after finitely many steps. The lines rest
on feasible points and the chords on dual ones, so each solver's error is in the bracket.
"""

import math
from typing import NamedTuple

import numpy as np

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, row_dots
from infoblend._common.errors import SolverError
from infoblend._problem.belief import measurement_effects
from infoblend._problem.quantizer import cell_moments, chord_weights
from infoblend._search.improvement.criterion import Criterion

_FIRST_KNOTS = np.array([-9, -4, -2, -1, -0.4, 0, 0.4, 1, 2, 4, 9.0])
_MOST_KNOTS, _QUICK_KNOTS = 20_000, 150
_CLOSE = 1e-4  # relative; far below any gap that is worth proving
_CLOSEST = 1e-9  # knots nearer than this would give chords with no digits
_WORTH_SPLITTING = 0.05  # of the largest gap between a chord and its lines


class OutcomeValues(NamedTuple):
    """At each knot: the posterior value, bounds on it, and its slope in t."""

    knots: Array
    values: Array
    lower_bounds: Array
    upper_bounds: Array
    slopes: Array


def outcome_values(criterion: Criterion, blend: Array, knots: Array) -> OutcomeValues:
    optima, gains = criterion.optima(blend[None], knots)
    moves, spreads = optima.points[:, : len(blend)], criterion.covariance.deviations
    deviation = (criterion.covariance.variance(blend) + criterion.noise) ** 0.5
    # The gains are rounded sums, and each mean may have been rounded when it was read.
    gain_errors = ROUNDING * spreads * (spreads @ np.abs(blend)) / deviation
    error = np.abs(knots) * (np.abs(moves) @ gain_errors)
    error += np.abs(moves) @ np.spacing(np.abs(criterion.problem.mean)) / 2
    upper_bounds = criterion.decisions.upper_bounds(optima) + error
    slopes = row_dots(moves, gains)
    return OutcomeValues(knots, optima.values, optima.lower_bounds - error, upper_bounds, slopes)


def steepest_slopes(criterion: Criterion, blend: Array) -> Array:
    """Bounds on how fast the value can rise with t, and with −t. They may be infinite."""
    gain = measurement_effects(criterion.covariance, blend[None], criterion.noise).gains
    return criterion.decisions.support(np.vstack([gain, -gain]))


def true_lower_bound(criterion: Criterion, blend: Array, about: float) -> float:
    """A close lower bound on K(blend), which is `about` so large."""
    return bracket(criterion, blend, _CLOSE * about, insist=False)[0]


def true_upper_bound(criterion: Criterion, blend: Array, about: float) -> float:
    return bracket(criterion, blend, _CLOSE * about, insist=False)[1]


def bracket(
    criterion: Criterion, blend: Array, width: float, *, insist: bool = True
) -> tuple[float, float]:
    """Lower and upper bounds on K(blend), at most `width` apart unless a note says otherwise.

    Without `insist`, the width is only an aim: there is no note, and few enough knots to be quick.
    """
    present = criterion.decisions.present
    rising, falling = steepest_slopes(criterion, blend)
    if math.isinf(rising + falling):
        return math.inf, math.inf
    before = float(present.lower_bounds[0]), float(criterion.decisions.upper_bounds(present)[0])
    table, fresh = np.zeros((5, 0)), _FIRST_KNOTS
    while True:
        found = outcome_values(criterion, blend, fresh)
        table = np.hstack([table, found])
        table = table[:, np.unique(table[0], return_index=True)[1]]
        knots, values, lower_bounds, upper_bounds, slopes = table
        crossings, gaps = _between(knots, values, slopes)

        mass, moment = cell_moments(np.concatenate([[-np.inf], crossings, [np.inf]]))
        lower = float((lower_bounds - before[1] - slopes * knots) @ mass + slopes @ moment)
        lower = max(lower, 0.0)  # keeping the prior decision loses nothing
        weights, left, right = chord_weights(knots)
        upper = float(weights @ (upper_bounds - before[0]) + left * falling + right * rising)
        if upper < lower - criterion.resolution:
            raise SolverError(
                f"the bracket's ends cross, at {lower:.9g} and {upper:.9g}, so it is not shown. "
                "The problem may be too ill-conditioned; please report it."
            )
        lower, upper = sorted((lower, upper))

        inside = np.minimum(crossings - knots[:-1], knots[1:] - crossings) > _CLOSEST
        fresh = crossings[inside & (gaps > _WORTH_SPLITTING * gaps[inside].max(initial=0.0))]
        errors = weights @ (upper_bounds - lower_bounds) + before[1] - before[0]
        errors += criterion.resolution
        narrowest = gaps[inside].sum() <= errors
        if upper - lower <= width or (narrowest and width == 0):
            return lower, upper
        if not insist and (narrowest or len(knots) > _QUICK_KNOTS):
            return lower, upper
        if insist and (narrowest or len(knots) > _MOST_KNOTS or criterion.clock.expired):
            cause = "the solver's accuracy" if narrowest else "the limit on time or on outcomes"
            criterion.log.note(
                f"The bracket stopped at width {upper - lower:.2g}, above the {width:g} asked "
                f"for, because of {cause}."
            )
            return lower, upper
        criterion.clock.report(f"bracket of width {upper - lower:.2g} from {len(knots)} outcomes")


def _between(knots: Array, values: Array, slopes: Array) -> tuple[Array, Array]:
    """Where the lines of neighbouring knots cross, and about what each interval adds to the gap."""
    steps, bends = np.diff(knots), np.diff(slopes)
    excess = slopes[1:] * steps - np.diff(values)
    offsets = np.clip(excess / np.where(bends > 0, bends, np.inf), 0.0, steps)
    heights = offsets * (np.diff(values) / steps - slopes[:-1])
    return knots[:-1] + offsets, np.maximum(heights, 0.0) * cell_moments(knots)[0]
