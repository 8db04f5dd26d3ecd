"""Expressions as text, in the names that their builder gave the variables."""

import itertools

import numpy as np

from infoblend._common.arrays import Array, Sparse
from infoblend.modelling._program.listing import entry_names, written_sum
from infoblend.modelling._program.parts import Part

_NUMBERS = itertools.count()
_MOST_ENTRIES = 6


class Owner(int):
    """A builder's number, by which its expressions know their `variables`."""

    variables: list[Part]


def new_owner(variables: list[Part]) -> Owner:
    owner = Owner(next(_NUMBERS))
    owner.variables = variables
    return owner


def affine_text(coefficients: Sparse, constant: Array, owner: int | None) -> str:
    """A scalar as a sum, and an array as a list of its first entries."""
    names = entry_names(owner.variables if isinstance(owner, Owner) else ())
    unnamed = [f"column[{j}]" for j in range(len(names), coefficients.shape[1])]
    names, entries = np.append(names, np.array(unnamed, object)), []
    for place, value in enumerate(constant.flat[:_MOST_ENTRIES]):
        row = coefficients[[place]].sorted_indices()
        entries.append(
            written_sum(row.data[row.data != 0], names[row.indices[row.data != 0]], value)
        )
    if not constant.ndim:
        return entries[0]
    rest = ", …" if constant.size > _MOST_ENTRIES else ""
    shape = f" of shape {constant.shape}" if rest or constant.ndim > 1 else ""
    return f"[{', '.join(entries)}{rest}]{shape}"


def sum_text(terms: list[str]) -> str:
    """Terms that are text already, without any that is 0."""
    first, *others = [term for term in terms if term not in ("0", "0.0")] or ["0"]
    return first + "".join(f" - {one[1:]}" if one[0] == "-" else f" + {one}" for one in others)
