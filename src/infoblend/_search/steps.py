"""The blend that is best for a linear function of d: maximise ∇ᵀu / √(uᵀΣu + σ²)."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from infoblend._common.arrays import Array, row_dots, unit_rows
from infoblend._model.covariance import Covariance, DenseCovariance
from infoblend._model.measurements import Listed, MeasurementSet, Mixtures, Sphere

_LARGEST_EXACT = 300
_GRADIENT_STEPS = 60


class Step:
    """Maps each row ∇ to the best blend in the measurement set."""

    def __init__(self, covariance: Covariance, noise: float, blends: MeasurementSet) -> None:
        self._covariance, self._noise, self._blends = covariance, noise, blends

    def __call__(self, gradients: Array) -> Array:
        blends, covariance = self._blends, self._covariance
        gradients = unit_rows(gradients)
        if isinstance(blends, Sphere):
            return blends.nearest(covariance.solve_shifted(self._noise, gradients))
        if isinstance(blends, Listed):
            scores = np.abs(gradients @ blends.blends.T) / self._deviations(blends.blends)
            return np.asarray(blends.blends[scores.argmax(axis=1)])
        if isinstance(covariance, DenseCovariance) and covariance.size <= _LARGEST_EXACT:
            return blends.nearest(np.array([self._projection(row) for row in gradients]))
        return self._by_gradient_steps(gradients)

    def either_sign(self, gradients: Array) -> Array:
        """The best blend for |∇ᵀd|, since u and −u tell the same."""
        plus, minus = self(gradients), self(-gradients)
        better = np.abs(self._ratio(gradients, plus)) >= np.abs(self._ratio(gradients, minus))
        return np.where(better[:, None], plus, minus)

    def _deviations(self, blends: Array) -> Array:
        return np.asarray(np.sqrt(self._covariance.variance(blends) + self._noise))

    def _ratio(self, gradients: Array, blends: Array) -> Array:
        return np.asarray(row_dots(gradients, blends) / self._deviations(blends))

    @cached_property
    def _projection(self) -> Callable[[Array], Array]:
        """∇ ↦ argmin ½dᵀPd − ∇ᵀd over the cone of blends, by non-negative least squares."""
        from scipy.optimize import nnls

        size, blends = self._covariance.size, self._blends
        metric = self._covariance.matrix()
        metric = metric + self._noise * (1.0 if isinstance(blends, Mixtures) else np.eye(size))
        metric /= metric.max()
        root = np.linalg.cholesky(metric + 1e-11 * np.eye(size)).T
        whiten, limit = np.linalg.inv(root.T), 30 * size
        if not isinstance(blends, Mixtures) or not len(blends.limit_rows()):
            return lambda gradient: nnls(root, whiten @ gradient, maxiter=limit)[0]
        normals = whiten @ np.vstack([np.eye(size), blends.limit_rows()]).T

        def through_the_dual(gradient: Array) -> Array:
            target = whiten @ gradient
            multipliers = nnls(normals, -target, maxiter=limit)[0]
            return np.asarray((target + normals @ multipliers) @ whiten)

        return through_the_dual

    def _by_gradient_steps(self, gradients: Array) -> Array:
        """Projected gradient ascent, which needs only products with Σ."""
        blends = self._blends
        current = blends.nearest(np.maximum(gradients, 0.0))
        value, length = self._ratio(gradients, current), np.full(len(current), 0.3)
        for _ in range(_GRADIENT_STEPS):
            pull = self._covariance.times(current)
            if not isinstance(blends, Mixtures):
                pull += self._noise * current
            slope = gradients - (value / self._deviations(current))[:, None] * pull
            stride = length / np.maximum(np.linalg.norm(slope, axis=1), 1e-300)
            moved = current + stride[:, None] * slope
            if isinstance(blends, Mixtures):
                trial = blends.projected(moved)
            else:
                trial = blends.nearest(np.maximum(moved, 0.0))
            trial_value = self._ratio(gradients, trial)
            better = trial_value > value
            current[better], value[better] = trial[better], trial_value[better]
            length *= np.where(better, 1.5, 0.3)
        return current
