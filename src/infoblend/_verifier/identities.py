"""An upper bound on a quadratic, from an identity whose other terms have known signs.

At every point v of a region, the *factors* are non-negative, the *cones* lie in the second-order
cone, and the equalities hold. All are given by forms of v. A proof has multipliers such that

    objective + factors × (factors and cones) + equalities × anything
        = shifts × squared lengths of runs of v − squares + remainder.

The products are never negative, so the objective is at most the right side. That is bounded by the
range of each squared length, and by charging the remainder entry by entry. The squares are guessed
here, and a wrong guess only makes the bound larger. For a polynomial, let v hold its monomials.
"""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from infoblend._verifier.arithmetic import floats, require
from infoblend._verifier.intervals import Intervals, joined

_MOST_NUMBERS = 1 << 24


@dataclass(frozen=True, eq=False)
class Equalities:
    """For each number, the sum of left × right over the rows that have that number is zero."""

    left: Intervals
    right: Intervals
    numbers: Any

    @staticmethod
    def of(width: int, sums: Sequence[tuple[Intervals, Intervals]]) -> "Equalities":
        """Each pair of lists of forms has an inner product of zero."""
        nothing = Intervals.of(np.zeros((0, width)))
        left, right = (joined(nothing, *(pair[side] for pair in sums)) for side in (0, 1))
        return Equalities(left, right, np.repeat(np.arange(len(sums)), [len(a) for a, _ in sums]))


@dataclass(frozen=True, eq=False)
class Constraints:
    """v falls into runs of `sizes` entries, whose squared lengths lie from `least` to `most`."""

    factors: Intervals
    cones: Sequence[Intervals]
    equalities: Equalities
    sizes: Sequence[int]
    least: Sequence[float]
    most: Sequence[float]


@np.errstate(all="ignore")  # what overflows is refused
def greatest_value(objective: Intervals, known: Constraints, proof: Any) -> float:
    """A number that vᵀ·objective·v never exceeds, where the constraints hold."""
    factors, equalities = known.factors, known.equalities
    partners = joined(factors, *known.cones)
    split = len(factors) * len(partners)
    numbers = unpacked(proof["multipliers"], split + equalities.numbers.max(initial=-1) + 1)
    products = _in_cones(numbers[:split].reshape(len(factors), -1), known.cones)
    shifts = floats(proof["shifts"], len(known.sizes))

    total = objective + factors.T @ (Intervals.of(products) @ partners)
    total += (equalities.left.T * numbers[split:][equalities.numbers]) @ equalities.right
    total -= np.diag(np.repeat(shifts, known.sizes))
    lengths = Intervals.of(np.where(shifts > 0, known.most, known.least)) @ shifts
    limits = np.repeat(np.nextafter(np.sqrt(known.most), np.inf), known.sizes)
    return float((lengths + _remainder(total, limits)).upper())


def unpacked(packed: Any, count: int) -> Any:
    """So many doubles, from a step and the text of whole numbers to multiply it by."""
    step, text = packed
    if count > _MOST_NUMBERS:
        raise ValueError(f"an identity has more than {_MOST_NUMBERS:,} multipliers")
    stream = zlib.decompressobj()
    try:
        data = stream.decompress(base64.b64decode(text, validate=True), 4 * count + 1)
    except zlib.error as error:
        raise ValueError(f"some multipliers cannot be unpacked: {error}") from None
    if len(data) != 4 * count or not stream.eof:
        raise ValueError(f"expected {count} multipliers")
    planes = np.frombuffer(data, np.uint8).reshape(4, count).astype(np.int64)
    coded = planes[0] | planes[1] << 8 | planes[2] << 16 | planes[3] << 24
    return floats(((coded >> 1) ^ -(coded & 1)) * floats([step], 1), count)


def _in_cones(stored: Any, cones: Sequence[Intervals]) -> Any:
    """A cone's multiplier is stored as its head's excess over its tail's length, and its tail."""
    products, start = stored.copy(), len(stored)
    require((stored[:, :start] >= 0).all(), "a multiplier is negative")
    for cone in cones:
        excess, tail = stored[:, start], Intervals.of(stored[:, start + 1 : start + len(cone)])
        require((excess >= 0).all(), "a multiplier is outside its cone")
        squares = ((tail * tail) @ np.ones(len(cone) - 1)).upper()
        products[:, start] = (Intervals.of(np.nextafter(np.sqrt(squares), np.inf)) + excess).upper()
        start += len(cone)
    return products


def _remainder(quadratic: Intervals, limits: Any) -> Intervals:
    """A bound on vᵀ·quadratic·v for |v| ≤ limits: what is left once squares are added to it."""
    scaled = (quadratic + quadratic.T) * limits * (Intervals.of(limits[:, None]) * 0.5)
    values, vectors = np.linalg.eigh(-floats(scaled.middle, len(limits), len(limits)))
    roots = Intervals.of(vectors * np.sqrt(values.clip(0)))
    left = (scaled + roots @ roots.T).sizes().ravel()
    return Intervals.of(left) @ np.ones(len(left))
