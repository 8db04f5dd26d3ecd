"""Linear oracles: for each gradient ∇, the blend that maximises ∇ᵀd = ∇ᵀu / √(uᵀΣu + σ²).

Each set of blends makes its own, from these parts. The search asks a set for nothing else but
`nearest`, `sample` and `enumerated`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from infoblend._common.arrays import Array, row_dots, unit_rows
from infoblend._problem.covariance import Covariance

if TYPE_CHECKING:
    from infoblend._problem.blends.sets import MeasurementSet

Maximiser: TypeAlias = Callable[[Array], Array]

_GRADIENT_STEPS = 60
_FIRST_STRIDE, _LONGER, _SHORTER = 0.3, 1.5, 0.3


class LinearOracle:
    """Maps each row ∇ to the best blend in a set, under one belief."""

    def __init__(self, covariance: Covariance, noise: float, blends: "MeasurementSet") -> None:
        self.covariance, self.noise, self._blends = covariance, noise, blends

    def __call__(self, gradients: Array) -> Array:
        return self._maximiser(unit_rows(gradients))

    def either_sign(self, gradients: Array) -> Array:
        """The best blend for |∇ᵀd|, since u and −u tell the same."""
        plus, minus = self(gradients), self(-gradients)
        better = np.abs(self._ratio(gradients, plus)) >= np.abs(self._ratio(gradients, minus))
        return np.where(better[:, None], plus, minus)

    def deviations(self, blends: Array) -> Array:
        """Of each blend's result. A blend divided by it is its d."""
        return np.asarray(np.sqrt(self.covariance.variance(blends) + self.noise))

    def projected_gradient(self, gradients: Array, starts: Array) -> Array:
        """Ascent from these blends, which needs only products with Σ."""
        blends, current = self._blends, starts
        value, length = self._ratio(gradients, current), np.full(len(current), _FIRST_STRIDE)
        for _ in range(_GRADIENT_STEPS):
            normal = self.covariance.times(current)
            if blends.unit_length:
                normal += self.noise * current
            slope = gradients - (value / self.deviations(current))[:, None] * normal
            stride = length / np.maximum(np.linalg.norm(slope, axis=1), np.finfo(float).tiny)
            trial = blends.projected(current + stride[:, None] * slope)
            trial_value = self._ratio(gradients, trial)
            better = trial_value > value
            current[better], value[better] = trial[better], trial_value[better]
            length *= np.where(better, _LONGER, _SHORTER)
        return current

    def _ratio(self, gradients: Array, blends: Array) -> Array:
        return np.asarray(row_dots(gradients, blends) / self.deviations(blends))

    @cached_property
    def _maximiser(self) -> Maximiser:
        return self._blends.maximiser(self)
