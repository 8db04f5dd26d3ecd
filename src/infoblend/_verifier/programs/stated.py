"""A program, as polynomials with rational coefficients. The monomial (0, 0, 3) is x₀²·x₃."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from flint import fmpq

Polynomial: TypeAlias = dict[tuple[int, ...], fmpq]
Box: TypeAlias = dict[int, tuple[float, float]]


class Stated(NamedTuple):
    """Maximise the gain."""

    variables: Sequence[int]
    integers: Sequence[int]
    gain: Polynomial
    constraints: Sequence[tuple[Polynomial, bool]]  # each is = 0 if marked, and ≥ 0 otherwise
    cones: Sequence[Sequence[Polynomial]]  # each (t, y) has ‖y‖ ≤ t


def rational(number: float) -> fmpq:
    return fmpq(*float(number).as_integer_ratio())


def rounded_up(number: fmpq) -> float:
    nearest = float(number)
    while rational(nearest) < number:
        nearest = math.nextafter(nearest, math.inf)
    return nearest


def add_product(
    total: Polynomial, left: Polynomial, right: Iterable[tuple[tuple[int, ...], fmpq]]
) -> Polynomial:
    """Add left × right to the total, in place."""
    for monomial, weight in right:
        for other, factor in left.items():
            key = tuple(sorted(monomial + other))
            total[key] = total.get(key, 0) + weight * factor
    return total


def in_other_variables(
    polynomial: Polynomial, maps: Mapping[int, tuple[float, float]]
) -> Polynomial:
    """With offset + slope·xⱼ in place of each xⱼ that has such a pair."""
    moved = variables_of([polynomial]) & maps.keys()
    lines = {j: [((), rational(maps[j][0])), ((j,), rational(maps[j][1]))] for j in moved}
    total: Polynomial = {}
    for monomial, weight in polynomial.items():
        term = {tuple(j for j in monomial if j not in lines): weight}
        for j in (j for j in monomial if j in lines):
            term = add_product({}, term, lines[j])
        for key, value in term.items():
            total[key] = total.get(key, 0) + value
    return {monomial: weight for monomial, weight in total.items() if weight}


def variables_of(polynomials: Iterable[Polynomial]) -> set[int]:
    return {j for polynomial in polynomials for monomial in polynomial for j in monomial}
