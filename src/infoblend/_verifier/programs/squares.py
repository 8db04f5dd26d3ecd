"""A bound on a polynomial over a box, from one identity in rational numbers (Putinar 1993).

Terms that are never negative at a feasible point are added to the gain: products of constraints
times a number or a sum of squares, equalities times anything, and cones times their dual points.
What is left, apart from its constant, is charged term by term over the box.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from flint import fmpq, fmpq_mat

from infoblend._verifier.arithmetic import at_most, floats, place, require
from infoblend._verifier.programs.stated import (
    Box,
    Polynomial,
    Stated,
    add_product,
    in_other_variables,
    rational,
    rounded_up,
)

_MOST_PRODUCTS = 20_000_000
_LARGEST_BASIS, _HIGHEST_DEGREE = 500, 100


class Identity:
    """It is written in the variables v of x = centre + radius·v."""

    def __init__(self, stated: Stated, box: Box, proof: Any) -> None:
        self._stated, self._box, self._proof = stated, box, proof
        centre, radius = (floats(proof[key], len(box)).tolist() for key in ("centre", "radius"))
        require(min(radius, default=1) > 0, "a radius is not positive")
        self._maps = dict(zip(stated.variables, zip(centre, radius, strict=True), strict=True))
        most = len(stated.constraints) + 40 * len(box)
        self._factors = [self._factor(*one) for one in at_most(proof["factors"], most, "factors")]

    def bound(self) -> float:
        self._count_work()
        total = in_other_variables(self._stated.gain, self._maps)
        for numbers, terms in self._multipliers():
            product: Polynomial = {(): fmpq(1)}
            for k in numbers:
                product = add_product({}, product, self._factors[k][0].items())
            add_product(total, product, terms)
        sizes, most = {}, total.pop((), fmpq(0))
        for j, (centre, radius) in self._maps.items():
            ends = (abs(rational(end) - rational(centre)) for end in self._box[j])
            sizes[j] = rational(rounded_up(max(ends) / rational(radius)))
        for monomial, weight in total.items():
            most += math.prod((sizes[j] for j in monomial), start=abs(weight))
        return rounded_up(most)

    def _factor(self, kind: str, index: Any, *ends: Any) -> tuple[Polynomial, bool]:
        """A polynomial that is not negative at any feasible point in the box, or that is zero."""
        if kind == "stated":
            polynomial, equal = self._stated.constraints[
                place(index, len(self._stated.constraints))
            ]
            return in_other_variables(polynomial, self._maps), equal
        (low, high), roots = self._box[index], floats(ends, 2).tolist()
        require(kind == "steps" or roots[0] <= low <= high <= roots[1], "a range is too narrow")
        if kind in ("steps", "values"):
            is_whole = index in self._stated.integers and all(root % 1 == 0 for root in roots)
            require(is_whole, "a variable or a root is not a whole number")
            require(kind == "values" or roots[1] - roots[0] == 1, "a step skips a whole number")
            roots = at_most(range(int(roots[0]), int(roots[1]) + 1), _HIGHEST_DEGREE, "values")
        elif kind != "ranges":
            raise ValueError("a factor is of no known kind")
        centre, radius = map(rational, self._maps[index])
        polynomial = {(): fmpq(-1 if kind == "ranges" else 1)}
        for root in roots:
            at = fmpq(*root.as_integer_ratio()) if kind == "ranges" else fmpq(root)
            polynomial = add_product({}, polynomial, [((), centre - at), ((int(index),), radius)])
        return polynomial, kind == "values"

    def _count_work(self) -> None:
        """So that a small file cannot ask for hours."""
        proof, work = self._proof, 0
        sizes = [(one[0], 1) for one in proof["multiples"]]
        sizes += [(one[0], len(self._box) * len(one[2])) for one in proof["cones"]]
        for numbers, basis, _ in proof["squares"]:
            longest = max(map(len, at_most(basis, _LARGEST_BASIS, "monomials")), default=0)
            sizes.append((numbers, len(basis) ** 2 * (1 + longest // 4)))
        for numbers, size in sizes:
            factors = (
                place(k, len(self._factors)) for k in at_most(numbers, 2, "factors in a term")
            )
            work += size * math.prod(len(self._factors[k][0]) for k in factors)
        at_most(range(work), _MOST_PRODUCTS, "products to multiply out")

    def _multipliers(self) -> Iterator[tuple[list[int], Iterable[tuple[tuple[int, ...], fmpq]]]]:
        """For each product of factors, the polynomial that it is multiplied by."""
        for numbers, monomial, weight in self._proof["multiples"]:
            vanishes = any(self._factors[k][1] for k in numbers)
            require(vanishes or (weight >= 0 and not monomial), "a multiplier may be negative")
            yield numbers, [(self._monomial(monomial), rational(weight))]
        for numbers, listed, rows in self._proof["squares"]:
            basis = list(map(self._monomial, listed))
            entries = floats(at_most(rows, len(basis), "squares in a sum"), -1, len(basis))
            roots = fmpq_mat(len(entries), len(basis), list(map(rational, entries.flat)))
            gram = (roots.transpose() * roots).entries()
            yield numbers, zip((a + b for a in basis for b in basis), gram, strict=True)
        for numbers, index, listed in self._proof["cones"]:
            cone = self._stated.cones[place(index, len(self._stated.cones))]
            head, *tail = weights = list(map(rational, floats(listed, len(cone))))
            inside = head >= 0 and head**2 >= sum(weight**2 for weight in tail)
            require(inside, "a multiplier is outside its cone")
            for row, weight in zip(cone, weights, strict=True):
                yield (
                    numbers,
                    ((m, weight * w) for m, w in in_other_variables(row, self._maps).items()),
                )

    def _monomial(self, listed: Any) -> tuple[int, ...]:
        if not all(
            type(j) is int and j in self._box for j in at_most(listed, _HIGHEST_DEGREE, "powers")
        ):
            raise ValueError("a monomial has a variable that the program lacks")
        return tuple(listed)
