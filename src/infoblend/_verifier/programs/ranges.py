"""That a box holds every point at which some polynomials are non-negative.

Ranges start infinite, and three rules narrow them. Each works in rational numbers, and rounds its
result outwards.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

from flint import arb, fmpq, fmpq_mat, fmpq_poly

from infoblend._verifier.arithmetic import NotProvedError, require
from infoblend._verifier.programs.stated import (
    Box,
    Polynomial,
    in_other_variables,
    rational,
    rounded_up,
    variables_of,
)

_PASSES = 24
_LARGEST_ELLIPSOID = 300
_RUNGS = [0.0, *(2.0 ** (k / 8) for k in range(-320, 321))]

Limit = tuple[int, int, fmpq]  # sign·xⱼ ≤ value, as (j, sign, value)


def is_feasible_within(claimed: Box, known: Sequence[Polynomial], integers: Sequence[int]) -> bool:
    """False if there is no such point at all. It raises unless they all lie in the box."""
    used, whole = variables_of(known), set(integers)
    box = dict.fromkeys(used | claimed.keys(), (-math.inf, math.inf))
    # Products are bounded more tightly when they are measured from near the box.
    nearest = {j: (min(max(0.0, low), high), high - low) for j, (low, high) in claimed.items()}
    origin = {j: float(round(at)) for j, (at, width) in nearest.items() if abs(at) > abs(width)}
    moves = {j: (at, 1.0) for j, at in origin.items()}
    curved = [one for one in known if max(map(len, one), default=0) > 1]
    moved: list[Polynomial] = []

    def limits(number: int) -> Iterator[Limit]:
        for one in sorted(known, key=len):
            yield from _linear_terms(one, box, {})
        for one in curved if number == 1 else ():
            yield from _ellipsoid(one)
            moved.extend([in_other_variables(one, moves)] if moves else [])
        for one in moved:
            yield from _linear_terms(one, box, origin)
        for one in curved if number % 6 == 5 else ():
            yield from _even_powers(one, box)

    outside = set(claimed)
    for j, sign, value in chain.from_iterable(map(limits, range(_PASSES))):
        end, (low, high) = rounded_up(fmpq(value.floor()) if j in whole else value), box[j]
        low, high = box[j] = (low, min(high, end)) if sign > 0 else (max(low, -end), high)
        if low > high:
            return False
        if j in outside and claimed[j][0] <= low and high <= claimed[j][1]:
            outside.remove(j)
        if not outside:
            break
    if outside:
        raise NotProvedError(f"the range of variable {min(outside)} does not follow")
    return True


def largest_size(linear: Sequence[Polynomial]) -> list[Polynomial]:
    """Bounds on the variables of some non-negative linear polynomials, if those give any.

    Suppose that each side of each variable has one in which its term outweighs the others. Then the
    variable of the largest size M has |a|·M ≤ constant + Σ|others|·M.
    """
    most, sides = fmpq(0), set()
    for one in linear:
        slopes = {monomial: abs(weight) for monomial, weight in one.items() if monomial}
        require(all(len(monomial) == 1 for monomial in slopes), "a sum is not linear")
        leading = max(slopes, key=slopes.__getitem__, default=None)
        if leading and (lead := 2 * slopes[leading] - sum(slopes.values())) > 0:
            most = max(most, one.get((), fmpq(0)) / lead)
            sides.add((leading, one[leading] > 0))
    if len(sides) < 2 * len(variables_of(linear)):
        return []
    return [{(): most, monomial: fmpq(1 if rising else -1)} for monomial, rising in sides]


def _size(box: Box, j: int) -> float:
    return max(-box[j][0], box[j][1])


def _is_never_positive(monomial: tuple[int, ...], weight: fmpq) -> bool:
    return weight < 0 and len(monomial) % 2 == 0 and len(set(monomial)) == 1


def _linear_terms(polynomial: Polynomial, box: Box, origin: dict[int, float]) -> Iterator[Limit]:
    """A linear term must make up for the most that all the others can be."""
    most: dict[tuple[int, ...], fmpq | None] = {}
    for monomial, weight in polynomial.items():
        sides = (int(weight > 0),) if len(monomial) == 1 else (0, 1)
        if _is_never_positive(monomial, weight):
            continue
        if not all(math.isfinite(box[j][side]) for j in monomial for side in sides):
            most[monomial] = None
            continue
        ends = [[rational(box[j][s]) - rational(origin.get(j, 0)) for s in sides] for j in monomial]
        values = [weight]
        for pair in ends:
            products = [value * end for value in values for end in pair]
            values = [min(products), max(products)]
        most[monomial] = values[-1]
    endless = [monomial for monomial, value in most.items() if value is None]
    total = sum((value for value in most.values() if value is not None), fmpq(0))
    for monomial, own in most.items():
        if len(monomial) == 1 and endless in ([], [monomial]):
            sign = -1 if polynomial[monomial] > 0 else 1
            room = (total - (own or 0)) / abs(polynomial[monomial])
            yield monomial[0], sign, room + sign * rational(origin.get(monomial[0], 0))


def _ellipsoid(polynomial: Polynomial) -> Iterator[Limit]:
    """ρ − (x − c)ᵀH(x − c) ≥ 0 keeps each xⱼ within √(ρ·H⁻¹ⱼⱼ) of cⱼ, if H is definite."""
    place = {j: k for k, j in enumerate(sorted(variables_of([polynomial])))}
    if max(map(len, polynomial)) > 2 or len(place) > _LARGEST_ELLIPSOID:
        return
    if not all(polynomial.get((j, j), 0) < 0 for j in place):
        return
    negated, slopes = fmpq_mat(len(place), len(place)), fmpq_mat(len(place), 1)
    for monomial, weight in polynomial.items():
        if len(monomial) == 1:
            slopes[place[monomial[0]], 0] = weight / 2
        for i, j in (monomial, monomial[::-1]) if len(monomial) == 2 else ():
            negated[place[i], place[j]] += weight / 2
    # The eigenvalues of −H are real. They are all negative if no coefficient here is below zero.
    if not all(coefficient > 0 for coefficient in negated.charpoly().coeffs()):
        return
    inverse = -negated.inv()
    centre = inverse * slopes
    peak = polynomial.get((), fmpq(0)) + (slopes.transpose() * centre)[0, 0]
    for j, k in place.items():
        root = arb(abs(peak) * inverse[k, k]).sqrt().upper()
        radius = rational(math.nextafter(float(root), math.inf)) if peak >= 0 else fmpq(-1)
        yield from ((j, sign, radius + sign * centre[k, 0]) for sign in (1, -1))


def _even_powers(polynomial: Polynomial, box: Box) -> Iterator[Limit]:
    """A product of d sizes is at most the mean of their dth powers. That bounds the polynomial by
    a sum with one term for each unlimited variable's size, which must fall without end."""
    constant, terms = fmpq(0), defaultdict[int, fmpq_poly](fmpq_poly)
    for monomial, weight in polynomial.items():
        free = [j for j in monomial if _size(box, j) == math.inf]
        if not monomial or _is_never_positive(monomial, weight):
            weight = weight if free or not monomial else fmpq(0)
        else:
            sizes = (rational(_size(box, j)) for j in monomial if j not in free)
            weight = math.prod(sizes, start=abs(weight))
        constant += 0 if free else weight
        for j in free:
            terms[j] += fmpq_poly([0] * len(free) + [weight / len(free)])
    rungs, between = list(map(rational, _RUNGS)), {}
    for j, term in terms.items():
        rising = fmpq_poly([max(weight, fmpq(0)) for weight in term.coeffs()])
        falling, top = term - rising, rungs[-1]
        # From the top rung on, the leading power outgrows all that rises, and so the term falls.
        if term.degree() < 1 or rising(top) + term.coeffs()[-1] * top ** term.degree() >= 0:
            return
        between[j] = [rising(high) + falling(low) for low, high in pairwise(rungs)]
        between[j].append(rising(top) + term.coeffs()[-1] * top ** term.degree())
    room = sum(map(max, between.values()), constant)
    for j, most in between.items():
        spare = room - max(most)
        last = max((k for k, value in enumerate(most) if value + spare >= 0), default=0)
        if last + 1 < len(rungs):
            yield from ((j, sign, rungs[last + 1]) for sign in (1, -1))
