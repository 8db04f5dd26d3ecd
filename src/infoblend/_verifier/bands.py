"""The model's bound on one cell, by the disjunctive relaxation. This is format 2.

All is over v = (y, e, g, s, w), where g = eᵀVy, s is the deviation, and w = Vy − g·e. Then

    ball = (1, e),    risk = (s, Fy, w),    seen = (g, Vy − w) = g·ball

lie on the boundary of the second-order cone, the last once it is given g's sign. For each outcome
the certificate gives a quadratic q(e). In each band, which is a sign of g and a range of s, an
identity bounds the outcome's worth less q(e). The q nearly cancel, and what is left is charged.
Without risk, v is (y, e), and each outcome has a single identity.
"""

import itertools
from typing import Any

import numpy as np
from flint import arb

from infoblend._verifier.arithmetic import at_most, floats, place, require
from infoblend._verifier.identities import Constraints, Equalities, greatest_value, unpacked
from infoblend._verifier.intervals import Intervals, joined
from infoblend._verifier.reduction import Model
from infoblend._verifier.scenarios import Scenarios, scenarios_of

_MOST_BANDS = 16


class BandedCells:
    """Values are in the certificate's `unit`, until a cell's bound is returned."""

    def __init__(self, model: Model, quantized: Scenarios | None, proposed: Any) -> None:
        self._quantized, self._risky = quantized, not model.alpha.is_zero()
        self._unit = arb(float(floats([proposed["unit"]], 1)[0]))
        require(self._unit > 0, "the unit is not positive")
        mean, floor, removable, gain = (
            Intervals.of(forms / self._unit)
            for forms in (model.mean, model.floor, model.removable, model.gain)
        )
        k, r, slacks = model.mean.ncols(), len(removable), Intervals.of(model.slacks)
        maps = Intervals.of(np.eye(k)[1:]), removable, joined(floor, removable), gain
        self._z, self._g, self._s, self._steepest = (
            _radius(model, slacks, *each) for each in zip(maps, proposed["radii"], strict=True)
        )

        self._sizes = (1, k - 1, r, 1, 1, r) if self._risky else (1, k - 1, r)
        v = Intervals.of(np.eye(sum(self._sizes)))
        self._one, y, e = one, _, _ = v[:1], v[:k], v[k : k + r]
        self._ball = ball = joined(one, e)
        used = slacks[: place(proposed["slacks"], len(slacks) + 1)]
        self._factors = joined(used @ y, Intervals.of(model.signs) @ ball)
        self._level, self._rate = one.T @ mean @ y, e.T @ gain @ y
        equal = [(_reflected(ball), ball)]
        if self._risky:
            g, self._deviation, w = v[k + r : k + r + 1], v[k + r + 1 : k + r + 2], v[k + r + 2 :]
            self._risk = risk = joined(self._deviation, floor @ y, w)
            self._seen = seen = joined(g, removable @ y - w)
            self._level -= one.T @ self._deviation * model.alpha
            self._rate = one.T @ g + e.T @ (gain - removable) @ y
            equal += [(_reflected(a), b) for a, b in ((risk, risk), (seen, seen), (ball, seen))]
            equal += [(e, w), (seen[1:], w)]
            for i, j in itertools.combinations(range(r + 1), 2):
                equal.append((_reflected(ball[[i, j]]), seen[[j, i]]))
        self._equalities = Equalities.of(len(v), equal)
        self.count = self.points = 0

    def cell(self, cell: dict[str, Any], cuts: Any) -> arb:
        scenarios, side = scenarios_of(cell, self._quantized), len(self._ball)
        self.count, self.points = self.count + 1, max(self.points, len(scenarios))
        total, shared = arb(0), Intervals.of(np.zeros((side, side)))
        sides = self._sides(Intervals.of(cuts))
        for (weight, slope), outcome in zip(scenarios, cell["outcomes"], strict=True):
            if outcome is None:  # a tail, which gains no faster than the steepest decision
                require(weight.is_zero(), "an outcome is missing")
                total += abs(slope) * self._steepest
                continue
            q = Intervals.of(unpacked(outcome["shared"], side**2).reshape(side, side))
            excess = self._level * weight + self._rate * slope - self._ball.T @ q @ self._ball
            total += max(self._most(excess, outcome[name], *side) for name, side in sides.items())
            shared += q
        total += sum(map(arb, shared.sizes().ravel().tolist()))  # no entry of ball exceeds 1
        return (total * self._unit).upper()

    def _sides(self, cuts: Intervals) -> dict[str, tuple[Intervals, list[Intervals]]]:
        """For each sign of g, the factors but for the first three, and the cones."""
        if not self._risky:
            return {"positive": (joined(self._factors, cuts @ self._ball), [self._ball])}
        found, in_turn = {}, np.arange(2 * len(cuts)).reshape(2, -1).T.ravel()
        for name, seen in (("positive", self._seen), ("negative", -self._seen)):
            own = joined(cuts @ self._ball, cuts @ seen)[in_turn]
            found[name] = joined(self._factors, own), [self._ball, self._risk, seen]
        return found

    def _most(self, excess: Intervals, bands: Any, factors: Intervals, cones: Any) -> float:
        """From 0 through the edges to the largest s, so the bands leave none out, in any order."""
        edges = floats([band["edge"] for band in at_most(bands, _MOST_BANDS, "bands")[:-1]], -1)
        values, runs = [], len(self._sizes)
        for band, low, high in zip(bands, [0.0, *edges], [*edges, self._s], strict=True):
            first = [self._one]
            if self._risky:
                first += [self._deviation - self._one * low, self._one * high - self._deviation]
            radii = Intervals.of([1.0, self._z, 1.0, self._g, high, high][:runs])
            least, most = (1, 0, 1, 0, 0, 0)[:runs], (radii * radii).upper()
            known = Constraints(
                joined(*first, factors), cones, self._equalities, self._sizes, least, most
            )
            values.append(greatest_value(excess, known, band))
        return max(values)


def _radius(model: Model, slacks: Intervals, forms: Intervals, proof: Any) -> float:
    """A bound on ‖forms·y‖ over the polytope: the one that is stated, unless less is proved."""
    k, limits = model.mean.ncols(), model.limits
    box = Intervals.of(sum((limits[j, j] ** 2 for j in range(1, k)), arb(0))).upper()
    factors, nothing = joined(Intervals.of(np.eye(1, k)), slacks), Equalities.of(k, [])
    known = Constraints(factors, [], nothing, (1, k - 1), (1, 0), (1, box))
    square = max(greatest_value(forms.T @ forms, known, proof), 0.0)
    return float(max(np.nextafter(np.sqrt(square), np.inf), floats([proof["radius"]], 1)[0]))


def _reflected(vector: Intervals) -> Intervals:
    """Its inner product with the vector is the head's square less the tail's."""
    return joined(vector[:1], -vector[1:])
