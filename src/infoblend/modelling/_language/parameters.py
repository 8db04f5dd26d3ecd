"""Parameters: coefficients whose values are given after a program is built.

While the program is written, a stand-in variable takes the place of each product of a parameter
and variables. The program is affine in the stand-ins, so its numbers are affine in the parameters,
and new values cost one sum. CVXPY does the same (Agrawal and others, 2019).
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine
from infoblend.modelling._program.program import Program

_CONSTANT = -1  # in place of a variable's column


class Parameters:
    """The parameters of one builder's conic constraints. Declare them after its last variable."""

    def __init__(self, model: Builder) -> None:
        self._model, self.first_stand_in = model, model._width
        # For each entry of a parameter: its stand-in's column, and the column that it multiplies.
        self.entries = np.zeros((2, 0), int)

    def scalar(self) -> Affine:
        """Declare a number."""
        return self._declare(1, np.array([_CONSTANT]))[0]

    def matrix_times(self, rows: int, x: Affine) -> Affine:
        """Declare a matrix with so many rows, and multiply it by a vector of plain variables."""
        terms = x._widened(self._model._width)
        if (np.diff(terms.indptr) != 1).any() or (terms.data != 1).any() or x._constant.any():
            raise ValueError("a parameter multiplies plain variables, not expressions of them")
        return self._declare(rows, terms.indices)

    def _declare(self, rows: int, columns: Array) -> Affine:
        stand_ins = self._model._width + np.arange(rows)
        added = np.repeat(stand_ins, len(columns)), np.tile(columns, rows)
        self.entries = np.hstack([self.entries, added])
        return self._model.variable(rows)


class ParametricProgram:
    """A built program that takes its parameters' values. Its sparsity pattern never changes."""

    def __init__(self, program: Program, parameters: Parameters) -> None:
        size, count = parameters.first_stand_in, len(program.constant)
        stand_ins, columns = parameters.entries
        fixed, terms = (
            program.matrix[:, :size].tocoo(),
            program.matrix.tocsc()[:, stand_ins].tocoo(),
        )
        self._entries, self._weights = terms.col, terms.data

        # All the numbers stand in one vector: the matrix row by row, and then the constants.
        rows, columns = terms.row.astype(np.int64), columns[terms.col]
        keys = np.concatenate(
            [
                fixed.row.astype(np.int64) * size + fixed.col,
                count * size + np.arange(count),
                np.where(columns == _CONSTANT, count * size + rows, rows * size + columns),
            ]
        )
        keys, places = np.unique(keys, return_inverse=True)
        known, self._places = np.split(places, [fixed.nnz + count])
        self._numbers = np.bincount(known, np.append(fixed.data, program.constant), len(keys))
        pattern = np.divmod(keys[: len(keys) - count], size)
        self._program = replace(
            program,
            objective=program.objective[:size],
            matrix=sparse.csr_array((np.ones(len(pattern[0])), pattern), (count, size)),
            limits=None if program.limits is None else program.limits[:size],
            variables=tuple(part for part in program.variables if part.start < size),
        )

    def at(self, *values: Array | float) -> Program:
        """The program for these values, in the order in which the parameters were declared."""
        stacked, numbers = np.concatenate(values, axis=None), self._numbers.copy()
        np.add.at(numbers, self._places, self._weights * stacked[self._entries])
        pattern = self._program.matrix
        arrays = numbers[: pattern.nnz], pattern.indices, pattern.indptr
        matrix = sparse.csr_array(arrays, pattern.shape)
        return replace(self._program, matrix=matrix, constant=numbers[pattern.nnz :])
