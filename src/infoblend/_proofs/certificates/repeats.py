"""Find the rows of a polytope that repeat others up to rounding, but not exactly.

A solver takes such a row for a repeat. Read exactly, it would cut off most of the polytope or all
of it, and a proof would then be about another problem.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from infoblend._common.arrays import Array, unit_rows
from infoblend._common.linear_algebra import DEPENDENT

_SAME_SIDE = 4e-15  # of its terms; a constant is held to less, as a thin slab can lie far from 0

Forms = Sequence[Sequence[fmpq]]  # over (1, x)


class Repeat(NamedTuple):
    """A row that is to be read as so many times another. With 0 times, it is left out."""

    row: int
    of: int
    times: fmpq


def find_repeats(equal: Forms, slacks: Forms) -> list[Repeat]:
    """The repeats, with rows numbered through `equal` and then `slacks`.

    Each equality in turn is eliminated from the other rows, and then each slack that has an
    opposite, as the two make an equality. A row of which nothing is left is a repeat.
    """
    if not (forms := [*equal, *slacks]):
        return []
    system, repeats = _Elimination(forms), []
    for i in range(len(equal)):
        system.eliminate(i)
    for j in range(len(equal), len(forms)):
        for i, times in system.opposites(j):
            if not system.implies(i, j):
                if system.implies(i, j, first_column=1):
                    continue  # the two are exactly parallel, and bound a slab
                repeats.append(Repeat(i, j, fmpq(*times.as_integer_ratio())))
            system.eliminate(j)
            break
    vanished = set(system.vanished()) - {one.row for one in repeats}
    return repeats + [Repeat(i, i, fmpq(0)) for i in sorted(vanished) if not system.implies(i)]


class _Elimination:
    """Gaussian elimination that takes an entry for zero if it is only its own terms' rounding."""

    def __init__(self, forms: Forms) -> None:
        self._forms, self._rows, self._used = forms, np.array(forms, float), list[int]()
        self._terms = np.abs(self._rows)
        columns = np.abs(unit_rows(self._rows[:, 1:])).max(axis=0)
        self._columns = np.where(columns > 0, columns, 1.0)
        self._tolerances = np.append(_SAME_SIDE, np.full(len(columns), DEPENDENT))

    def eliminate(self, i: int) -> None:
        if self._rows[i, 1:].any():
            self._rows, self._terms = self._without(i, slice(None))
            self._used.append(i)

    def opposites(self, j: int) -> Iterator[tuple[int, float]]:
        """The later rows that are a negative multiple of this one, each with that multiple."""
        if self._rows[j, 1:].any():
            times = self._multiples(j)
            facing = j + np.flatnonzero(times[j:] < 0)
            for i in facing[~self._without(j, facing)[0].any(axis=1)]:
                yield int(i), float(times[i])

    def vanished(self) -> list[int]:
        return [i for i, row in enumerate(self._rows) if not row.any() and i not in self._used]

    def implies(self, i: int, *others: int, first_column: int = 0) -> bool:
        """Whether the row is exactly a combination of the eliminated ones and the others."""
        span = [self._forms[j][first_column:] for j in (*self._used, *others, i)]
        return bool(fmpq_mat(span).rank() < len(span))

    def _multiples(self, i: int) -> Array:
        pivot = 1 + (np.abs(self._rows[i, 1:]) / self._columns).argmax()
        return np.asarray(self._rows[:, pivot] / self._rows[i, pivot])

    def _without(self, i: int, which: Array | slice) -> tuple[Array, Array]:
        """These rows less their multiples of row i, and the sizes of their entries' terms."""
        taken = np.outer(self._multiples(i)[which], self._rows[i])
        rows, terms = self._rows[which] - taken, self._terms[which] + np.abs(taken)
        return np.where(np.abs(rows) <= self._tolerances * terms, 0.0, rows), terms
