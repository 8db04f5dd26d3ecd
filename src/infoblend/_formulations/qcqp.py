"""The nonconvex quadratically constrained programs, whose optimum is the best improvement."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array, row_dots
from infoblend._formulations.lifting.reduced_polytope import MARGIN
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._problem.quantizer import QuadratureRule
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine
from infoblend.modelling._language.functions import block, dot, sum_squares
from infoblend.modelling._program.program import Program


@dataclass(frozen=True, eq=False)
class Qcqp:
    """A program, the d that its solution implies, and a way to start it from a known blend."""

    program: Program
    direction: Affine
    _point: Callable[[Array, Array], list[Array]]

    def started(self, blend: Array, decisions: Array) -> Program:
        """The program, starting at this blend and the centred problem's point for each outcome."""
        parts = self._point(blend, decisions)
        return replace(self.program, start=np.concatenate([np.ravel(part) for part in parts]))


def _decisions(model: Builder, whitened: WhitenedProblem, count: int) -> Affine:
    """One y = [1, z] in the polytope for each outcome, as rows."""
    z = model.variable(count, whitened.reduced.dimension, name="x")
    y = block([[np.ones((count, 1)), z]])
    model.require(y @ whitened.reduced.rows.T >= 0, name="polytope")
    model.require(z >= 1 - MARGIN, z <= MARGIN, name="limits")
    return y


def _maximising(model: Builder, value: Affine) -> Program:
    """The whitened variables are of size about 1 already, so no scale is to be guessed."""
    program = model.maximise(value)
    return replace(program, scales=np.ones(program.size))


def general_qcqp(whitened: WhitenedProblem, rule: QuadratureRule) -> Qcqp:
    """maximise Σ pᵢ(c̄ᵀxᵢ + tᵢgᵢ − αsᵢ) subject to xᵢ ∈ X, gᵢ = xᵢᵀΣd, sᵢ² + gᵢ² ≥ xᵢᵀΣxᵢ,
    sᵢ ≥ 0 and dᵀPd = 1. The bounds on g, s and d are implied, and so is sᵢ ≥ ‖Fxᵢ‖ for the risk
    that no measurement removes. A global solver's bounds are far weaker unless these are stated.
    """
    model, count, metric = Builder(), len(rule.weights), whitened.metric
    total, gain = whitened.prior_root, metric.T @ whitened.removable
    longest, directions = whitened.reduced.longest(total), whitened.directions
    extents = np.linalg.norm(np.linalg.inv(metric), axis=1)
    limits = MARGIN * np.minimum(extents, directions.limits)
    y = _decisions(model, whitened, count)
    f, g = model.variable(len(metric), name="d"), model.variable(count, name="gain")
    model.require(sum_squares(metric @ f) == 1, name="unit-length")
    model.require(directions.cone @ f >= 0, name="signs")
    model.require(f >= -limits, f <= limits, g >= -longest, g <= longest, name="limits")
    model.require(*(dot(f, gain @ y[i]) == g[i] for i in range(count)), name="gain")
    value = rule.weights @ y @ whitened.mean + rule.slopes @ g
    if whitened.alpha:
        s = model.variable(count, name="risk")
        model.require(s >= 0, s <= longest, name="limits")
        for i in range(count):
            before = sum_squares(total @ y[i])
            model.require(sum_squares(s[i]) + sum_squares(g[i]) >= before, name="risk")
            model.require(sum_squares(s[i]) >= sum_squares(whitened.floor @ y[i]), name="floor")
        value -= whitened.alpha * rule.weights @ s

    def point(blend: Array, decisions: Array) -> list[Array]:
        ys, direction = whitened.reduced.coordinates(decisions), directions.of(blend)
        gains, rooted = ys @ gain.T @ direction, ys @ total.T
        deviations = np.sqrt(np.maximum(row_dots(rooted, rooted) - gains**2, 0.0))
        return [ys[:, 1:], direction, gains, deviations][: 4 if whitened.alpha else 3]

    return Qcqp(_maximising(model, whitened.unit * value), whitened.directions.to_blend @ f, point)


def risk_neutral_qcqp(whitened: WhitenedProblem, rule: QuadratureRule) -> Qcqp:
    """The paper's form, for α = 0 and blends of any sign (Corollary 1):

    maximise c̄ᵀΣpᵢxᵢ + τ subject to xᵢ ∈ X, w = P^(−1/2)Σ·Σpᵢtᵢxᵢ, τ² ≤ wᵀw, τ ≥ 0.
    """
    model, longest = Builder(), whitened.reduced.longest(whitened.removable)
    y = _decisions(model, whitened, len(rule.weights))
    w, length = model.variable(len(whitened.removable), name="w"), model.variable(name="length")
    model.require(w == whitened.removable @ (rule.slopes @ y), name="gain")
    model.require(sum_squares(length) <= sum_squares(w), name="length")
    model.require(w >= -longest, w <= longest, length >= 0, length <= longest, name="limits")

    def point(blend: Array, decisions: Array) -> list[Array]:
        ys = whitened.reduced.coordinates(decisions)
        mean_gain = whitened.removable @ (rule.slopes @ ys)
        return [ys[:, 1:], mean_gain, np.array(np.linalg.norm(mean_gain))]

    value = rule.weights @ y @ whitened.mean + length
    return Qcqp(_maximising(model, whitened.unit * value), whitened.directions.to_blend @ w, point)
