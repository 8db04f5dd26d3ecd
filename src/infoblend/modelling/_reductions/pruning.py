"""Leave out empty rows, unused variables and dependent equalities, which solvers take badly."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse
from infoblend._common.linear_algebra import pivoted_qr
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Claim
from infoblend.modelling._reductions.reduction import Reduction

_RANK_TOLERANCE = 1e-11  # of the longest row
_LEAST_PIVOT = 1e-8  # a smaller entry does not show that its scaled row is independent
_SINGLETON_PASSES = 8
LARGEST_DENSE = 30_000_000  # entries of a matrix that pivoted QR is given


class Pruning(Reduction):
    """Leaving out a row that contradicts the others is safe, as the check still sees it.

    Dependent rows stay if finding them would take a dense matrix of over `most_dense` entries.
    """

    summary = "without what is redundant"

    def __init__(self, program: Program, most_dense: int) -> None:
        matrix, cones = program.matrix, program.cones
        keep = np.ones(cones.rows + len(program.quadratics), bool)
        keep[: cones.linear] = np.diff(matrix.indptr)[: cones.linear] > 0
        if most_dense and keep[: cones.zero].sum() > 1:
            keep[: cones.zero] = independent_rows(matrix[: cones.zero], most_dense)
        used = np.bincount(matrix.indices, minlength=program.size) > 0
        if program.curvature is not None:
            used[program.curvature.indices] = True
        self._rows, self._columns = keep, used | bool(program.quadratics)
        zero = int(keep[: cones.zero].sum())
        self._cones = replace(cones, zero=zero, nonnegative=int(keep[: cones.linear].sum()) - zero)
        self._matrices: tuple[Sparse, Sparse] = None, None  # the last one, before and after

    def apply(self, program: Program) -> Program:
        rows, columns = self._rows[: program.cones.rows], self._columns
        if rows.all() and columns.all():
            return program
        if program.matrix is not self._matrices[0]:
            kept = program.matrix if rows.all() else program.matrix[rows]
            self._matrices = program.matrix, _with_columns(kept, columns)
        curvature = program.curvature
        return replace(
            program,
            objective=program.objective[columns],
            matrix=self._matrices[1],
            constant=program.constant[rows],
            cones=self._cones,
            integers=None if program.integers is None else program.integers[columns],
            curvature=None if curvature is None else _with_columns(curvature[columns], columns),
            limits=None if program.limits is None else program.limits[columns],
            start=None if program.start is None else program.start[columns],
            dual_start=None if program.dual_start is None else program.dual_start[self._rows],
        )

    def invert(self, claim: Claim) -> Claim:
        return replace(
            claim, x=_spread(claim.x, self._columns), dual=_spread(claim.dual, self._rows)
        )


def _with_columns(matrix: Sparse, kept: Array) -> Sparse:
    """The other columns must be empty, so that renumbering is enough."""
    arrays = matrix.data, (np.cumsum(kept) - 1)[matrix.indices], matrix.indptr
    return sparse.csr_array(arrays, (matrix.shape[0], int(kept.sum())))


def _spread(values: Array | None, kept: Array) -> Array | None:
    if values is None:
        return None
    full = np.zeros(len(kept))
    full[kept] = values
    return full


def independent_rows(matrix: Sparse, most_dense: int = LARGEST_DENSE) -> Array:
    """A mask of rows that are independent and span the rest."""
    counts = np.diff(matrix.indptr)
    owner = np.repeat(np.arange(len(counts)), counts)
    keep, undecided = counts > 0, counts > 0
    significant = np.abs(matrix.data) > _LEAST_PIVOT
    for _ in range(_SINGLETON_PASSES):
        # A row with a variable of its own depends on no other, and often all have one.
        live = undecided[owner]
        alone = np.bincount(matrix.indices[live], minlength=matrix.shape[1]) == 1
        settled = owner[live & significant & alone[matrix.indices]]
        if len(settled) == 0:
            break
        undecided[settled] = False
    rows = np.flatnonzero(undecided)
    columns = np.unique(matrix.indices[undecided[owner]])
    if len(rows) > 1 and len(rows) * len(columns) <= most_dense:
        dense = np.zeros((len(columns), len(rows)))
        live = undecided[owner]
        places = np.searchsorted(columns, matrix.indices[live]), np.searchsorted(rows, owner[live])
        dense[places] = matrix.data[live]
        longest = np.linalg.norm(dense, axis=0).max()
        _, triangle, order = pivoted_qr(dense, _RANK_TOLERANCE * longest, with_q=False)
        keep[rows[order[len(triangle) :]]] = False
    return np.asarray(keep)
