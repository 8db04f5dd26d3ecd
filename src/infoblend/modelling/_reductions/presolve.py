"""What happens to a program once, before any backend: scaling, and dropping what is redundant."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse, largest, power_of_two
from infoblend._common.errors import InputError
from infoblend._common.linear_algebra import pivoted_qr
from infoblend.modelling._program.program import Program
from infoblend.modelling._reductions.balancing import balancing_factors
from infoblend.modelling._reductions.epigraphs import epigraphs
from infoblend.modelling._reductions.scaling import equilibrate, scaled_quadratic

_RANK_TOLERANCE = 1e-11  # of the longest row
_LEAST_PIVOT = 1e-8  # a smaller entry does not show that its scaled row is independent
_SINGLETON_PASSES = 8
_LARGEST_DENSE = 30_000_000  # entries of a matrix that pivoted QR is given
_ZERO_COST, _PENALTY = 1e-15, 1e3  # beside the largest cost, and beside a modest one


class Presolved:
    """A program in two more forms.

    `scaled` is all of it, as a minimisation with entries near 1; residuals are measured there.
    `reduced` is what a backend gets: the same without empty rows, unused variables and
    dependent equalities. Dropping an inconsistent row is safe, as the residuals still see it.
    """

    def __init__(self, program: Program) -> None:
        finite = finite_program(program)
        self._scaling = equilibrate(finite)
        self._rescale(finite)
        if finite.kind == "sdp" and self.scaled.dual_start is not None:
            self._balance()
        matrix, cones = self.scaled.matrix, program.cones
        keep = np.ones(cones.rows, bool)
        keep[: cones.linear] = np.diff(matrix.indptr)[: cones.linear] > 0
        if keep[: cones.zero].sum() > 1:
            keep[: cones.zero] = independent_rows(matrix[: cones.zero])
        used = np.bincount(matrix.indices, minlength=program.size) > 0
        self._rows = np.flatnonzero(keep)
        self._columns = np.arange(program.size) if program.quadratics else np.flatnonzero(used)
        zero = int(keep[: cones.zero].sum())
        self._cones = replace(cones, zero=zero, nonnegative=int(keep[: cones.linear].sum()) - zero)
        self._reduce()

    def refresh(self, program: Program) -> bool:
        """Take new numbers for the same structure, keeping the scaling. False if it differs."""
        old, new = self.original.matrix, program.matrix
        if program.cones != self.original.cones or program.quadratics or old.shape != new.shape:
            return False
        if program.scales is not self.original.scales:
            return False
        if old is not new and not (
            np.array_equal(old.indptr, new.indptr) and np.array_equal(old.indices, new.indices)
        ):
            return False
        finite = finite_program(program)
        same = finite.matrix is old  # only the vectors are new
        self._rescale(finite, self.scaled.matrix if same else None)
        self._reduce(self.reduced.matrix if same else None)
        return True

    def restored(self, x: Array | None, dual: Array | None) -> tuple[Array | None, Array | None]:
        """Points of `reduced` as points of `scaled`. One that is not finite counts as missing."""
        count = self.scaled.cones.rows
        rows = np.append(self._rows, count + np.arange(len(self.scaled.quadratics)))
        return (
            _scattered(x, self._columns, self.scaled.size),
            _scattered(dual, rows, count + len(self.scaled.quadratics)),
        )

    def original_x(self, x: Array) -> Array:
        return np.asarray(x * self._scaling.columns)

    def original_dual(self, dual: Array) -> Array:
        factors = np.append(self._scaling.rows, self._quadratic_factors)
        return np.asarray(dual * factors * self._unit)

    def original_objective(self, value: float) -> float:
        return self.original.sign * value * self._unit + self.original.offset

    def objective_size(self, x: Array) -> float:
        """The size of the objective's terms at an original point, in the scaled program's units."""
        return float(np.abs(self.original.objective) @ np.abs(x)) / self._unit

    def objective_scale(self, objective: float) -> float:
        """What a tolerance on an original objective is a share of: its size without the constant,
        plus a modest cost in case that is zero. A large cost that is never paid does not count."""
        modest = self._unit * _modest_cost(self.scaled.objective, self.scaled)
        return modest + abs(objective - self.original.offset)

    def objective_doubt(self, objective: float) -> float:
        """Roughly how far a residual of 1 can move an original objective."""
        steepest = self._unit * max(largest(self.scaled.objective), 1.0)
        return steepest + abs(objective - self.original.offset)

    def _balance(self) -> None:
        scaled, scaling = self.scaled, self._scaling
        if scaled.start is not None and scaled.dual_start is not None:
            slack = scaled.matrix @ scaled.start + scaled.constant
            factors = balancing_factors(self.original.constraints, slack, scaled.dual_start)
            self._scaling = replace(scaling, rows=scaling.rows * factors)
            self._rescale(self.original)

    def _rescale(self, program: Program, scaled: Sparse | None = None) -> None:
        rows, columns, matrix = self._scaling.rows, self._scaling.columns, program.matrix
        cost = program.sign * program.objective * columns
        self.original = program
        self._unit = float(power_of_two(np.array(_objective_unit(cost, program))))
        if scaled is None:
            data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
            scaled = sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
        quadratics = [scaled_quadratic(constraint) for constraint in program.quadratics]
        self._quadratic_factors = [factor for _, factor in quadratics]
        warm = program.dual_start
        self.scaled = Program(
            cost / self._unit,
            scaled,
            rows * program.constant,
            program.cones,
            quadratics=tuple(constraint for constraint, _ in quadratics),
            limits=None if program.limits is None else program.limits / columns,
            start=None if program.start is None else program.start / columns,
            dual_start=None if warm is None else warm / rows / self._unit,
        )

    def _reduce(self, reduced: Sparse | None = None) -> None:
        full, rows, columns = self.scaled, self._rows, self._columns
        if (len(rows), len(columns)) == full.matrix.shape:
            self.reduced = full
            return
        self.reduced = Program(
            full.objective[columns],
            full.matrix[rows][:, columns] if reduced is None else reduced,
            full.constant[rows],
            self._cones,
            quadratics=full.quadratics,
            limits=None if full.limits is None else full.limits[columns],
            start=None if full.start is None else full.start[columns],
            dual_start=None if full.dual_start is None else full.dual_start[rows],
        )


def _objective_unit(cost: Array, program: Program) -> float:
    """The largest cost, unless it is a penalty that would make all the others look like zero."""
    if program.scales is not None or program.kind == "sdp":
        return largest(cost) or 1.0
    return min(largest(cost) or 1.0, _PENALTY * _modest_cost(cost, program))


def _modest_cost(cost: Array, program: Program) -> float:
    """The lower quartile. One variable stands for a whole quadratic, so its cost always counts."""
    sizes = np.abs(cost[np.abs(cost) > _ZERO_COST * largest(cost)])
    if len(sizes) == 0:
        return 1.0
    quadratic = np.abs(cost[list(epigraphs(program).values())]) if program.quadratics else ()
    return float(max(min([np.sort(sizes)[len(sizes) // 4], *quadratic]), sizes.min()))


def independent_rows(matrix: Sparse) -> Array:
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
    if len(rows) > 1 and len(rows) * len(columns) <= _LARGEST_DENSE:
        dense = np.zeros((len(columns), len(rows)))
        live = undecided[owner]
        places = np.searchsorted(columns, matrix.indices[live]), np.searchsorted(rows, owner[live])
        dense[places] = matrix.data[live]
        longest = np.linalg.norm(dense, axis=0).max()
        _, triangle, order = pivoted_qr(dense, _RANK_TOLERANCE * longest, with_q=False)
        keep[rows[order[len(triangle) :]]] = False
    return np.asarray(keep)


def finite_program(program: Program) -> Program:
    """Turn each "… + ∞ ≥ 0" into an empty row, and refuse any other number that is not finite."""
    cones, matrix = program.cones, program.matrix
    if matrix.shape != (cones.rows, program.size) or len(program.constant) != cones.rows:
        raise InputError(f"the program's matrix must be {cones.rows}×{program.size}.")
    if program.start is not None and np.shape(program.start) != (program.size,):
        raise InputError(
            f"start must have an entry for each of the {program.size} variables, not the shape "
            f"{np.shape(program.start)}."
        )
    vacuous = program.constant == np.inf
    vacuous[: cones.zero] = vacuous[cones.linear :] = False
    if vacuous.any():
        matrix = sparse.csr_array(sparse.diags_array(np.where(vacuous, 0.0, 1.0)) @ matrix)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        program = replace(program, matrix=matrix, constant=np.where(vacuous, 0.0, program.constant))
    data = [program.objective, np.array([program.offset]), matrix.data, program.constant]
    for one in program.quadratics:
        data += [one.matrix.data, one.linear, np.array([one.constant])]
    if not largest(np.concatenate(data)) < 1e150:
        raise InputError("the program holds a NaN, an infinity or a number above 1e150.")
    return program


def _scattered(values: Array | None, places: Array, size: int) -> Array | None:
    if values is None or not largest(np.asarray(values, float)) < 1e100:
        return None
    full = np.zeros(size)
    full[places] = values
    return full
