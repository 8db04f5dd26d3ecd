"""Move a frame to an answer, and find the scale on which to judge answers there."""

from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, largest
from infoblend._decisions.check import check
from infoblend._formulations.frame import Frame
from infoblend._formulations.local import PENALTY, Answers
from infoblend._formulations.units import lower_quartile
from infoblend._model.risk import Risk

_NEAR = 8  # a short move is at most this many times the distance to the nearest limit
_AT_KINK = 1e-6  # of the move expected: where the risk is zero, solvers only come this near
_MAGNIFIED = 1e3  # a closer look expects moves this many times what was too small to resolve


@dataclass(frozen=True, eq=False)
class Recentred:
    """A frame at an answer, and that answer as seen from it.

    `unresolved` is the largest distance that was taken for the solver's error. It may instead be
    the size of the whole polytope, which only a closer look can tell.
    """

    frame: Frame
    answer: Answers
    unresolved: float

    @property
    def closer(self) -> float:
        """The move to expect in that closer look."""
        return min(self.frame.length, _MAGNIFIED * self.unresolved or np.inf)


def first_frame(base: Frame) -> Frame:
    """At the point within the bounds that is nearest to zero, before anything is solved."""
    centre = np.clip(0.0, base.lower[: base.size], base.upper[: base.size])
    frame = base.around(centre, base.prices)
    length = _short_move(frame, _distances(frame), violation(frame))
    return replace(frame, length=length, slope=frame.constraints.proportions.slope)


def recentred(base: Frame, frame: Frame, risk: Risk, answer: Answers, radius: float) -> Recentred:
    """The frame of `base` at one answer, found in `frame` with moves of `radius` expected."""
    checked, size = check(frame, frame.rewards[None], risk, answer), frame.size
    point, reduced = checked.points[0], checked.reduced_costs[0]
    travelled = max(radius, largest(point / frame.units))
    held = _held(frame, risk, point, reduced, travelled)
    slope = base.slope or _slope(frame, reduced, held)
    spread = largest(risk.covariance.deviations * frame.units[:size])
    at_kink = risk.alpha and checked.deviations[0] <= _AT_KINK * radius * spread

    noise = (_AT_KINK * radius if at_kink else 0.0) * frame.units[:size]
    marks = np.array([frame.lower[:size], frame.upper[:size], -frame.origin])
    offsets = np.abs(point[:size] - marks)
    snapped = offsets <= noise
    targets = [base.lower[:size], base.upper[:size], -base.origin]
    centre = np.select(snapped, targets, frame.centre + point[:size])
    # An inequality's price needs a variable for its slack, so only a huge one is taken off.
    prices = frame.prices + answer.multipliers[0]
    light = prices * frame.row_units < PENALTY * slope
    prices[light & (np.arange(len(prices)) >= frame.first_inequality)] = 0.0
    moved = base.around(centre, prices)
    seen = seen_from(moved, frame, replace(answer, points=point[None]))
    if at_kink:
        seen.points[:] = 0.0

    distances = _distances(moved)
    nearest, gaps = distances.argmin(axis=0), distances.min(axis=0)
    held |= gaps <= (_AT_KINK * radius if at_kink else ROUNDING * travelled)
    distances[nearest[held], held] = 0.0
    snaps = largest(np.where(snapped, offsets, 0.0) / frame.units[:size])
    unresolved = max(largest(gaps[held & np.isfinite(gaps)]), violation(moved), snaps)
    length = _short_move(moved, distances, 0.0)
    if unresolved <= ROUNDING * min(travelled, _NEAR * length):
        unresolved = 0.0
    return Recentred(replace(moved, slope=slope, length=length), seen, unresolved)


def seen_from(target: Frame, source: Frame, answer: Answers) -> Answers:
    """An answer in another frame of the same base, or in that base."""
    size, points = source.size, answer.points
    seen = target.completed(points[:, :size] + (source.centre - target.centre))
    # A distance to a near bound is known better than the sum just taken.
    near = source.length * source.units
    with np.errstate(invalid="ignore"):
        for old, new in ((source.lower, target.lower), (source.upper, target.upper)):
            seen = np.where(np.abs(points - old) <= near, new + (points - old), seen)
    return Answers(seen, answer.multipliers + (source.prices - target.prices), answer.tangents)


def violation(frame: Frame) -> float:
    """How far the frame's zero is from the rows that it misses by more than rounding, as a move."""
    missed = np.abs(frame.rhs)
    missed[frame.first_inequality :] = np.maximum(frame.lower[frame.size :], 0.0)
    return largest((missed / frame.row_units)[missed > _row_rounding(frame)])


def _row_rounding(frame: Frame) -> Array:
    """What rounding the origin's entries can do to each row. A fixed variable's is exact."""
    movable = frame.lower < frame.upper
    return np.asarray(ROUNDING * frame.constraints.terms(frame.padded(frame.origin) * movable))


def _distances(frame: Frame) -> Array:
    """From the frame's zero to each lower and each upper limit, as moves; 0 if it is passed."""
    limits = np.array([-frame.lower, frame.upper])
    rounding = np.append(
        ROUNDING * np.abs(frame.origin), _row_rounding(frame)[frame.first_inequality :]
    )
    return np.asarray(np.where(limits > rounding, limits, 0.0) / frame.units)


def _held(frame: Frame, risk: Risk, point: Array, reduced: Array, travelled: float) -> Array:
    """The entries that are at a bound, though an interior-point solver only comes near it."""
    pushes = np.abs(reduced) * frame.units
    room = np.where(reduced > 0, frame.upper - point, point - frame.lower) / frame.units
    spreads = risk.alpha * frame.padded(risk.covariance.deviations)
    slopes = (np.abs(frame.rewards) + spreads) * frame.units * (frame.lower < frame.upper)
    usual = min(largest(slopes), PENALTY * lower_quartile(slopes)) or 1.0
    return np.asarray((room * usual < pushes * travelled) & (room < travelled / _MAGNIFIED))


def _slope(frame: Frame, reduced: Array, held: Array) -> float:
    """With no variance to go by, a common mean shows only in how small the reduced costs are."""
    proportions = frame.constraints.proportions
    if proportions.uncertain:
        return proportions.slope
    pushes = np.abs(reduced) * frame.units * (frame.lower < frame.upper)
    noise = PENALTY * ROUNDING * proportions.slope
    real = lower_quartile(pushes[held & (pushes > noise)])
    return min(proportions.slope, real, max(largest(pushes), noise))


def _short_move(frame: Frame, distances: Array, missed: float) -> float:
    """A length that no shift, fixed variable or distant limit can make large."""
    size = frame.size
    from_zero = np.abs(frame.origin) / frame.units[:size] * (frame.lower < frame.upper)[:size]
    # How far x is from the nearest of zero and its bounds, which a shift leaves as it is.
    inside = np.minimum(from_zero, distances.min(axis=0)[:size])
    extent = max(largest(inside), missed) or largest(from_zero) or np.inf
    open_limits = distances[distances > 0]
    length = min(extent, lower_quartile(open_limits), _NEAR * open_limits.min(initial=np.inf))
    return float(length) if length < np.inf else 1.0
