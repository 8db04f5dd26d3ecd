"""Linear oracles: for each gradient ∇, the blend that maximises ∇ᵀd = ∇ᵀu / √(uᵀΣu + σ²).

Each set of blends makes its own, from these parts. The search asks a set for nothing else but
`nearest`, `sample` and `enumerated`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from infoblend._common.arrays import Array, row_dots, unit_rows
from infoblend._problem.covariance import Covariance

Maximiser: TypeAlias = Callable[[Array], Array]

_GRADIENT_STEPS = 60
_FIRST_STRIDE, _LONGER, _SHORTER = 0.3, 1.5, 0.3


class LinearOracle:
    """Maps each row ∇ to the best blend, under one belief. `make` is a set's `maximiser`."""

    def __init__(
        self, covariance: Covariance, noise: float, make: Callable[["LinearOracle"], Maximiser]
    ) -> None:
        self.covariance, self.noise, self._make = covariance, noise, make

    def __call__(self, gradients: Array) -> Array:
        return self._maximiser(unit_rows(gradients))

    def either_sign(self, gradients: Array) -> Array:
        """The best blend for |∇ᵀd|, since u and −u tell the same."""
        plus, minus = self(gradients), self(-gradients)
        better = np.abs(self._ratio(gradients, plus)) >= np.abs(self._ratio(gradients, minus))
        return np.where(better[:, None], plus, minus)

    def deviations(self, blends: Array) -> Array:
        """The standard deviation of each blend's result. A blend divided by it is its d."""
        return np.asarray(np.sqrt(self.covariance.variance(blends) + self.noise))

    def projected_gradient(
        self,
        gradients: Array,
        starts: Array,
        project: Callable[[Array], Array],
        *,
        unit_length: bool = False,
    ) -> Array:
        """Ascend from these blends by projected gradient steps, with only products with Σ."""
        current = starts
        value, length = self._ratio(gradients, current), np.full(len(current), _FIRST_STRIDE)
        for _ in range(_GRADIENT_STEPS):
            normal = self.covariance.times(current)
            if unit_length:
                normal += self.noise * current
            slope = gradients - (value / self.deviations(current))[:, None] * normal
            stride = length / np.maximum(np.linalg.norm(slope, axis=1), np.finfo(float).tiny)
            trial = project(current + stride[:, None] * slope)
            trial_value = self._ratio(gradients, trial)
            better = trial_value > value
            current[better], value[better] = trial[better], trial_value[better]
            length *= np.where(better, _LONGER, _SHORTER)
        return current

    def _ratio(self, gradients: Array, blends: Array) -> Array:
        return np.asarray(row_dots(gradients, blends) / self.deviations(blends))

    @cached_property
    def _maximiser(self) -> Maximiser:
        return self._make(self)
