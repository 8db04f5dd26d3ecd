"""A program as sparse arrays: the only thing that a backend ever sees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from scipy import sparse

from infoblend._common.accurate import dot
from infoblend._common.arrays import Array, Sparse, largest
from infoblend._common.errors import InputError
from infoblend._common.text import counted
from infoblend.modelling._program.cones import ConeName, Cones, cone_maxima, spread_over_rows
from infoblend.modelling._program.parts import OBJECTIVE, Activity, Part, activities
from infoblend.modelling._program.quadratics import QuadraticConstraint

Kind: TypeAlias = Literal["lp", "socp", "sdp", "qcqp"]
Feature: TypeAlias = Literal["quadratic_objective", "integers", "dependent_rows", "unscaled"]
KINDS: tuple[Kind, ...] = ("lp", "socp", "sdp", "qcqp")
# Each term's columns and coefficient; then an objective, rows and quadratics made of those.
ExactTerms: TypeAlias = list[tuple[tuple[int, ...], Fraction]]
Source: TypeAlias = Callable[[], tuple[ExactTerms, list[ExactTerms], list[ExactTerms]]]


@dataclass(frozen=True, eq=False)
class Program:
    """Optimise objective·x + offset subject to matrix·x + constant ∈ cones, and the quadratics.

    Dual points z lie in the dual cone whatever the sense, and satisfy matrixᵀz = objective when
    minimising and −objective when maximising.

    Attributes:
        objective: One entry for each variable.
        matrix: In CSR form.
        constant: One entry for each row.
        cones: What the rows must lie in.
        offset: The objective's constant.
        maximise: The sense.
        quadratics: Further constraints, which need not be convex.
        limits: On each `|xⱼ|`. These are no constraints, but facts about the points of interest,
            which let an inexact dual point prove a bound.
        traces: Such facts about each semidefinite block.
        start: A point to start from.
        dual_start: A dual point to start from.
        scales: How large each variable is expected to be. Without it, that is guessed.
        variables: Names for its columns, if a builder made it.
        constraints: Names for its rows, likewise.
        integers: Whether each variable must be a whole number, or None if none must.
        curvature: A symmetric P that adds ½xᵀPx to the objective. Only a backend that takes a
            `quadratic_objective` ever sees one; the builder states it as one of the quadratics.

    Examples:
        >>> from infoblend.modelling import Builder
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(x <= 1)
        >>> model.maximise(x.sum())
        <lp: 2 variables, 2 rows>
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
    integers: Array | None = None
    curvature: Sparse | None = None
    # Reads its file's decimals exactly. A copy with other numbers does not keep this.
    _source: Source | None = field(default=None, init=False, repr=False)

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
        """Its class and sizes. What the builder added for a quadratic objective does not count."""
        kind: str = self.kind
        size, quadratics, blocks = self.size, len(self.quadratics), self.cones.semidefinite
        own = [one.kind for one in self.constraints if one.name == OBJECTIVE] == ["quadratic"]
        if (own and quadratics == 1) or self.curvature is not None:
            kind = replace(self, quadratics=()).kind.replace("lp", "qp")
            size, quadratics = size - own, quadratics - own
        whole = "" if self.integers is None else f" ({np.count_nonzero(self.integers):,} whole)"
        sizes = [counted(size, "variable") + whole, counted(self.cones.rows, "row")]
        sizes += [counted(quadratics, "quadratic")] if quadratics else []
        if blocks:
            sizes.append(f"{counted(len(blocks), 'semidefinite block')} up to order {max(blocks)}")
        return f"<{'mi' if whole else ''}{kind}: {', '.join(sizes)}>"


def keep_source(program: Program, source: Source) -> None:
    object.__setattr__(program, "_source", source)


def source_of(program: Program) -> Source | None:
    return program._source


def objective_at(program: Program, x: Array) -> float:
    """The objective's value, rounded once."""
    return dot(np.append(program.objective, program.offset), np.append(x, 1.0))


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
    """Find the bounds on variables, for a solver that takes them apart from the rows.

    Args:
        program: Its inequalities with one entry are the bounds.

    Returns:
        The lower bounds, the upper bounds, and a 2×n array of the rows that give them, with −1
        where there is no bound.

    Examples:
        >>> from infoblend.modelling import Builder, split_bounds
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(2 * x[1] <= 6)
        >>> split_bounds(model.maximise(x[1]))[1]
        array([inf,  3.])
    """
    matrix, cones = program.matrix, program.cones
    rows = cones.zero + np.flatnonzero(np.diff(matrix.indptr)[cones.zero : cones.linear] == 1)
    columns, entries = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    tightest = np.full((2, program.size), np.inf)
    sources = np.full((2, program.size), -1)
    for row, column, entry in zip(rows, columns, entries, strict=True):
        side = 1 if entry < 0 else 0
        room = program.constant[row] / abs(entry) if entry else np.inf
        if room < tightest[side, column]:
            tightest[side, column], sources[side, column] = room, row
    return -tightest[0], tightest[1], sources


def finite_program(program: Program) -> Program:
    """Turn each "… + ∞ ≥ 0" into an empty row, drop stored zeros, and refuse what is not finite."""
    cones, matrix = program.cones, program.matrix
    if matrix.shape != (cones.rows, program.size) or len(program.constant) != cones.rows:
        raise InputError(f"the program's matrix must be {cones.rows}×{program.size}.")
    if program.start is not None and np.shape(program.start) != (program.size,):
        raise InputError(
            f"start must have an entry for each of the {program.size} variables, not the shape "
            f"{np.shape(program.start)}."
        )
    if program.curvature is not None:
        raise InputError("curvature is only for backends. Give the builder a quadratic objective.")
    if program.integers is not None:
        marks = np.asarray(program.integers)
        if marks.shape != (program.size,) or marks.dtype != bool:
            raise InputError(
                f"integers must be True or False for each of {program.size} variables."
            )
        if marks is not program.integers or not marks.any():
            program = replace(program, integers=marks if marks.any() else None)
    vacuous = program.constant == np.inf
    vacuous[: cones.zero] = vacuous[cones.linear :] = False
    if vacuous.any() or not matrix.data.all():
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


class ConeRows(NamedTuple):
    """matrix·x + constant in linear cones, or in one second-order cone."""

    cone: ConeName
    matrix: Sparse
    constant: Array


def with_rows(program: Program, added: Sequence[ConeRows]) -> tuple[Program, list[Array]]:
    """The program with more rows; and where its own rows now stand, then each of `added`."""
    cones, names = program.cones, get_args(ConeName)
    counts = [cones.zero, cones.nonnegative, sum(cones.second_order)]
    kinds = [np.repeat(range(4), [*counts, cones.rows - sum(counts)])]
    kinds += [np.full(len(rows.constant), names.index(rows.cone)) for rows in added]
    kind = np.concatenate(kinds)
    order = np.argsort(kind, kind="stable")
    lengths = (len(rows.constant) for rows in added if rows.cone == "second_order")
    matrix = sparse.csr_array(sparse.vstack([program.matrix, *(r.matrix for r in added)], "csr"))
    larger = replace(
        program,
        matrix=matrix[order].sorted_indices(),
        constant=np.concatenate([program.constant, *(rows.constant for rows in added)])[order],
        cones=replace(
            cones,
            zero=int((kind == 0).sum()),
            nonnegative=int((kind == 1).sum()),
            second_order=(*cones.second_order, *lengths),
        ),
        dual_start=None,
        constraints=(),
    )
    return larger, np.split(np.argsort(order), np.cumsum([len(one) for one in kinds[:-1]]))
