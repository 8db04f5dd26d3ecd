"""The nonconvex quadratically constrained programs, whose optimum is the best improvement."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array, row_dots
from infoblend._formulations.lifting.reduced_polytope import MARGIN
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._problem.quantizer import QuadratureRule
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine, Constraint
from infoblend.modelling._language.functions import block, dot, norm, sum_squares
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
    z = model.variable(count, whitened.reduced.dimension, limit=MARGIN, name="x")
    y = block([[np.ones((count, 1)), z]])
    model.require(y @ whitened.reduced.rows.T >= 0, name="polytope")
    return y


def _box(y: Affine) -> list[Constraint]:
    return [y[:, 1:] >= 1 - MARGIN, y[:, 1:] <= MARGIN]


def _maximising(model: Builder, value: Affine) -> Program:
    """The whitened variables are of size about 1 already, so no scale is to be guessed."""
    program = model.maximise(value)
    return replace(program, scales=np.ones(program.size))


class GeneralQcqp:
    """maximise Σ pᵢ(c̄ᵀxᵢ + tᵢgᵢ − αsᵢ) subject to xᵢ ∈ X, gᵢ = xᵢᵀΣd, sᵢ² + gᵢ² ≥ xᵢᵀΣxᵢ,
    sᵢ ≥ ‖Fxᵢ‖ and dᵀPd = 1. F gives the risk that no measurement removes.

    The moment hierarchy is stronger with the variance as an equality, which it is at an optimum,
    and with the last limit as a cone. A solver takes both as quadratic inequalities.
    """

    def __init__(
        self, whitened: WhitenedProblem, rule: QuadratureRule, *, for_hierarchy: bool = False
    ) -> None:
        self._whitened, self._rule, self.model = whitened, rule, Builder()
        model, count, metric = self.model, len(rule.weights), whitened.metric
        self.charged = np.flatnonzero(whitened.alpha * rule.weights).tolist()
        extents = np.linalg.norm(np.linalg.inv(metric), axis=1)
        self._most_f = MARGIN * np.minimum(extents, whitened.directions.limits)
        self._longest = whitened.reduced.longest(whitened.prior_root)
        self.y = y = _decisions(model, whitened, count)
        self.f = f = model.variable(len(metric), limit=self._most_f, name="d")
        most_g = whitened.reduced.longest(whitened.removable)
        self.g = g = model.variable(count, limit=most_g, name="gain")
        self.s = model.variable(len(self.charged), limit=self._longest, name="risk")
        model.require(sum_squares(metric @ f) == 1, name="unit-length")
        model.require(whitened.directions.cone @ f >= 0, name="signs")
        gain = metric.T @ whitened.removable
        model.require(*(dot(f, gain @ y[i]) == g[i] for i in range(count)), name="gain")
        for s, i in zip(self.s, self.charged, strict=True):
            after, before = s**2 + g[i] ** 2, sum_squares(whitened.prior_root @ y[i])
            floor = whitened.floor @ y[i]
            if for_hierarchy:
                model.require(after == before, norm(floor) <= s, name="risk")
            else:
                model.require(after >= before, name="risk")
                model.require(s**2 >= sum_squares(floor), name="floor")
        # Each outcome's worth, if t were 0.
        self.levels = y @ whitened.mean - whitened.alpha * np.eye(count)[:, self.charged] @ self.s

    def point(self, y: Array, f: Array) -> list[Array]:
        """The variables for a direction, and a decision for each outcome."""
        whitened = self._whitened
        gains, rooted = y @ whitened.removable.T @ whitened.metric @ f, y @ whitened.prior_root.T
        deviations = np.sqrt(np.maximum(row_dots(rooted, rooted) - gains**2, 0.0))
        return [y[:, 1:].ravel(), f, gains, deviations[self.charged]]

    def for_solver(self) -> Qcqp:
        """With the implied bounds stated, as a global solver's own are far weaker."""
        whitened, f, g, s, longest = self._whitened, self.f, self.g, self.s, self._longest
        limits = [f >= -self._most_f, f <= self._most_f, g >= -longest, g <= longest]
        limits += [s >= 0, s <= longest] if self.charged else []
        self.model.require(_box(self.y), limits, name="limits")
        value = self._rule.weights @ self.levels + self._rule.slopes @ g

        def point(blend: Array, decisions: Array) -> list[Array]:
            y = whitened.reduced.coordinates(decisions)
            return self.point(y, whitened.directions.of(blend))

        program = _maximising(self.model, whitened.unit * value)
        return Qcqp(program, whitened.directions.to_blend @ f, point)


def risk_neutral_qcqp(whitened: WhitenedProblem, rule: QuadratureRule) -> Qcqp:
    """The paper's form, for α = 0 and blends of any sign (Corollary 1):

    maximise c̄ᵀΣpᵢxᵢ + τ subject to xᵢ ∈ X, w = P^(−1/2)Σ·Σpᵢtᵢxᵢ, τ² ≤ wᵀw, τ ≥ 0.
    """
    model, longest = Builder(), whitened.reduced.longest(whitened.removable)
    y = _decisions(model, whitened, len(rule.weights))
    model.require(_box(y), name="limits")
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
