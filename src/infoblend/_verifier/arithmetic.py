"""Ball arithmetic: each number is an interval that contains the exact result.

A comparison of balls is true only if it holds for all their members, so `require` cannot pass by
rounding. A *form* is a linear function, held as a row, and `limits` bound each variable's size.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, arb_mat, fmpq

PRECISION = 160  # bits


class NotProvedError(Exception):
    """The certificate is well formed, but its bound does not follow."""


def require(condition: bool, failure: str) -> None:
    if not condition:
        raise NotProvedError(failure)


def decimal(number: float | str) -> fmpq:
    """A number of the problem, exactly: a fraction such as "1/3", or the shortest decimal."""
    if isinstance(number, str):
        return fmpq(number)
    return fmpq(*Fraction(repr(float(number))).as_integer_ratio())


def floats(data: Any, *shape: int) -> Any:
    """Finite numbers from the certificate, in this shape. A side of −1 may be of any length."""
    array = np.array(data, dtype=float)
    if not array.size and len(shape) == 2:
        array = array.reshape([len(array), max(shape[1], 0)])
    fits = [side in (-1, found) for side, found in zip(shape, array.shape, strict=True)]
    if not (all(fits) and np.isfinite(array).all()):
        raise ValueError(f"expected finite numbers of shape {shape}")
    return array


def place(index: Any, count: int) -> int:
    if index != int(index) or not 0 <= index < count:
        raise ValueError(f"{index} is no index below {count}")
    return int(index)


def at_most(listed: Any, count: int, what: str) -> Any:
    """Dense products of a long list would let a small file take hours."""
    if len(listed) > count:
        raise ValueError(f"it has more than {count} {what}")
    return listed


def matrix(rows: Any, width: int = -1) -> arb_mat:
    """A matrix of balls that holds exactly these doubles."""
    array = floats(rows, -1, width)
    return arb_mat(len(array), array.shape[1], array.ravel().tolist())


def stacked(width: int, *parts: arb_mat) -> arb_mat:
    entries = [entry for part in parts for entry in part.entries()]
    return arb_mat(sum(part.nrows() for part in parts), width, entries)


def selector(start: int, count: int, width: int) -> arb_mat:
    """The forms of so many consecutive variables."""
    return matrix(np.eye(count, width, start), width)


def diagonal(entries: list[arb]) -> arb_mat:
    square = arb_mat(len(entries), len(entries))
    for j, entry in enumerate(entries):
        square[j, j] = entry
    return square


def size(entries: Iterable[arb]) -> arb:
    return sum(map(abs, entries), arb(0)).upper()


def greatest(balls: Iterable[arb]) -> arb:
    """An upper bound on all the balls, and at least 0. Unlike `max`, it loses no NaN."""
    return reduce(arb.max, balls, arb(0)).upper()


def length(entries: Iterable[arb]) -> arb:
    return root(sum((entry * entry for entry in entries), arb(0)))


def root(ball: arb) -> arb:
    """An upper bound on the root of a ball's positive part."""
    return greatest([ball]).sqrt().upper()


def longest(forms: arb_mat, limits: arb_mat) -> arb:
    """A bound on ‖forms·v‖. Here and below, `limits` is a diagonal matrix."""
    return size(length(column) for column in (forms * limits).transpose().tolist())


def least_linear(form: arb_mat, limits: arb_mat) -> arb:
    """A lower bound on form·v, where v starts with 1."""
    constant, *rest = (form * limits).entries()
    return arb(constant - size(rest)).lower()


def deficit(quadratic: arb_mat, limits: arb_mat) -> arb:
    """A δ such that vᵀ·quadratic·v ≥ −δ.

    For any matrix R, that is ‖Rv‖² plus a remainder, which is charged entry by entry. Floating
    point guesses a good R, and a wrong guess only makes δ larger.
    """
    scaled = limits * (quadratic + quadratic.transpose()) * limits / 2
    order = scaled.nrows()
    values, vectors = np.linalg.eigh(
        np.array(list(map(float, scaled.entries()))).reshape(order, -1)
    )
    guess = matrix(np.sqrt(values.clip(0))[:, None] * vectors.T, order)
    return size((scaled - guess.transpose() * guess).entries())
