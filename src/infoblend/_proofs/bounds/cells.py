"""A cell of directions, and what solving one gives. That is the work that goes to workers."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.evidence import Evidence
from infoblend.modelling._program.parts import FamilyUse
from infoblend.modelling._program.solution import Solution, Status

_FLATTEST = 1e-6  # of the largest weight of a direction


@dataclass(frozen=True, eq=False)
class Cell:
    """The directions at which some forms of (1, e) are non-negative, and a bound on their worth.

    The bound and its evidence are an ancestor's, until a program of its own does better.
    """

    cuts: Array
    bound: float
    hint: Any  # for its solver, from its parent
    evidence: Evidence | None = None  # if a certificate is wanted

    def closed(self) -> "Cell":
        """Without the hint, which takes most of its memory."""
        return replace(self, hint=None)

    def halves(self, moments: Array, weight: Array, hint: Any) -> list["Cell"]:
        """Cut through the mean direction, across its widest spread.

        `moments` are those of (1, e). Directions count by the fourth root of their `weight`.
        """
        mean, (values, vectors) = moments[0, 1:], np.linalg.eigh(weight)
        values = np.maximum(values / (values[-1] or 1.0), _FLATTEST)
        metric = vectors * values**0.25 @ vectors.T
        spread = metric @ (moments[1:, 1:] - np.outer(mean, mean)) @ metric
        normal = metric @ np.linalg.eigh(spread)[1][:, -1]
        cut = np.append(-normal @ mean, normal)
        cut /= np.linalg.norm(cut)
        return [replace(self, cuts=np.vstack([self.cuts, s * cut]), hint=hint) for s in (1, -1)]


class Aim(NamedTuple):
    """What the search asks of a cell."""

    value: float  # of the best blend
    enough: float  # a bound that closes it
    knots_excess: float  # what tuned knots may overstate
    seconds: float
    certificate: bool


@dataclass(frozen=True, eq=False)
class Solved:
    """What a program was like, and how its solve ended."""

    backend: str
    status: str
    bound: float
    estimate: float | None
    knots: int
    variables: int
    rows: int
    families: dict[str, FamilyUse]
    dd: Array | None  # E[ddᵀ]
    notes: tuple[str, ...]


def notes_of(solution: Solution) -> tuple[str, ...]:
    """Its notes, unless the cell is empty, which is no news of the user's problem."""
    return () if solution.status == Status.INFEASIBLE else solution.notes
