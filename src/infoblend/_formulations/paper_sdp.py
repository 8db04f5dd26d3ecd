"""The paper's semidefinite programs as it prints them: (23), and those of §6.2 and §6.3.

The paper's blocks hold Σ⁻¹. With Σ = QΛQᵀ and W = QW̃Qᵀ, we use the equivalent
[[s, (Λ^½Qᵀx)ᵀ], [Λ^½Qᵀx, sI + Λ^½W̃Λ^½]] ⪰ 0, which is as sparse and allows a singular Σ.
"""

from collections.abc import Set
from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._formulations.chart import MARGIN, Chart
from infoblend._formulations.moments import Lifted, bordered, pairwise
from infoblend._formulations.robust import Formulated, membership
from infoblend._model.measurements import Sphere
from infoblend._model.problem import Problem, belief_of, noise_of, rewards_of
from infoblend._model.quantizer import Outcomes
from infoblend._programs.builder import Builder
from infoblend._programs.expressions import Affine, affine, block, psd

PRINTED = frozenset({"products", "equality-products", "lemma8", "coupling", "nonnegative-y"})


class _Spectrum:
    """Σ = QΛQᵀ with Λ and σ² over the largest eigenvalue of P, so that no scale matters."""

    def __init__(self, problem: Problem) -> None:
        _, singular, rows = np.linalg.svd(belief_of(problem).covariance.root_matrix())
        values = np.pad(singular**2, (0, problem.size - len(singular)))
        scale = values[0] + noise_of(problem)
        self.unit, self.vectors = float(scale**0.5), rows.T
        self.values, self.noise = values / scale, noise_of(problem) / scale
        self.root = np.sqrt(self.values)[:, None] * rows

    def risk(self, model: Builder, x: Affine, limit: float = np.inf) -> tuple[Affine, Affine]:
        """s and σ²W̃, with the block above and trace W = s/σ²."""
        size, lengths = len(self.values), np.sqrt(self.values / self.noise)
        s, weights = model.variable(limit=limit), model.symmetric(size, limit=limit)
        inner = s * np.eye(size) + weights * np.outer(lengths, lengths)
        model.require(psd(bordered(s, self.root @ x, inner)), weights.trace() == s)
        return s, weights


def one_point_sdp(problem: Problem) -> Formulated:
    """(23), with W ≥ 0 for non-negative blends. The answer is W in the eigenvector basis."""
    model, spectrum = Builder(), _Spectrum(problem)
    x = model.variable(problem.size)
    s, weights = spectrum.risk(model, x)
    model.require(*membership(problem.constraints, x), psd(weights))
    if not isinstance(problem.measurements, Sphere):
        model.require(pairwise(spectrum.vectors, weights) >= 0)
    return Formulated(
        model.maximise(rewards_of(problem) @ x - problem.alpha * spectrum.unit * s), weights
    )


def in_original_basis(problem: Problem, weights: Array) -> Array:
    vectors = _Spectrum(problem).vectors
    return np.asarray(vectors @ weights @ vectors.T)


@dataclass(frozen=True, eq=False)
class StandardPolytope:
    """The paper's Av = b, v ≥ 0, where v = lift·[1, x] is x less its lower bounds, then slacks."""

    lift: Array
    equations: Array  # equations·[1, v] = 0
    to_x: Array  # x = to_x·[1, v]


def standard_polytope(problem: Problem, chart: Chart) -> StandardPolytope:
    polytope, size = problem.constraints, problem.size
    lower = np.where(np.isfinite(polytope.lower), polytope.lower, chart.lowest)
    capped = np.isfinite(polytope.upper)
    normals = np.vstack([polytope.inequalities.matrix.toarray(), np.eye(size)[capped]])
    slacks = np.column_stack(
        [np.append(polytope.inequalities.rhs, polytope.upper[capped]), -normals]
    )
    lift = np.vstack([np.column_stack([-lower, np.eye(size)]), slacks])
    one_and_x = np.vstack(
        [np.eye(1, len(lift) + 1), np.column_stack([lower, np.eye(size, len(lift))])]
    )
    equalities = np.column_stack([-polytope.equalities.rhs, polytope.equalities.matrix.toarray()])
    slack_rows = slacks @ one_and_x - np.eye(len(lift) + 1)[size + 1 :]
    return StandardPolytope(lift, np.vstack([equalities @ one_and_x, slack_rows]), one_and_x[1:])


