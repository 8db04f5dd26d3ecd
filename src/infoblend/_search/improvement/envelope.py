"""The mean of the highest of some lines a + b·t, over a standard normal t or over a quantizer.

For the normal, each line is weighed by the probability and the first moment of the interval where
it is highest. That is the knowledge gradient of Frazier, Powell and Dayanik (2009).
"""

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._problem.quantizer import cell_moments, quantizer

# Lines are looked for at these outcomes. One that is highest only between two of them is missed,
# which lowers the mean a little.
_SEARCHED = np.sinh(np.linspace(-1, 1, 21) * np.arcsinh(8.0 / 1.5)) * 1.5
_CACHED = 200_000  # entries


def highest_lines(values: Array, slopes: Array, outcomes: Array) -> Array:
    """For each row and outcome t, the column with the highest value + t·slope.

    Single precision is twice as quick, and can only confuse lines that are as good as tied.
    """
    lines = np.empty((len(values), 2, values.shape[1]), np.float32)
    scale = 1 / (max(largest(values), largest(slopes)) or 1.0)
    np.multiply(values, scale, out=lines[:, 0])
    np.multiply(slopes, scale, out=lines[:, 1])
    at = np.column_stack([np.ones(len(outcomes)), outcomes]).astype(np.float32)
    rows = max(1, _CACHED // (len(at) * values.shape[1]))
    return np.vstack(
        [(at @ lines[i : i + rows]).argmax(axis=2) for i in range(0, len(lines), rows)]
    )


def envelope(values: Array, slopes: Array, points: int | None) -> tuple[Array, Array, Array]:
    """For each row, the columns that count, with the probability and E[t; interval] of each."""
    if points is not None:
        rule = quantizer(points)
        columns = highest_lines(values, slopes, rule.points)
        return columns, rule.probabilities[None], (rule.probabilities * rule.points)[None]
    columns = highest_lines(values, slopes, _SEARCHED)
    falls, bends = (np.diff(np.take_along_axis(side, columns, 1)) for side in (-values, slopes))
    # Neighbours cross between the outcomes at which they were found, but for rounding.
    crossings = np.clip(falls / np.where(bends > 0, bends, np.inf), _SEARCHED[:-1], _SEARCHED[1:])
    ends = np.full((1, len(columns)), np.inf)
    masses, moments = cell_moments(np.vstack([-ends, crossings.T, ends]))
    return columns, masses.T, moments.T
