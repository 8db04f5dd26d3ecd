"""The N = 1 reformulation: with the single outcome t = 0, the best blend is a convex problem.

It is a second-order cone program (24), which the paper reaches through the semidefinite (23).

The paper's block holds Σ⁻¹. With Σ = QΛQᵀ and W = QW̃Qᵀ, we use the equivalent
[[s, (Λ^½Qᵀx)ᵀ], [Λ^½Qᵀx, sI + Λ^½W̃Λ^½]] ⪰ 0, which is as sparse and allows a singular Σ.
"""

import numpy as np

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array
from infoblend._formulations.sdp import bordered
from infoblend._formulations.socp import Formulated, require_membership, robust
from infoblend._problem.covariance import Covariance, DenseCovariance
from infoblend._problem.problem import Problem, belief_of, noise_of, rewards_of
from infoblend._search.decisions.prior import PolytopeDecisions
from infoblend._search.decisions.socp import Socp
from infoblend.modelling._language.expressions import Affine, Constraint
from infoblend.modelling._language.functions import psd


def floor_covariance(problem: Problem) -> Covariance:
    """σ²P⁻¹Σ: for each x, the variance that is left after the best measurement for that x."""
    covariance = DenseCovariance(belief_of(problem).covariance.root_matrix())
    values, vectors = covariance.leading(covariance.size)
    noise = noise_of(problem)
    return DenseCovariance(np.sqrt(noise * values / (values + noise))[:, None] * vectors)


def one_point(problem: Problem) -> Formulated:
    """(24): maximise c̄ᵀx − αs subject to σ‖Cx‖ ≤ s, x ∈ X, where CᵀC = P⁻¹Σ."""
    covariance = floor_covariance(problem)
    return robust(problem.constraints, rewards_of(problem), covariance, problem.alpha)


def one_point_decision(problem: Problem, prior: PolytopeDecisions) -> Array:
    """The centred point that is best if its own best measurement follows (Proposition 4)."""
    engine = prior.engine.with_covariance(floor_covariance(problem))
    return np.asarray(engine.solve(np.zeros((1, problem.size))).points[0])


class Spectrum:
    """Σ = QΛQᵀ with Λ and σ² over the largest eigenvalue of P, so that no scale matters."""

    def __init__(self, problem: Problem) -> None:
        left, singular, rows = np.linalg.svd(belief_of(problem).covariance.root_matrix())
        self._left = left[:, : len(singular)]
        # Rounded up, as a larger eigenvalue only lets a measurement remove more of the risk.
        values = np.pad((singular + ROUNDING * singular[0]) ** 2, (0, problem.size - len(singular)))
        scale = values[0] + noise_of(problem)
        self.unit, self.vectors = float(scale**0.5), rows.T
        self.values, self.noise = values / scale, noise_of(problem) / scale

    def in_eigenbasis(self, image: Array) -> Array:
        """Λ^½QᵀX, given LX."""
        return np.pad(self._left.T @ image, ((0, len(self.values) - self._left.shape[1]), (0, 0)))

    def risk(self, s: Affine, weights: Affine, image: Affine) -> list[Constraint]:
        """The block above and trace W = s/σ², given s, σ²W̃ and Λ^½Qᵀx."""
        lengths = np.sqrt(self.values / self.noise)
        inner = s * np.eye(len(lengths)) + weights * np.outer(lengths, lengths)
        return [psd(bordered(s, image, inner)), weights.trace() == s]


def one_point_sdp(problem: Problem) -> Formulated:
    """(23), with W ≥ 0 for non-negative blends. The answer is W in the eigenvector basis."""
    socp, spectrum = Socp(problem.size), Spectrum(problem)
    model, x, s = socp.model, socp.x, socp.model.variable(name="risk")
    weights = model.symmetric(problem.size, name="W")
    root = spectrum.in_eigenbasis(belief_of(problem).covariance.root_matrix()) / spectrum.unit
    model.require(*spectrum.risk(s, weights, root @ x), psd(weights), name="risk")
    require_membership(socp, problem.constraints)
    if not problem.measurements.signed:
        products = spectrum.vectors @ weights @ spectrum.vectors.T
        model.require(products[np.tril_indices(problem.size, -1)] >= 0, name="nonnegative-w")
    value = rewards_of(problem) @ x - problem.alpha * spectrum.unit * s
    return Formulated(model.maximise(value), weights)


def in_original_basis(problem: Problem, weights: Array) -> Array:
    vectors = Spectrum(problem).vectors
    return np.asarray(vectors @ weights @ vectors.T)