def printed_relaxation(
    problem: Problem,
    chart: Chart,
    prior_value: float,
    rule: Outcomes,
    lemma8: tuple[Array, Array],
    families: Set[str],
    *,
    eliminate: bool,
) -> Lifted:
    """The program of §6.3, which is that of §6.2 when α = 0, less the prior's value.

    `lemma8` holds the vectors ν as rows, and each one's γ. To `eliminate` the equalities is to
    lift the chart's z in place of v, which gives the program an interior.
    """
    model, spectrum, size = Builder(), _Spectrum(problem), problem.size
    standard = standard_polytope(problem, chart)
    from_chart = standard.lift @ np.vstack([np.eye(1, chart.dimension + 1), chart.embed])
    ranges = MARGIN * (np.maximum(from_chart[:, 1:], 0).sum(axis=1) + np.abs(from_chart[:, 0]))
    if eliminate:
        present = np.abs(from_chart).max(axis=1) > 1e-9 * largest(from_chart)
        to_v, to_x, limits = from_chart[present], chart.embed, np.full(chart.dimension, MARGIN)
    else:
        # Lifting v/scale in place of v changes no constraint's meaning.
        scale = np.append(1.0, np.full(len(ranges), largest(chart.highest - chart.lowest) or 1.0))
        present, limits = np.ones(len(ranges), bool), ranges / scale[1:]
        to_v, to_x = np.diag(scale)[1:], standard.to_x * scale
    length = largest(to_x[:, 1:]) or 1.0
    covariance = spectrum.root.T @ spectrum.root
    outcome_covariance = covariance + spectrum.noise * np.eye(size)  # P
    d_limits = MARGIN * np.sqrt(np.diag(np.linalg.inv(outcome_covariance)))
    s_limit = chart.longest(spectrum.root @ chart.embed) / length

    d = model.variable(size, limit=d_limits)
    Y = model.symmetric(size, limit=np.outer(d_limits, d_limits))
    model.require((Y * outcome_covariance).sum() == 1)
    if "nonnegative-y" in families and not isinstance(problem.measurements, Sphere):
        model.require(Y[np.tril_indices(size)] >= 0)
    total = affine(-prior_value)
    for weight, slope in zip(rule.weights, rule.slopes, strict=True):
        first = model.variable(len(limits), limit=limits)
        own = bordered(1.0, first, model.symmetric(len(limits), limit=np.outer(limits, limits)))
        mixed = block([[d], [model.variable(len(limits), size, limit=np.outer(limits, d_limits))]])
        x, v, squares = to_x @ own[0], to_v @ own[0], to_v @ own @ to_v.T
        model.require(psd(block([[own, mixed], [mixed.T, Y]])), v >= 0)
        if not eliminate:
            b, A = -standard.equations[:, 0], standard.equations[:, 1:]
            model.require(A @ v == b)
            if "equality-products" in families:
                model.require((A @ squares @ A.T - np.outer(b, b))[np.tril_indices(len(b))] == 0)
        if "products" in families:
            model.require(squares[np.tril_indices(len(to_v))] >= 0)
        if "lemma8" in families:
            for nu, gamma in zip(*lemma8, strict=True):
                model.require(psd(v * np.diag(gamma / nu[present]) - squares))
        total += (
            weight * (rewards_of(problem) @ x)
            + slope * spectrum.unit * (mixed * (to_x.T @ covariance)).sum()
        )
        if problem.alpha and weight:
            s, W = spectrum.risk(model, x / length, s_limit)
            total -= weight * problem.alpha * spectrum.unit * length * s
            if "coupling" in families:
                _couple(model, spectrum, Y, W, s_limit)
            else:
                model.require(psd(W))
    to_blend = np.eye(size + 1)[1:] / spectrum.unit
    return Lifted(model.maximise(total), bordered(1.0, d, Y), to_blend, [])


def _couple(model: Builder, spectrum: _Spectrum, Y: Affine, W: Affine, limit: float) -> None:
    """[[W, w], [wᵀ, 1]] ⪰ 0 and [[Y, w], [wᵀ, trace PW]] ⪰ 0, with W in the eigenvector basis."""
    w = model.variable(W.shape[0], limit=limit**0.5)
    weighted_trace = (spectrum.values + spectrum.noise) @ W[np.diag_indices(W.shape[0])]
    model.require(psd(bordered(1.0, w, W)), psd(bordered(weighted_trace, spectrum.vectors @ w, Y)))
