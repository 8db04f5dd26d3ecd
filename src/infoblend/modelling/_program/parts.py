"""The named parts of a program, and what each constraint does at a solution."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend.modelling._program.cones import unpack

PartKind: TypeAlias = Literal[
    "free",
    "integer",
    "symmetric",
    "zero",
    "nonnegative",
    "second_order",
    "semidefinite",
    "quadratic",
]
UNNAMED = "unnamed"
OBJECTIVE = "objective"  # the variables and constraints that stand for a nonlinear objective
LIFTED = "lifted product"  # those that stand for a factor of a polynomial
_BINDING = 1e-4  # relative to the largest; a smaller multiplier is an interior-point solver's zero


@dataclass(frozen=True)
class Part:
    """One named variable or constraint of a `Program`.

    Attributes:
        name: As given to the builder. In a relaxation the outcome follows, as `wedge[t=+0.76]`.
        kind: `free`, `integer` or `symmetric` for a variable, and for a constraint its cone or
            `quadratic`.
        shape: Of the expression. Second-order cones are its rows.
        start: Its first column, or its first row and first entry of a dual point.
        size: How many columns or rows it has.

    Examples:
        >>> from infoblend.modelling import Builder
        >>> model = Builder()
        >>> x = model.variable(2, name="x")
        >>> part = model.maximise(x[0]).variables[0]
        >>> part.name, part.shape, part.start
        ('x', (2,), 0)
    """

    name: str
    kind: PartKind
    shape: tuple[int, ...]
    start: int
    size: int

    @property
    def family(self) -> str:
        """The name without its outcome."""
        return self.name.partition("[")[0]

    @property
    def span(self) -> slice:
        """Its columns or rows."""
        return slice(self.start, self.start + self.size)


@dataclass(frozen=True, eq=False)
class Activity:
    """What the constraints of one name do at a solution, with an entry for each row or cone.

    Attributes:
        slacks: How far inside it is: the row's value, t − ‖y‖, or the least eigenvalue.
        duals: What a unit of slack is worth: the multiplier, its first entry, or its trace.
        binding: Whether it has a multiplier that is more than the solver's error.

    Examples:
        >>> from infoblend.modelling import Builder, solve
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(x <= 1, name="cap")
        >>> list(solve(model.maximise(x.sum())).constraints)
        ['cap']
    """

    slacks: Array
    duals: Array
    binding: Array


def activities(
    parts: Iterable[Part], values: Array, dual: Array, row_sizes: Array
) -> dict[str, Activity]:
    """By family. `row_sizes` make the multipliers of rows in different units comparable."""
    found: dict[str, list[Array]] = {}
    for part in (part for part in parts if part.size and part.name != UNNAMED):
        s, z, weighed = (vector[part.span] for vector in (values, dual, dual * row_sizes))
        if part.kind == "second_order":
            s, z, weighed = (vector.reshape(part.shape) for vector in (s, z, weighed))
            s, z, weighed = s[:, 0] - np.linalg.norm(s[:, 1:], axis=1), z[:, 0], weighed[:, 0]
        elif part.kind == "semidefinite":
            s = np.linalg.eigvalsh(unpack(s))[:1]
            z, weighed = (np.array([np.trace(unpack(vector))]) for vector in (z, weighed))
        found.setdefault(part.family, []).append(np.array([s, z, np.abs(weighed)]))
    tables = {name: np.hstack(columns) for name, columns in found.items()}
    peak = max((largest(table[2]) for table in tables.values()), default=0.0)
    return {name: Activity(s, z, size > _BINDING * peak) for name, (s, z, size) in tables.items()}


@dataclass(frozen=True)
class FamilyUse:
    """How much of one family of constraints a relaxation's solution uses.

    Attributes:
        constraints: Its rows and cones.
        binding: Those of them that have a multiplier.

    Examples:
        >>> import infoblend as ib
        >>> found = ib.bound(ib.example("drug", n=3), relaxation="cuts", points=3)
        >>> found.families["products"].binding > 0
        True
    """

    constraints: int
    binding: int


def family_uses(found: Mapping[str, Activity]) -> dict[str, FamilyUse]:
    return {
        name: FamilyUse(len(one.binding), int(one.binding.sum())) for name, one in found.items()
    }
