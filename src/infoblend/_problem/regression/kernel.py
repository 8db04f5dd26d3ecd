"""The covariance of a smooth response before any data, and the likelihood of its parameters.

With z a recipe in scaled and centred coordinates, and results standardised,

    k(z, z′) = constant + w₁·(z·z′) + w₂·(z·z′)² + w₃·Matérn₅⁄₂(‖(z − z′)/ℓ‖).

The square holds every product of two variables. A run adds its noise, and its block's effect.
The parameters are the logarithms of w₁, w₂, w₃, the noise, the blocks' variance, and a length ℓ
for each variable; the levels of a category share one. See Rasmussen and Williams (2006), chapters
2, 4 and 5.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from infoblend._common.arrays import Array
from infoblend._problem.levels import Levels
from infoblend._problem.runs import OWN_BLOCK, Runs

LINEAR, PAIRS, REMAINDER, NOISE, BLOCKS, FIRST_LENGTH = range(6)
_CONSTANT = 4.0
_JITTER = 1e-8  # keeps the covariance of the runs definite, however little noise they have
# For each version of the fit, the normal priors of the parameters, as means and deviations.
_WEIGHT_PRIORS = {
    1: [(-1.5, 2.0), (-4.5, 2.5), (-1.5, 2.5), (-2.5, 1.5), (-2.0, 2.0)],
    2: [(-1.5, 2.0), (-3.5, 2.5), (-1.2, 1.75), (-3.5, 2.0), (-2.0, 2.0)],
}
# As a share of the range that the runs span. A long one takes a narrow peak for noise.
_LENGTH_PRIORS = {1: (np.log(0.55), 0.45), 2: (np.log(0.3), 0.6)}


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Each variable over the range of the runs. `groups` says which length each one has."""

    centre: Array
    scales: Array
    groups: Array
    spread: float  # the mean of z·z over the runs

    @classmethod
    def of(cls, blends: Array, levels: Levels) -> "Coordinates":
        widths, sizes = np.ptp(blends, axis=0), np.abs(blends).max(axis=0)
        # What never varied has its own size for a scale, so that a change in it is a far one.
        scales = np.where(widths > 1e-9 * sizes, widths, np.where(sizes > 0, sizes, 1.0))
        groups = np.arange(blends.shape[1])
        for places in levels:
            groups[list(places)], scales[list(places)] = places[0], 2**0.5  # levels are 1 apart
        centre = blends.mean(axis=0)
        spread = float((((blends - centre) / scales) ** 2).sum(axis=1).mean())
        return cls(centre, scales, np.unique(groups, return_inverse=True)[1], spread or 1.0)

    def __call__(self, recipes: Array) -> Array:
        return np.asarray((recipes - self.centre) / self.scales)

    def covariances(self, parameters: Array, first: Array, second: Array) -> Array:
        """For each row of parameters, k between the rows of two arrays of coordinates."""
        values = np.exp(parameters)
        lengths = values[:, None, FIRST_LENGTH + self.groups]
        a, b = first / lengths, second / lengths
        products, weights = first @ second.T / self.spread, values.T[:, :, None, None]
        # In place, as this is where a suggestion spends its time.
        distances = a @ (-10 * b.transpose(0, 2, 1))
        distances += 5 * (a**2).sum(axis=2)[:, :, None]
        distances += 5 * (b**2).sum(axis=2)[:, None, :]
        np.sqrt(np.abs(distances, out=distances), out=distances)  # √5·r; rounding can give −0
        total = distances / 3
        total += 1
        total *= distances
        total += 1
        total *= np.exp(
            np.subtract(np.log(weights[REMAINDER]), distances, out=distances), out=distances
        )
        trend = values[:, [LINEAR, PAIRS]] @ np.stack([products, products**2]).reshape(2, -1)
        total += trend.reshape(total.shape)
        total += _CONSTANT
        return np.asarray(total)

    def variances(self, parameters: Array, points: Array) -> Array:
        squares, weights = (points**2).sum(axis=1) / self.spread, np.exp(parameters).T[:, :, None]
        trend = _CONSTANT + squares * (weights[LINEAR] + weights[PAIRS] * squares)
        return np.asarray(trend + weights[REMAINDER])


