"""A smooth response: a Gaussian process, averaged over the parameters that the runs allow.

The most probable parameters alone promise too much. So several sets are drawn from Laplace's
approximation about them and resampled by importance, and their processes are merged into the one
Gaussian with the same mean and covariance. Every draw is seeded, so a fit repeats.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from infoblend._common.arrays import Array
from infoblend._common.errors import SolverError
from infoblend._problem.levels import Levels
from infoblend._problem.regression.kernel import (
    BLOCKS,
    NOISE,
    PAIRS,
    REMAINDER,
    Coordinates,
    Likelihood,
)
from infoblend._problem.runs import Runs, check_smooth_size

_MOST_FITTED = 300  # runs that the parameters are fitted to; all count in the response
_ABSENT = -60.0  # the logarithm of a weight that is switched off
_WIDEST = 4.0  # prior deviations that a parameter may move
_FIT_TOLERANCE = 1e-3  # relative, in the log posterior; the draws differ by far more
_DRAWS_FOR_EACH = 8
# No real response is a draw from this process, and the recipe that looks best is the one most
# likely to be flattered. So every deviation is widened by this factor.
_WIDENING = 1.2
# What the other runs cannot predict of a run may be noise that the fit took for signal. So every
# recipe shares a further doubt: this many times the variance of the mean of such misses. That
# lowers the promise without steering the choice away from the best run, as more noise would.
_SHARED_DOUBT = {1: 0.0, 2: 4.0}  # by the version of the fit
_ENTRIES = 2_000_000  # of one array of covariances, which bounds the memory


@dataclass(frozen=True, eq=False)
class _Laplace:
    """The mode of the parameters, a root of the precision there, and the log of the evidence."""

    mode: Array
    root: Array
    log_evidence: float


class SmoothResponse:
    """A fitted response, with moments in the outcome's units and without the noise."""

    def __init__(self, runs: Runs, levels: Levels) -> None:
        check_smooth_size(runs.blends)
        self._coordinates, self._runs = Coordinates.of(runs.blends, levels), runs
        self._offset, self._scale = _standardising(runs)
        self._widened = (_WIDENING * self._scale) ** 2
        chosen = np.sort(np.random.default_rng(0).permutation(len(runs))[:_MOST_FITTED])
        self._fitted = Likelihood(runs[chosen], self._coordinates, self._offset, self._scale)
        self._laplace = _laplace(self._fitted)
        self._parameters = _drawn(self._fitted, self._laplace, _members(len(runs)))
        whole = Likelihood(runs, self._coordinates, self._offset, self._scale)
        self._points, self._results = whole.points, whole.results
        self._whiteners = np.array([_whitener(k) for k in whole.of_the_runs(self._parameters)])
        self._whitened = self._whiteners @ self._results
        weights = np.exp(self._parameters).mean(axis=0) * self._scale**2
        misses = (self.left_out()[0] - runs.results) * (runs.known_noise is None)
        self._doubt = _SHARED_DOUBT[runs.fit_version] * float(np.mean(misses**2)) / len(runs)
        self.between = float(weights[BLOCKS]) if runs.blocks.size else 0.0
        between = self.between * runs.blocks.shape[1]
        self.noise = float(runs.noise or (runs.known_noise or weights[NOISE]) + between)

    def moments(self, recipes: Array) -> tuple[Array, Array]:
        """The mean and the variance at each recipe."""
        rows = max(1, _ENTRIES // self._whitened.size)
        means, variances = np.zeros((2, len(recipes)))
        for first in range(0, len(recipes), rows):
            part = slice(first, first + rows)
            points, explained, each = self._conditioned(recipes[part])
            left = self._coordinates.variances(self._parameters, points) - (explained**2).sum(
                axis=1
            )
            means[part], variances[part] = each.mean(axis=0), left.mean(axis=0) + each.var(axis=0)
        return self._offset + self._scale * means, self._widened * np.maximum(
            variances, 0.0
        ) + self._doubt

    def covariance(self, first: Array, second: Array) -> Array:
        (a, from_a, means_a), (b, from_b, means_b) = map(self._conditioned, (first, second))
        within = self._coordinates.covariances(self._parameters, a, b).sum(axis=0)
        within -= from_a.reshape(-1, len(a)).T @ from_b.reshape(-1, len(b))
        between = (means_a - means_a.mean(axis=0)).T @ (means_b - means_b.mean(axis=0))
        return np.asarray(self._widened * (within + between) / len(self._parameters) + self._doubt)

    def left_out(self) -> tuple[Array, Array]:
        """Each result's mean and variance given the other runs, with the parameters as they are."""
        precisions = (self._whiteners**2).sum(axis=1)
        each = self._results - (self._whitened[:, None] @ self._whiteners)[:, 0] / precisions
        variances = (1 / precisions).mean(axis=0) + each.var(axis=0)
        return self._offset + self._scale * each.mean(axis=0), self._scale**2 * variances

    def log_odds(self) -> float:
        """The log of the Bayes factor for this response, against its linear terms alone."""
        straight = _laplace(self._fitted, absent=(PAIRS, REMAINDER))
        return self._laplace.log_evidence - straight.log_evidence

    def _conditioned(self, recipes: Array) -> tuple[Array, Array, Array]:
        """The coordinates; L⁻¹k(runs, recipes), for K = LLᵀ; and the means. Both for each draw."""
        points = self._coordinates(recipes)
        crossed = self._coordinates.covariances(self._parameters, self._points, points)
        explained = self._whiteners @ crossed
        return points, explained, (self._whitened[:, None] @ explained)[:, 0]


@lru_cache(maxsize=8)
def smooth_response(runs: Runs, levels: Levels) -> SmoothResponse:
    return SmoothResponse(runs, levels)


def _standardising(runs: Runs) -> tuple[float, float]:
    """Choose an offset and a scale for the results, which no very noisy run can set."""
    weights = 1 / runs.noises(runs.known_noise or 1.0)
    weights = np.minimum(weights, np.median(weights))
    offset = float(np.average(runs.results, weights=weights))
    variance = float(np.average((runs.results - offset) ** 2, weights=weights))
    return offset, max(variance, runs.known_noise or 0.0) ** 0.5 or abs(offset) or 1.0


def _members(runs: int) -> int:
    """Choose how many draws to merge: fewer with more runs, which leave less doubt."""
    return int(np.clip(600 // runs, 1, 8))


def _laplace(likelihood: Likelihood, absent: tuple[int, ...] = ()) -> _Laplace:
    """Fit Laplace's approximation, with Fisher's curvature, where the prior is standard normal."""
    from scipy.optimize import minimize

    means, deviations = likelihood.prior_means.copy(), likelihood.prior_deviations
    means[list(absent)] = _ABSENT

    def objective(u: Array) -> tuple[float, Array]:
        misfit, gradient, _, _ = likelihood.expansion(means + deviations * u)
        return misfit + u @ u / 2, deviations * gradient + u

    found = minimize(
        objective,
        np.zeros(len(means)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-_WIDEST, _WIDEST)] * len(means),
        options={"ftol": _FIT_TOLERANCE / len(likelihood.results), "gtol": 0.02},
    )
    misfit, _, inverse, slopes = likelihood.expansion(means + deviations * found.x)
    if not np.isfinite(misfit):
        raise SolverError("the smooth response could not be fitted. Use a linear one.")
    turned = inverse @ slopes * deviations[:, None, None]
    fisher = turned.reshape(len(means), -1) @ turned.transpose(0, 2, 1).reshape(len(means), -1).T
    root = np.linalg.cholesky(np.eye(len(means)) + (fisher + fisher.T) / 4)
    log_evidence = -misfit - found.x @ found.x / 2 - np.log(root.diagonal()).sum()
    return _Laplace(found.x, root, float(log_evidence))


def _drawn(likelihood: Likelihood, laplace: _Laplace, count: int) -> Array:
    """Each row is one of a few draws, picked in proportion to its importance weight."""
    means, deviations = likelihood.prior_means, likelihood.prior_deviations
    if count == 1:
        return np.asarray(means + deviations * laplace.mode)[None]
    rng = np.random.default_rng(0)
    normals = rng.standard_normal((count * _DRAWS_FOR_EACH // 2, len(means)))
    normals = np.vstack([normals, -normals])
    u = laplace.mode + np.linalg.solve(laplace.root.T, normals.T).T
    parameters = means + deviations * u
    weights = ((normals**2).sum(axis=1) - (u**2).sum(axis=1)) / 2 - likelihood.misfits(parameters)
    # The largest of the log weights plus Gumbel noise is a draw in proportion to the weights.
    picked = (weights + rng.gumbel(size=len(weights))).reshape(count, -1).argmax(axis=1)
    return np.asarray(parameters[np.arange(count) * _DRAWS_FOR_EACH + picked])


def _whitener(covariance: Array) -> Array:
    root, failed = lapack.dpotrf(covariance, lower=True)
    if failed:
        raise SolverError("the smooth response could not be fitted. Give noise_variance.")
    return np.asarray(lapack.dtrtri(root, lower=True)[0])
