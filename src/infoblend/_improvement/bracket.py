"""Two-sided bounds on the true expected improvement K(u), with no quantization.

The posterior value is convex in the outcome t. Each decision gives a line below it, and chords lie
above it; both integrate exactly. New knots go where neighbouring lines cross, so at α = 0, where
the value is piecewise linear, the two meet after finitely many steps.
"""

import numpy as np

from infoblend._common.arrays import Array
from infoblend._improvement.criterion import Criterion
from infoblend._model.belief import measurement_effects
from infoblend._model.quantizer import cell_moments, chord_weights

_FIRST_KNOTS = np.array([-9, -4, -2, -1, -0.4, 0, 0.4, 1, 2, 4, 9.0])
_MOST_KNOTS = 20_000
_CLOSEST = 1e-9


def bracket(criterion: Criterion, blend: Array, width: float) -> tuple[float, float]:
    """Lower and upper bounds on K(blend), at most `width` apart unless a note says otherwise."""
    gain = measurement_effects(criterion.covariance, blend[None], criterion.noise).gains
    rising, falling = criterion.engine.linear().solve(np.vstack([gain, -gain])).values
    knots, values, slopes = np.zeros((3, 0))
    fresh, floor = _FIRST_KNOTS, 10 * criterion.resolution
    while True:
        optima, gains = criterion.optima(blend[None], fresh)
        knots, order = np.unique(np.append(knots, fresh), return_index=True)
        values = np.append(values, optima.values - criterion.prior.values[0])[order]
        slopes = np.append(slopes, gains)[order]
        crossings, gaps = _between(knots, values, slopes)

        mass, moment = cell_moments(np.concatenate([[-np.inf], crossings, [np.inf]]))
        lower = max(float((values - slopes * knots) @ mass + slopes @ moment), 0.0)
        weights, left, right = chord_weights(knots)
        upper = max(float(weights @ values + left * falling + right * rising), lower)

        inside = np.minimum(crossings - knots[:-1], knots[1:] - crossings) > _CLOSEST
        fresh = crossings[inside & (gaps > 0.05 * gaps[inside].max(initial=0.0))]
        if upper - lower <= max(width, floor):
            return lower, upper
        if not len(fresh) or len(knots) > _MOST_KNOTS or criterion.clock.expired:
            criterion.log.note(
                f"The bracket stopped at width {upper - lower:.2g}, above the {width:g} asked for."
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