class Likelihood:
    """Of the parameters, given runs whose results are standardised by `offset` and `scale`."""

    def __init__(self, runs: Runs, coordinates: Coordinates, offset: float, scale: float) -> None:
        self.coordinates, self.points = coordinates, coordinates(runs.blends)
        self.results = (runs.results - offset) / scale
        known = runs.known_noise
        self._stated = runs.noises(known or 0.0) / scale**2 + _JITTER
        self._shares = np.where((runs.variances > 0) | (known is not None), 0.0, 1 / runs.counts)
        self._blocks = _block_covariance(runs.blocks)
        lengths = [_LENGTH_PRIORS[runs.fit_version]] * (int(coordinates.groups.max()) + 1)
        priors = _WEIGHT_PRIORS[runs.fit_version] + lengths
        self.prior_means, self.prior_deviations = np.array(priors).T

    def of_the_runs(self, parameters: Array) -> Array:
        """The covariance of the results, for each row of parameters."""
        matrices = self.coordinates.covariances(parameters, self.points, self.points)
        values, diagonal = np.exp(parameters), np.arange(len(self.results))
        matrices[:, diagonal, diagonal] += self._stated + values[:, NOISE, None] * self._shares
        return np.asarray(matrices + values[:, BLOCKS, None, None] * self._blocks)

    def misfits(self, parameters: Array) -> Array:
        """Minus the log likelihood of each row of parameters, but for a constant."""
        found = np.full(len(parameters), np.inf)
        for i, matrix in enumerate(self.of_the_runs(parameters)):
            root, failed = lapack.dpotrf(matrix, lower=True)
            if not failed:
                whitened = lapack.dtrtrs(root, self.results, lower=True)[0]
                found[i] = whitened @ whitened / 2 + np.log(root.diagonal()).sum()
        return found

    def expansion(self, parameters: Array) -> tuple[float, Array, Array, Array]:
        """The misfit and its gradient; and K⁻¹ and each ∂K/∂θ, which give Fisher's information."""
        values, points = np.exp(parameters), self.points
        by_group = np.eye(len(values) - FIRST_LENGTH)[self.coordinates.groups]
        steps = (points[:, None] - points) ** 2 @ (by_group / values[FIRST_LENGTH:] ** 2)
        distances = np.sqrt(5 * steps.sum(axis=2))
        decay, products = np.exp(-distances), points @ points.T / self.coordinates.spread
        slopes = np.empty((len(values), len(points), len(points)))
        slopes[LINEAR], slopes[PAIRS] = products, products**2
        slopes[REMAINDER] = (1 + distances * (1 + distances / 3)) * decay
        slopes[NOISE], slopes[BLOCKS] = np.diag(self._shares), self._blocks
        slopes[:FIRST_LENGTH] *= values[:FIRST_LENGTH, None, None]
        falling = values[REMAINDER] * 5 / 3 * (1 + distances) * decay
        slopes[FIRST_LENGTH:] = falling * steps.transpose(2, 0, 1)
        matrix = _CONSTANT + slopes[:FIRST_LENGTH].sum(axis=0) + np.diag(self._stated)
        root, failed = lapack.dpotrf(matrix, lower=True)
        if failed:
            return np.inf, np.zeros(len(values)), matrix, slopes
        half = lapack.dtrtri(root, lower=True)[0]
        inverse = half.T @ half
        weights = inverse @ self.results
        misfit = float(weights @ self.results / 2 + np.log(root.diagonal()).sum())
        gradient = slopes.reshape(len(values), -1) @ (inverse - np.outer(weights, weights)).ravel()
        return misfit, gradient / 2, inverse, slopes


def _block_covariance(blocks: Array) -> Array:
    """Effects that sum to 0 over the levels seen, so that the response is an average block's."""
    covariance = np.zeros((len(blocks), len(blocks)))
    for codes in blocks.T:
        known = codes != OWN_BLOCK
        levels = np.asarray(codes[:, None] == np.unique(codes[known]), float)
        levels -= known[:, None] / max(levels.shape[1], 1)
        covariance += levels @ levels.T + np.diag(~known)
    return covariance
