"""The model's bound on one cell, by Shor's relaxation. This is format 1.

All is over v = (y, e), and s₀ = ‖Fy‖. In a cell these are non-negative:

    factors   1, the slacks, the signs and the cell's cuts
    β + bᵀe   if β ≥ ‖b‖
    μs₀ + aᵀFy   if μ ≥ ‖a‖

For each outcome the certificate gives a quadratic q(e), and products of those. If q(e), less the
outcome's worth, less the products, is nearly a sum of squares, then q bounds that outcome whatever
the decision. The sum of the q is then bounded on the sphere.
"""

from typing import Any

import numpy as np
from flint import arb, arb_mat

from infoblend._verifier.arithmetic import (
    deficit,
    diagonal,
    floats,
    greatest,
    least_linear,
    length,
    longest,
    matrix,
    place,
    require,
    selector,
    stacked,
)
from infoblend._verifier.reduction import Model
from infoblend._verifier.scenarios import Scenarios, scenarios_of


class Cells:
    def __init__(self, model: Model, quantized: Scenarios | None, assumptions: list[str]) -> None:
        self._model, self._quantized, self._assumptions = model, quantized, assumptions
        k, self._r = model.mean.ncols(), model.removable.nrows()
        self._width = width = k + self._r
        self._one, self._e, y = (
            selector(0, 1, width),
            selector(k, self._r, width),
            selector(0, k, width),
        )
        self._one_e = stacked(width, self._one, self._e)
        self._mean, self._floor, self._removable = (
            model.mean * y,
            model.floor * y,
            model.removable * y,
        )
        self._gain = self._e.transpose() * model.gain * y
        self._factors = stacked(width, self._one, model.slacks * y, model.signs * self._one_e)
        self._limits = diagonal([model.limits[j, j] if j < k else arb(1) for j in range(width)])
        self._most_floor = longest(model.floor, model.limits)
        self.count = self.points = 0

    def cell(self, cell: dict[str, Any], cuts: Any) -> arb:
        factors = stacked(self._width, self._factors, matrix(cuts, self._r + 1) * self._one_e)
        scenarios, r = scenarios_of(cell, self._quantized), self._r
        self.count, self.points = self.count + 1, max(self.points, len(scenarios))
        level, sphere = floats([cell["level"], cell["sphere"]], 2).tolist()
        # This is level − Σq + sphere·(‖e‖² − 1), over (1, e).
        rest = diagonal([arb(level) - sphere, *[arb(sphere)] * r])
        total = arb(level)
        for (weight, slope), outcome in zip(scenarios, cell["outcomes"], strict=True):
            q = matrix(floats(outcome["quadratic"], r + 1, r + 1))
            total += self._excess(outcome, weight, slope, q, factors)
            rest -= q
        return (total + deficit(rest, selector(0, r + 1, r + 1))).upper()

    def _excess(
        self, outcome: dict[str, Any], weight: arb, slope: arb, q: arb_mat, factors: arb_mat
    ) -> arb:
        """The most by which the outcome's worth can exceed q(e).

        What is left of q(e) is vᵀ·quadratic·v + s₀·(linear·v).
        """
        one, e, r, count = self._one, self._e, self._r, factors.nrows()
        quadratic = self._one_e.transpose() * q * self._one_e
        quadratic -= one.transpose() * self._mean * weight + self._gain * slope
        risk, linear = self._model.alpha * weight, arb_mat(1, self._width)
        for name, of_moments, of_floor, of_risk in outcome.get("assumed", []):
            require(name in self._assumptions, "an assumption is not declared")
            quadratic -= matrix(floats(of_moments, self._width, self._width))
            linear -= one * matrix([[of_floor]])[0, 0]
            risk -= matrix([[of_risk]])[0, 0]

        # By Lagrange's identity the deviation is s = ‖(s₀, e ∧ Vy)‖. So by Cauchy–Schwarz, for an
        # antisymmetric M, risk·s ≥ ω·s₀ + eᵀMVy if ω² + Σ_{a<b} M_ab² ≤ risk².
        wedge = np.zeros((r, r))
        if "wedge" in outcome:
            wedge[np.triu_indices(r, 1)] = floats(outcome["wedge"], r * (r - 1) // 2)
        spent = length(map(arb, wedge[wedge != 0]))
        require(risk >= spent, "a wedge charges more risk than there is")
        quadratic += e.transpose() * matrix(wedge - wedge.T) * self._removable
        linear += one * ((risk - spent) * (risk + spent)).lower().max(arb(0)).sqrt().lower()

        products = np.zeros((count, count))
        for i, j, multiplier in floats(outcome.get("products", []), -1, 3).tolist():
            require(multiplier >= 0, "a multiplier is negative")
            products[place(i, count), place(j, count)] = multiplier
        balls = _cones(outcome.get("balls", []), count + 1, r)  # the last one is times s₀
        floors = _cones(outcome.get("floors", []), count, self._floor.nrows())
        partners = matrix(products) * factors + matrix(balls[:-1]) * self._one_e
        quadratic -= factors.transpose() * (partners + matrix(floors[:, 1:]) * self._floor)
        linear -= matrix(floors[:, :1].T) * factors + matrix(balls[-1:]) * self._one_e

        shortfall = greatest([-least_linear(linear, self._limits)])
        return deficit(quadratic, self._limits) + shortfall * self._most_floor


def _cones(listed: Any, count: int, dimension: int) -> Any:
    """A point of the second-order cone for each factor, from rows of its index and that point."""
    points = np.zeros((count, 1 + dimension))
    for index, head, *tail in floats(listed, -1, 2 + dimension).tolist():
        require(head >= length(map(arb, tail)), "a multiplier is negative, or outside its cone")
        points[place(index, count)] = head, *tail
    return points
