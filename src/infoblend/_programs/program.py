"""A program as sparse arrays: the only thing that a backend ever sees."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from infoblend._common.arrays import Array, Sparse
from infoblend._programs.cones import Cones, cone_maxima, spread_over_rows
from infoblend._programs.parts import Activity, Part, activities

Kind: TypeAlias = Literal["lp", "socp", "sdp", "qcqp"]
KINDS: tuple[Kind, ...] = ("lp", "socp", "sdp", "qcqp")


@dataclass(frozen=True, eq=False)
class QuadraticConstraint:
    """xᵀ·matrix·x + linear·x + constant ≥ 0, or = 0. The matrix is symmetric, in COO form."""

    matrix: Sparse
    linear: Array
    constant: float
    equality: bool

    def value(self, x: Array) -> float:
        entries = self.matrix
        return float(
            entries.data @ (x[entries.row] * x[entries.col]) + self.linear @ x + self.constant
        )

    def gradient(self, x: Array) -> Array:
        entries = self.matrix
        return np.asarray(
            2 * np.bincount(entries.row, entries.data * x[entries.col], len(x)) + self.linear
        )


@dataclass(frozen=True, eq=False)
class Program:
    """Optimise objective·x + offset subject to matrix·x + constant ∈ cones, and the quadratics.

    The matrix is in CSR form. Dual points z lie in the dual cone whatever the sense, and satisfy
    matrixᵀz = objective when minimising and −objective when maximising.

    `limits` (on each |xⱼ|) and `traces` (of each semidefinite block) are not constraints. They
    are facts about the points of interest, and let an inexact dual point prove a bound.
    `scales` says how large each variable is expected to be; without it that is guessed.
    `variables` and `constraints` name its columns and rows, if a builder made it.
    """

    objective: Array
    matrix: Sparse
    constant: Array
    cones: Cones
    offset: float = 0.0
    maximise: bool = False
    quadratics: tuple[QuadraticConstraint, ...] = ()
    limits: Array | None = None
    traces: tuple[float, ...] | None = None
    start: Array | None = None
    dual_start: Array | None = None
    scales: Array | None = None
    variables: tuple[Part, ...] = ()
    constraints: tuple[Part, ...] = ()

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.objective)

    @property
    def kind(self) -> Kind:
        """The narrowest class of program that this belongs to."""
        if self.quadratics:
            return "qcqp"
        if self.cones.semidefinite:
            return "sdp"
        return "socp" if self.cones.second_order else "lp"

    @property
    def sign(self) -> float:
        """What turns the objective into one to minimise."""
        return -1.0 if self.maximise else 1.0

    def __repr__(self) -> str:
        blocks = self.cones.semidefinite
        largest = f", {len(blocks)} semidefinite blocks up to order {max(blocks)}" if blocks else ""
        return f"<{self.kind}: {self.size:,} variables, {self.cones.rows:,} rows{largest}>"


def row_sizes(program: Program) -> Array:
    """The largest coefficient or constant in each row's cone."""
    peaks = np.abs(program.constant)
    matrix = program.matrix
    np.maximum.at(
        peaks, np.repeat(np.arange(len(peaks)), np.diff(matrix.indptr)), np.abs(matrix.data)
    )
    return spread_over_rows(program.cones, cone_maxima(program.cones, peaks))


def activities_at(program: Program, x: Array, dual: Array) -> dict[str, Activity]:
    """What each family of named constraints does at a solution."""
    quadratics = [constraint.value(x) for constraint in program.quadratics]
    values = np.append(program.matrix @ x + program.constant, quadratics)
    sizes = np.append(np.nan_to_num(row_sizes(program), posinf=0.0), np.ones(len(quadratics)))
    return activities(program.constraints, values, dual, sizes)


def split_bounds(program: Program) -> tuple[Array, Array, Array]:
    """Bounds on variables from the inequalities with one entry: lower, upper, and their rows.

    The rows come as a 2×n array, lower then upper, with −1 where there is no bound.
    """
    matrix, cones = program.matrix, program.cones
    rows = cones.zero + np.flatnonzero(np.diff(matrix.indptr)[cones.zero : cones.linear] == 1)
    columns, entries = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    tightest = np.full((2, program.size), np.inf)
    sources = np.full((2, program.size), -1)
    for row, column, entry in zip(rows, columns, entries, strict=True):
        side, room = int(entry < 0), program.constant[row] / abs(entry) if entry else np.inf
        if room < tightest[side, column]:
            tightest[side, column], sources[side, column] = room, row
    return -tightest[0], tightest[1], sources
