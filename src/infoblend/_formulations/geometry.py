"""The measurement problem in the coordinates that the lifted formulations share.

With y = [1, z] from the chart, B = P^(−1/2)Σ and the unit vector e = P^(1/2)d, outcome i of a rule
is worth

    weightᵢ·(mean·y − α√(‖floor·y‖² + ‖(I − eeᵀ)By‖²)) + slopeᵢ·eᵀBy.

`mean` has the prior's value taken off, so the sum over outcomes is the improvement itself.
"""

from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array, largest, triangular_root
from infoblend._formulations.chart import Chart
from infoblend._model.measurements import Mixtures, Sphere
from infoblend._model.problem import Problem, belief_of, noise_of, rewards_of

_NEGLIGIBLE = 1e-12
# Σ + σ²11ᵀ can be singular. Trading this share of 11ᵀ for I only understates a mixture's noise.
_MIXTURE_RIDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Geometry:
    """All in units of `unit`. Programs hold the direction as f, with e = metric·f."""

    chart: Chart
    alpha: float
    unit: float
    mean: Array
    reach: Array  # B
    floor: Array
    metric: Array
    to_blend: Array  # d = to_blend·f
    from_blend: Array
    cone: Array  # blends satisfy cone·f ≥ 0; no rows when they may have any sign
    f_limits: Array  # ‖f / f_limits‖ ≤ 1 for every blend
    contraction: float  # the largest share of any variance that one measurement removes

    @property
    def signed(self) -> bool:
        return len(self.cone) == 0

    @property
    def total(self) -> Array:
        """A root of the prior covariance in these coordinates."""
        return np.vstack([self.floor, self.reach])

    def direction_of(self, blend: Array) -> Array:
        """The f of a blend, after projecting it on the directions that matter."""
        f = self.from_blend @ blend
        return np.asarray(f / (np.linalg.norm(self.metric @ f) or 1.0))


def geometry(problem: Problem, chart: Chart, prior_value: float) -> Geometry:
    size, blends = problem.size, problem.measurements
    root = belief_of(problem).covariance.root_matrix()
    noise = np.eye(size)
    if isinstance(blends, Mixtures):
        noise = np.vstack([_MIXTURE_RIDGE**0.5 * noise, np.full(size, (1 - _MIXTURE_RIDGE) ** 0.5)])
    # With [L; σI] = QR, P = RᵀR, and Q splits Lx into what a measurement can and cannot remove.
    basis, triangle = np.linalg.qr(
        np.vstack([root, noise_of(problem) ** 0.5 * noise]), mode="complete"
    )
    split = basis[: len(root)].T @ (root @ chart.embed)
    reach, floor, triangle = split[:size], triangular_root(split[size:]), triangle[:size]
    if isinstance(blends, Sphere):
        # The criterion is convex in e, so its maximum is among the unit vectors that B can reach.
        axes, strengths, _ = np.linalg.svd(reach, full_matrices=False)
        axes = axes[:, : max(1, int((strengths > _NEGLIGIBLE * strengths[0]).sum()))]
        reach, metric = axes.T @ reach, np.eye(axes.shape[1])
        to_blend, from_blend = np.linalg.solve(triangle, axes), axes.T @ triangle
        cone, f_limits = np.zeros((0, len(metric))), np.ones(len(metric))
    else:
        # Holding d itself keeps its signs sparse.
        lengths = np.linalg.norm(triangle, axis=0)
        metric, to_blend, from_blend = triangle / lengths, np.diag(1 / lengths), np.diag(lengths)
        limits = blends.limit_rows() @ to_blend if isinstance(blends, Mixtures) else metric[:0]
        limits, f_limits = limits[limits.any(axis=1)], lengths / noise_of(problem) ** 0.5
        cone = np.vstack([np.eye(size), limits / np.abs(limits).max(axis=1, keepdims=True)])
    mean = rewards_of(problem) @ chart.embed
    mean[0] -= prior_value
    unit = largest(np.linalg.norm(split, axis=0)) or largest(mean) or 1.0
    floor = floor[np.linalg.norm(floor, axis=1) > _NEGLIGIBLE * unit]
    return Geometry(
        chart,
        problem.alpha,
        unit,
        mean / unit,
        reach / unit,
        floor / unit,
        metric,
        to_blend,
        from_blend,
        cone,
        f_limits,
        float(np.linalg.norm(basis[: len(root), :size], 2) ** 2),
    )
