"""A bound on a quadratic program over a box, from a tree of smaller boxes.

The tree is a list of steps, in depth-first order. Each is about the box on top of a stack. A bound
on a single variable is left to the box, and is no constraint here.
"""

import math
from typing import Any

import numpy as np

from infoblend._verifier.arithmetic import at_most, floats, place, require
from infoblend._verifier.identities import Constraints, Equalities, greatest_value
from infoblend._verifier.intervals import Intervals, joined
from infoblend._verifier.programs.stated import (
    Box,
    Polynomial,
    Stated,
    in_other_variables,
    variables_of,
)

_MOST_ENTRIES, _DEEPEST = 1 << 25, 10_000
_LEAST_NORM = 1e-9  # of a form's terms before they cancel


class Cells:
    """Each polynomial is a matrix, or a form, of [1, x − origin]."""

    def __init__(self, stated: Stated, box: Box, level: list[Polynomial]) -> None:
        self._ends = floats([box[j] for j in stated.variables], -1, 2).T
        self._origin = np.clip(0.0, *self._ends)
        self._numbers = {j: k + 1 for k, j in enumerate(stated.variables)}
        self._moves = {
            j: (at, 1.0) for j, at in zip(stated.variables, self._origin, strict=True) if at
        }
        self._whole = np.isin(stated.variables, stated.integers)
        require((self._ends[:, self._whole] % 1 == 0).all(), "a whole number's range is not whole")
        linear, curved = [], []
        for one in stated.constraints:
            if max(map(len, one[0]), default=0) > 1:
                curved.append(one)
            elif len(variables_of([one[0]])) != 1:
                linear.append(one)
        if (len(curved) + 1) * (len(self._origin) + 1) ** 2 > _MOST_ENTRIES:
            raise ValueError("the program is too large for a tree")
        self._gain, self._curved = (
            self._matrices([stated.gain])[0],
            self._matrices([p for p, _ in curved]),
        )
        self._linear, self._cones = (
            self._forms([p for p, _ in linear]),
            list(map(self._forms, stated.cones)),
        )
        self._linear_equal = np.array([equal for _, equal in linear], bool)
        self._curved_equal = np.array([equal for _, equal in curved], bool)
        constrained = variables_of([p for p, _ in linear + curved]).union(
            *map(variables_of, stated.cones)
        )
        self._convex = [
            j not in constrained and stated.gain.get((j, j), 0) >= 0 for j in stated.variables
        ]
        # Narrowing may also use that the gain is at least the cutoff.
        self._narrowing = joined(self._curved, self._matrices(level))
        self.count = 0

    @np.errstate(all="ignore")  # what overflows is refused
    def bound(self, steps: Any) -> float:
        stack, most = [self._ends], -math.inf
        for kind, *details in steps:
            require(bool(stack), "the tree has steps beyond its last cell")
            box = at_most(stack, _DEEPEST, "levels in its tree").pop()
            if kind == "bound":
                most, self.count = max(most, self._greatest(box, *details)), self.count + 1
            elif kind == "empty":
                require(self._narrowed(box) is None, "a cell is not shown to be empty")
                self.count += 1
            elif kind == "narrow":
                claimed, proved = floats(details[0], *box.shape), self._narrowed(box)
                holds = (
                    proved is None or ((claimed[0] <= proved[0]) & (proved[1] <= claimed[1])).all()
                )
                require(
                    holds and (claimed[0] <= claimed[1]).all(), "a narrower box does not follow"
                )
                require(
                    (claimed[:, self._whole] % 1 == 0).all(), "a whole number's range is not whole"
                )
                stack.append(claimed)
            elif kind in ("split", "ends"):
                stack += self._children(box, place(details[0], box.shape[1]), kind, *details[1:])
            else:
                raise ValueError("a step of the tree is of no known kind")
        require(not stack, "the tree leaves a cell out")
        return most

    def _children(self, box: Any, j: int, kind: str, at: Any = None) -> list[Any]:
        """The first child is last. A convex gain is greatest at an end of a variable's range."""
        first, second = box.copy(), box.copy()
        if kind == "ends":
            require(self._convex[j], "the optimum need not lie at an end of a range")
            first[1, j], second[0, j] = box[:, j]
        else:
            at = floats([at], 1)[0]
            first[1, j], second[0, j] = (at, at + 1) if self._whole[j] else (at, at)
            require(not self._whole[j] or (at % 1 == 0 and abs(at) < 2**52), "a split is not whole")
            require(box[0, j] <= at and second[0, j] <= box[1, j], "a split lies outside its cell")
        return [second, first]

    def _chart(self, box: Any) -> tuple[Intervals, Any]:
        """[1, x − origin] = chart·[1, u], where |u| ≤ 1; and which variables have a u."""
        low, high = (Intervals.of(ends) - self._origin for ends in box)
        free, order = box[0] < box[1], box.shape[1] + 1
        chart = Intervals(np.zeros((order, order)), np.zeros((order, order)))
        centre, half = (low + high) * 0.5, (Intervals.of(box[1]) - box[0]) * 0.5
        chart.middle[0, 0], chart.middle[1:, 0], chart.radius[1:, 0] = (
            1.0,
            centre.middle,
            centre.radius,
        )
        chart.middle[1:, 1:], chart.radius[1:, 1:] = np.diag(half.middle), np.diag(half.radius)
        return chart[:, np.append(True, free)], free

    def _narrowed(self, box: Any) -> Any:
        """Each term that is linear in u must make up for the most that the others can be."""
        chart, free = self._chart(box)
        linear, curved = self._linear @ chart, chart.T @ self._narrowing @ chart
        count, low, high = int(free.sum()), np.full(free.sum(), -1.0), np.ones(free.sum())
        for sign, rows, matrices in (
            (1.0, slice(None), slice(None)),
            (-1.0, self._linear_equal, np.flatnonzero(self._curved_equal)),
        ):
            inner = curved[matrices] * sign
            sizes = inner[:, 1:, 1:].sizes()
            sizes[:, range(count), range(count)] = inner.upper().diagonal(0, 1, 2)[:, 1:].clip(0)
            extra = Intervals.of(sizes.reshape(len(sizes), count**2)) @ np.ones(count**2)
            forms = joined(linear[rows] * sign, inner[:, 0] * np.append(1.0, np.full(count, 2.0)))
            most = forms[:, 0] + Intervals.of(forms[:, 1:].sizes()) @ np.ones(count)
            most = (most + np.append(np.zeros(len(forms) - len(sizes)), extra.upper())).upper()
            if (most < 0).any():
                return None
            # A term a·u falls short of its most by |a|·(1 − u·sign a), and only `most` is to spare.
            least = np.nextafter(np.abs(forms.middle) - forms.radius, -np.inf)[:, 1:]
            reach = np.nextafter(np.nextafter(most[:, None] / least, np.inf) - 1, np.inf)
            rising, sure = forms.middle[:, 1:] > 0, least > 0
            low = np.maximum(low, -reach.min(axis=0, initial=1.0, where=sure & rising))
            high = np.minimum(high, reach.min(axis=0, initial=1.0, where=sure & ~rising))
        ends = [chart[1:] @ np.append(1.0, u) + self._origin for u in (low, high)]
        lower, upper = np.maximum(box[0], -(-ends[0]).upper()), np.minimum(box[1], ends[1].upper())
        lower, upper = np.where(self._whole, [np.ceil(lower), np.floor(upper)], [lower, upper])
        return None if (lower > upper).any() else (lower, upper)

    def _greatest(self, box: Any, proof: Any) -> float:
        """The gain plus multiples of the constraints, which `greatest_value` then bounds."""
        chart, free = self._chart(box)
        order, terms = int(free.sum()) + 1, np.abs(chart.middle)
        linear, curved = self._linear @ chart, chart.T @ self._curved @ chart
        linear *= _inverse_norms(linear.middle, np.abs(self._linear.middle) @ terms)[:, None]
        cones = [one @ chart for one in self._cones]
        for k, one in enumerate(self._cones):
            cones[k] *= _inverse_norms(cones[k].middle[None], (np.abs(one.middle) @ terms)[None])

        weights = floats(proof["quadratics"], len(curved))
        require((weights[~self._curved_equal] >= 0).all(), "a multiplier is negative")
        added = Intervals.of(weights) @ Intervals(
            *(a.reshape(-1, order**2) for a in (curved.middle, curved.radius))
        )
        gain = chart.T @ self._gain @ chart
        total = gain + Intervals(
            added.middle.reshape(order, order), added.radius.reshape(order, order)
        )
        total += linear[self._linear_equal].T @ floats(
            proof["equalities"], self._linear_equal.sum(), order
        )
        binary = 1 + np.flatnonzero((self._whole & (box[1] - box[0] == 1))[free])  # u² = 1
        on_squares = np.zeros(order)
        on_squares[binary] = floats(proof["binaries"], len(binary))
        total += np.diag(on_squares)
        identity = np.eye(order)
        total -= (Intervals.of(on_squares) @ np.ones(order)) * np.outer(identity[0], identity[0])

        sides = np.vstack([identity[0], identity[0] + identity[1:], identity[0] - identity[1:]])
        factors = joined(Intervals.of(sides), linear[~self._linear_equal])
        known = Constraints(
            factors, cones, Equalities.of(order, []), (1, order - 1), (1, 0), (1, order - 1)
        )
        most = greatest_value(total, known, proof)
        # No point gains less than this, so a bound that is lower still shows that there is none.
        others = Intervals.of(gain.sizes().ravel()[1:]) @ np.ones(order**2 - 1)
        return -math.inf if most < -(others - gain[0, 0]).upper() else most

    def _matrices(self, polynomials: list[Polynomial]) -> Intervals:
        middle = np.zeros((len(polynomials), len(self._origin) + 1, len(self._origin) + 1))
        for matrix, polynomial in zip(middle, polynomials, strict=True):
            for monomial, weight in in_other_variables(polynomial, self._moves).items():
                require(len(monomial) <= 2, "a tree cannot bound a polynomial of this degree")
                i, j = (0, 0, *(self._numbers[k] for k in monomial))[-2:]
                matrix[i, j] = matrix[j, i] = float(weight if i == j else weight / 2)
        return _rounded(middle)

    def _forms(self, polynomials: Any) -> Intervals:
        middle = np.zeros((len(polynomials), len(self._origin) + 1))
        for form, polynomial in zip(middle, polynomials, strict=True):
            for monomial, weight in in_other_variables(polynomial, self._moves).items():
                require(len(monomial) <= 1, "a cone's row is not linear")
                form[self._numbers[monomial[0]] if monomial else 0] = float(weight)
        return _rounded(middle)


def _rounded(middle: Any) -> Intervals:
    """Whatever rationals these doubles are nearest to."""
    return Intervals(middle, np.spacing(np.abs(middle))) * 1.0


def _inverse_norms(values: Any, terms: Any) -> Any:
    """The multipliers are for forms of about unit size. Any positive factor would be sound."""
    norms = (np.abs(values) + _LEAST_NORM * terms).sum(axis=tuple(range(1, values.ndim)))
    return 1 / np.where(norms > 0, norms, 1.0)
