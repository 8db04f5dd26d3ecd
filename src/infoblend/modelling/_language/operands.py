"""Checks on the numbers and shapes that meet an expression."""

import inspect
import warnings
from typing import Any

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError, wrong_kind


class ModellingWarning(UserWarning):
    """A model is taken as it was written, but that is seldom what is meant."""


def warn(message: str) -> None:
    """Point at the user's own line, as Python shows a warning once for each place."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModellingWarning, stacklevel=level)


def numbers(value: Any) -> Array:
    """A constant as an array of floats. NumPy alone would drop imaginary parts and masks."""
    if np.ma.is_masked(value):
        raise InputError("a constant has masked entries. Fill them in, or leave their rows out.")
    try:
        array = np.asarray(value.toarray() if sparse.issparse(value) else value)
        if array.dtype.kind == "O" and not any(entry is None for entry in array.flat):
            array = array.astype(complex)
    except (TypeError, ValueError) as error:
        cure = "Join expressions with concatenate() or block()."
        raise wrong_kind("a constant", "an array of numbers", value, cure) from error
    if array.dtype.kind == "c":
        if array.imag.any():
            raise InputError(
                "a constant is complex, and programs are real. A Hermitian matrix A + iB is "
                "semidefinite exactly when block([[A, -B], [B, A]]) is."
            )
        array = array.real
    if array.dtype.kind not in "biuf":
        raise wrong_kind("a constant", "an array of numbers", value)
    return array.astype(float, copy=False)


def common_shape(left: tuple[int, ...], right: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return left if left == right or not right else np.broadcast_shapes(left, right)
    except ValueError:
        raise InputError(f"the shapes {left} and {right} do not match.") from None


def check_sum(left: tuple[int, ...], right: tuple[int, ...]) -> None:
    """A vector plus a column is a matrix, which is far more often a slip than a plan."""
    shape = common_shape(left, right)
    if shape not in (left, right) and np.prod(shape) > max(np.prod(left), np.prod(right)):
        warn(
            f"the shapes {left} and {right} broadcast to {shape}, so each entry of one side meets "
            f"every entry of the other. Use reshape(-1) on a column. If this is meant, add "
            f"np.zeros({shape}) to one side first."
        )


def common_owner(*owners: int | None) -> int | None:
    """The builder whose variables these expressions hold, or None for constants."""
    found = set(owners) - {None}
    if len(found) > 1:
        raise InputError(
            "this mixes the variables of two builders. Make them all with the same Builder()."
        )
    return found.pop() if found else None
