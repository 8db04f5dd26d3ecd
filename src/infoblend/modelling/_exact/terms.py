"""Polynomials with rational coefficients, by monomial: (0, 0, 3) is x₀²·x₃, and () is 1."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

from flint import fmpq

from infoblend._common.errors import InputError

Terms: TypeAlias = dict[tuple[int, ...], fmpq]

_MOST_PRODUCTS = 500_000


def exact(number: float) -> fmpq:
    return fmpq(*float(number).as_integer_ratio())


def linear(columns: Iterable[int], weights: Iterable[float], constant: float = 0.0) -> Terms:
    pairs = zip(columns, weights, strict=True)
    parts: list[Terms] = [{(int(j),): exact(weight)} for j, weight in pairs if weight]
    return total([{(): exact(constant)}, *parts])


def total(parts: Iterable[Terms]) -> Terms:
    found: Terms = {}
    for part in parts:
        for monomial, weight in part.items():
            found[monomial] = found[monomial] + weight if monomial in found else weight
    return {monomial: weight for monomial, weight in found.items() if weight}


def scaled(terms: Terms, factor: fmpq | int) -> Terms:
    return {monomial: factor * weight for monomial, weight in terms.items()}


def product(left: Terms, right: Terms) -> Terms:
    if (count := len(left) * len(right)) > _MOST_PRODUCTS:
        raise InputError(
            f"multiplying out a polynomial of degree {degree(left) + degree(right)} takes "
            f"{count:,} products, and the limit is {_MOST_PRODUCTS:,}. Give its inner parts "
            "variables of their own."
        )
    return total({tuple(sorted(a + b)): u * w for b, w in right.items()} for a, u in left.items())


def substituted(terms: Terms, values: Mapping[int, Terms]) -> Terms:
    """With these polynomials in place of some variables."""
    parts = []
    for monomial, weight in terms.items():
        part = {tuple(j for j in monomial if j not in values): weight}
        for j in monomial:
            if j in values:
                part = product(part, values[j])
        parts.append(part)
    return total(parts)


def degree(terms: Terms) -> int:
    return max(map(len, terms), default=0)


def value_at(terms: Terms, point: Mapping[int, fmpq]) -> fmpq:
    value = fmpq(0)
    for monomial, weight in terms.items():
        for j in monomial:
            weight = weight * point[j]
        value += weight
    return value
