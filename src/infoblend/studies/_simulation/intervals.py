"""Means over simulated paths, with 95% intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from infoblend._common.accurate import SOLVER_ERROR
from infoblend._common.arrays import largest

FEWEST_PATHS_TO_FIT = 20  # with fewer, a weight fitted to skewed data makes intervals too narrow


@dataclass(frozen=True)
class Estimate:
    mean: float
    half_width: float

    def clearly_above(self, scale: float = 0.0) -> bool:
        """Whether the interval lies above 0, by more than the error in numbers of this scale."""
        return self.mean - self.half_width > SOLVER_ERROR * scale

    def __str__(self) -> str:
        mean, half = self.mean, self.half_width
        digits = int(np.clip(1 - np.floor(np.log10(half)), 0, 8)) if half > 0 else 3
        return f"{mean:.{digits}f} ± {half:.{digits}f}" if np.isfinite(half) else f"{mean:.3g}"


def estimate(values: Any, control: Any = None) -> Estimate:
    """From a Series with an entry for each path. `control` is one whose true mean is zero.

    With a control, the estimate is the intercept of the values' regression on it.
    """
    values = values.dropna()
    count, design = len(values), np.ones((len(values), 1))
    if count < 2:
        return Estimate(float(values.mean()), np.nan)
    if control is not None and count >= FEWEST_PATHS_TO_FIT:
        control = control.reindex(values.index).to_numpy(float)
        if control.std() > SOLVER_ERROR * largest(
            values.to_numpy(float)
        ):  # false if one is missing
            design = np.column_stack([design, control / control.std()])
    weights = np.linalg.pinv(design)
    fitted = weights @ values.to_numpy(float)
    freedom = count - design.shape[1]
    deviation = np.linalg.norm(values - design @ fitted) / freedom**0.5
    half = stdtrit(freedom, 0.975) * deviation * np.linalg.norm(weights[0])
    return Estimate(float(fitted[0]), float(half))
