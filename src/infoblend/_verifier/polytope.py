"""A polytope in coordinates that the certificate proposes, with limits that are proved here."""

from typing import Any

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_mat

from infoblend._verifier.arithmetic import (
    NotProvedError,
    at_most,
    decimal,
    diagonal,
    floats,
    greatest,
    least_linear,
    matrix,
    place,
    require,
    selector,
    size,
    stacked,
)


def exact_rows(stated: dict[str, Any]) -> tuple[list[list[fmpq]], list[list[fmpq]]]:
    """The forms over (1, x) that are zero on the polytope, and those that are non-negative."""
    equal, slacks = (
        [
            [decimal(b), *(-decimal(a) for a in row)]
            for row, b in zip(stated[A], stated[rhs], strict=True)
        ]
        for A, rhs in (("A_eq", "b_eq"), ("A_ub", "b_ub"))
    )
    bounds = zip(np.eye(len(stated["lower"])), stated["lower"], stated["upper"], strict=True)
    for unit, low, high in bounds:
        if low is not None:
            (equal if low == high else slacks).append(list(map(decimal, [-low, *unit])))
        if high is not None and low != high:
            slacks.append(list(map(decimal, [high, *-unit])))
    forms = equal + slacks
    for repeat in stated.get("repeats", ()):  # each stands for a multiple of another row, or for 0
        forms[repeat["row"]] = [decimal(repeat["times"]) * a for a in forms[repeat["of"]]]
    return forms[: len(equal)], forms[len(equal) :]


def member(stated: dict[str, Any], fractions: Any, what: str) -> list[fmpq]:
    """Read a point, and require that it is exactly in the polytope."""
    (equal, slacks), x = exact_rows(stated), [fmpq(str(entry)) for entry in fractions]
    values = (fmpq_mat(equal + slacks) * fmpq_mat(len(x) + 1, 1, [1, *x])).entries()
    inside = not any(values[: len(equal)]) and all(value >= 0 for value in values[len(equal) :])
    require(inside, f"{what} is not feasible")
    return x


class Coordinates:
    """Every point x of the polytope is `point`·v for some v = (1, v₁, …) with `slacks`·v ≥ 0.

    Each vⱼ is a variable or a slack, shifted and scaled. Together with some of the equalities they
    must determine x, or the inverse below does not exist.
    """

    def __init__(self, stated: dict[str, Any], proposed: dict[str, Any]) -> None:
        n, (equal, slacks) = len(stated["lower"]), exact_rows(stated)
        origin = matrix([[1, *proposed["origin"]]], n + 1).transpose()
        one, candidates = selector(0, 1, n + 1), selector(1, n, n + 1).tolist() + slacks
        rows = [one]
        at_most(proposed["coordinates"] + proposed["equalities"], n, "coordinates and equalities")
        for index, offset, scale in floats(proposed["coordinates"], -1, 3).tolist():
            form = arb_mat([candidates[place(index, len(candidates))]])
            rows.append((form - form * origin * one - one * offset) / scale)
        self.width = len(rows)
        rows += [arb_mat([equal[place(index, len(equal))]]) for index in proposed["equalities"]]
        try:
            inverse = stacked(n + 1, *rows).inv() * selector(0, self.width, n + 1).transpose()
        except ZeroDivisionError:
            raise NotProvedError(
                "its coordinates and equalities do not determine a point"
            ) from None
        self.point = selector(1, n, n + 1) * inverse
        self.slacks = arb_mat(len(slacks), n + 1, [a for row in slacks for a in row]) * inverse

    def remainder(self, form: arb_mat, multipliers: Any) -> arb_mat:
        """The form less a non-negative combination of slacks, so nowhere above the form."""
        return form - combination(multipliers, self.slacks)


class Polytope(Coordinates):
    def __init__(self, stated: dict[str, Any], proposed: dict[str, Any]) -> None:
        super().__init__(stated, proposed)
        # Let ρ be the largest |vⱼ| at some point. Multipliers show that ±vⱼ ≤ aⱼ + εⱼρ there, so
        # if every ε is below 1 then ρ ≤ max a / (1 − max ε).
        constants, slopes = [], []
        for j, pair in zip(range(1, self.width), proposed["limits"], strict=True):
            sides = [
                self.remainder(selector(j, 1, self.width) * sign, multipliers).entries()
                for sign, multipliers in zip((1, -1), pair, strict=True)
            ]
            constants.append(greatest(abs(side[0]) for side in sides))
            slopes.append(greatest(size(side[1:]) for side in sides))
        require(all(slope < 1 for slope in slopes), "a coordinate has no proved limit")
        most = greatest(constants) / (1 - greatest(slopes))
        each = [(a + slope * most).upper() for a, slope in zip(constants, slopes, strict=True)]
        self.limits = diagonal([arb(1), *each])

    def least(self, form: arb_mat, multipliers: Any) -> arb:
        """A lower bound over the polytope, from any multipliers (Neumaier and Shcherbina, 2004)."""
        return least_linear(self.remainder(form, multipliers), self.limits)


def combination(multipliers: Any, forms: arb_mat) -> arb_mat:
    """A non-negative combination of forms, from pairs of an index and a weight."""
    weights = np.zeros((1, forms.nrows()))
    for index, weight in floats(multipliers, -1, 2):
        require(weight >= 0, "a multiplier is negative")
        weights[0, place(index, forms.nrows())] = weight
    return matrix(weights) * forms
