"""Read a program file word by word, with errors that give the line."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NoReturn

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError
from infoblend.modelling._language.expressions import Affine
from infoblend.modelling._program.program import Program

MOST_ROWS = 3_000_000  # and variables
_LARGEST = 1e150  # its square is still finite


class Tokens:
    def __init__(self, lines: Iterable[tuple[int, str]]) -> None:
        pairs = [(number, word) for number, line in lines for word in line.split()]
        self._lines, self._words = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        self._next = 0

    @property
    def remaining(self) -> int:
        return len(self._words) - self._next

    def fail(self, cause: str) -> NoReturn:
        line = self._lines[self._next - 1] if self._next else 1
        raise InputError(f"line {line}: {cause}.")

    def word(self) -> str:
        if not self.remaining:
            self.fail("the file ends too soon")
        self._next += 1
        return self._words[self._next - 1]

    def real(self) -> float:
        word = self.word()
        try:
            value = float(word.lower().replace("d", "e"))
        except ValueError:
            value = math.nan
        if not abs(value) < _LARGEST:
            self.fail(f"{word[:40]!r} is not a finite number")
        return value

    def integer(self, what: str, least: int, most: int) -> int:
        value = self.real()
        if not (value.is_integer() and least <= value <= most):
            self.fail(f"{what} must be a whole number from {least:,} to {most:,}, not {value:g}")
        return int(value)

    def skip_rest_of_line(self) -> None:
        while self.remaining and self._lines[self._next] == self._lines[self._next - 1]:
            self._next += 1

    def within_limit(self, size: int) -> None:
        if size > MOST_ROWS:
            self.fail(f"it declares {size:,} rows or variables, and the limit is {MOST_ROWS:,}")


def affine_rows(entries: list[tuple[int, int, float]], rows: int, variables: int) -> Affine:
    """From (row, column, value) triples, where column −1 is the constant."""
    table: Array = np.array(entries, float).reshape(-1, 3)
    row, column, value = table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2]
    linear = column >= 0
    matrix = sparse.csr_array((value[linear], (row[linear], column[linear])), (rows, variables))
    matrix.eliminate_zeros()
    return Affine(matrix, np.bincount(row[~linear], value[~linear], rows).astype(float))


def with_integers(program: Program, columns: list[int]) -> Program:
    """The program in which these columns must be whole numbers."""
    return (
        replace(program, integers=np.isin(np.arange(program.size), columns)) if columns else program
    )
