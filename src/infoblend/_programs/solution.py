"""What a backend says, and what we can confirm."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from infoblend._common.arrays import Array
from infoblend._programs.parts import Activity


class Status(StrEnum):
    """Why a solve ended. It says nothing about whether there is a point."""

    OPTIMAL = "optimal"
    LOCALLY_OPTIMAL = "locally_optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INACCURATE = "inaccurate"
    FAILED = "failed"


SOLVED = (Status.OPTIMAL, Status.LOCALLY_OPTIMAL)
CONCLUSIVE = (*SOLVED, Status.INFEASIBLE, Status.UNBOUNDED)
STOPPED = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)


@dataclass(frozen=True, eq=False)
class Claim:
    """A backend's unchecked report.

    `dual` has one entry for each row, then one for each quadratic constraint. With an infeasible
    or unbounded status, `dual` or `x` may hold the ray that proves it. `bound` is for global
    solvers: their own bound on the objective.
    """

    status: Status
    message: str
    x: Array | None = None
    dual: Array | None = None
    iterations: int | None = None
    bound: float | None = None


@dataclass(frozen=True)
class Residuals:
    """Our own relative measures of error; infinite where the point needed is missing."""

    primal: float
    dual: float
    gap: float

    @property
    def worst(self) -> float:
        return max(self.primal, self.dual, self.gap)


@dataclass(frozen=True, eq=False)
class Solution:
    """A checked answer: `status` is our verdict, and `claimed` the solver's own."""

    status: Status
    claimed: Status
    message: str
    x: Array | None
    dual: Array | None
    objective: float | None
    residuals: Residuals
    backend: str
    version: str
    build_seconds: float
    solve_seconds: float
    iterations: int | None = None
    claimed_bound: float | None = None
    notes: tuple[str, ...] = ()
    constraints: Mapping[str, Activity] = field(default_factory=dict)

    def __repr__(self) -> str:
        value = "" if self.objective is None else f", objective {self.objective:.10g}"
        return (
            f"<{self.backend}: {self.status}{value}, worst residual {self.residuals.worst:.1e}; "
            f"the solver said {self.message!r}>"
        )
