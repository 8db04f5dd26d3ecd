"""What a certificate proves about a polynomial program."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from flint import ctx, fmpq

from infoblend._verifier.arithmetic import PRECISION, at_most, decimal, floats, place, require
from infoblend._verifier.programs.ranges import is_feasible_within, largest_size
from infoblend._verifier.programs.squares import Identity
from infoblend._verifier.programs.stated import (
    Polynomial,
    Stated,
    add_product,
    rational,
    rounded_up,
    variables_of,
)
from infoblend._verifier.programs.tree import Cells


class Proved(NamedTuple):
    """No feasible point gains more than `bound`, which is −∞ if there is none."""

    bound: float
    cells: int


def proved(lifted: Stated, written: Stated, certificate: dict[str, Any]) -> Proved:
    """The least bound that follows, whatever the certificate claims.

    The two are one program. `lifted` has a variable for each product that makes it quadratic.
    """
    stated = lifted if "tree" in certificate else written
    require(len(certificate["box"]) == len(stated.variables), "it is about another program")
    ends = map(tuple, floats(certificate["box"], -1, 2).tolist())
    box: Any = dict(zip(stated.variables, ends, strict=True))
    known = list(_non_negative(lifted))
    known += _non_negative(written) if written.variables != lifted.variables else []
    sums = at_most(certificate.get("sums", []), 2 * len(lifted.variables), "sums")
    known += largest_size([_sum(lifted, one) for one in sums])
    used, cutoff = variables_of([*known, lifted.gain]), -math.inf
    level: list[Polynomial] = []
    if certificate["cutoff"] is not None:  # a point that gains less is within the bound anyway
        cutoff = floats([certificate["cutoff"]], 1)[0]
        for one in (written, lifted):
            known.append({**one.gain, (): one.gain.get((), 0) - rational(cutoff)})
        level = known[-1:]
    known += [{(j,): fmpq(sign)} for j in box if j not in used for sign in (1, -1)]  # as well 0
    with ctx.workprec(PRECISION):
        if not is_feasible_within(box, known, lifted.integers):
            return Proved(float(cutoff), 1)
    if "tree" not in certificate:
        return Proved(float(max(cutoff, Identity(stated, box, certificate["identity"]).bound())), 1)
    cells = Cells(stated, box, level)
    return Proved(float(max(cutoff, cells.bound(certificate["tree"]))), cells.count)


def judged_point(stated: Stated, listed: Sequence[float]) -> tuple[float, float]:
    """The most by which it misses a constraint, rounded up, and its gain.

    Its numbers are read as doubles and as decimals, and the reading that misses less counts.
    """

    def judge(numbers: Iterator[fmpq]) -> tuple[float, float]:
        point = dict(zip(stated.variables, numbers, strict=True))

        def value(polynomial: Polynomial) -> fmpq:
            terms = (math.prod((point[j] for j in m), start=w) for m, w in polynomial.items())
            return sum(terms, fmpq(0))

        misses = [abs(value(one)) if equal else -value(one) for one, equal in stated.constraints]
        misses += [abs(point[j] - (point[j] + fmpq(1, 2)).floor()) for j in stated.integers]
        return rounded_up(max([fmpq(0), *misses])), float(value(stated.gain))

    numbers = floats(listed, len(stated.variables))
    return min(judge(map(rational, numbers)), judge(map(decimal, numbers)))


def _sum(stated: Stated, listed: Any) -> Polynomial:
    """Multiples of constraints, which add up to what is not negative."""
    total: Polynomial = {}
    for index, weight in at_most(listed, len(stated.constraints), "terms in a sum"):
        polynomial, equal = stated.constraints[place(index, len(stated.constraints))]
        require(equal or weight >= 0, "a multiplier is negative")
        add_product(total, polynomial, [((), rational(weight))])
    return total


def _non_negative(stated: Stated) -> Iterator[Polynomial]:
    pairs = [(head, row) for head, *tail in stated.cones for row in tail]
    pairs += [({}, one) for one, equal in stated.constraints if equal]
    yield from (one for one, equal in stated.constraints if not equal)
    for base, row in pairs:
        for sign in (1, -1):
            total = add_product(dict(base), row, [((), fmpq(sign))])
            yield {monomial: weight for monomial, weight in total.items() if weight}
