"""What a backend says, and what we can confirm."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from infoblend._common.arrays import Array
from infoblend.modelling._program.parts import Activity


class Status(StrEnum):
    """Why a solve ended. It says nothing about whether there is a point.

    Examples:
        >>> from infoblend.modelling import Status
        >>> Status.TIME_LIMIT == "time_limit"
        True
    """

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

    Attributes:
        status: Why the solver says that it stopped.
        message: That in its own words.
        x: Its point. If the program is unbounded, this may be the ray that proves it.
        dual: One entry for each row, then one for each quadratic constraint. If the program is
            infeasible, this may be the ray that proves it.
        iterations: How many it took.
        bound: A global solver's own bound on the objective. Without it, the optimum of a
            nonconvex program counts as local.
        options: All that the solver was given, the backend's own choices included.
        retries: If the backend ran the solver more than once, how each of the other runs ended.

    Examples:
        >>> from infoblend.modelling import Claim, Status
        >>> Claim(Status.FAILED, "out of memory").x is None
        True
    """

    status: Status
    message: str
    x: Array | None = None
    dual: Array | None = None
    iterations: int | None = None
    bound: float | None = None
    options: Mapping[str, Any] | None = None
    retries: tuple[str, ...] = ()


@dataclass(frozen=True)
class Residuals:
    """Our own measures of error, on the program as it was stated.

    Each is infinite where the point needed is missing. A global solver has no dual point, so its
    dual errors are NaN, and its gap is to its own bound.

    Attributes:
        primal: How far the point is from feasible, relative to the worst constraint's own terms.
        dual: How far the dual point is, likewise.
        gap: How far their objectives are from each other, relative to the objective's scale.
        absolute_primal: The most by which a constraint is missed, in its own units.
        absolute_dual: The largest error in a dual equation, in the objective's units per variable.
        absolute_gap: The gap in the objective's units.

    Examples:
        >>> import infoblend as ib
        >>> ib.decide(ib.example("drug", n=3), backend="clarabel").residuals.worst < 1e-6
        True
    """

    primal: float
    dual: float
    gap: float
    absolute_primal: float = math.inf
    absolute_dual: float = math.inf
    absolute_gap: float = math.inf

    @property
    def worst(self) -> float:
        """The largest of the three relative errors."""
        return max(self.primal, 0.0 if math.isnan(self.dual) else self.dual, self.gap)


UNCHECKED = Residuals(math.inf, math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Solution:
    """A checked answer, from `solve`.

    Attributes:
        status: Our verdict.
        claimed: The solver's own.
        message: That in its own words.
        x: The point, if there is one.
        dual: The dual point, if there is one.
        objective: Its value at x.
        residuals: What the verdict rests on.
        backend: What answered.
        version: Of its solver.
        build_seconds: The time taken to hand the program over.
        solve_seconds: The time taken to solve it.
        iterations: The solver's count.
        claimed_bound: A global solver's own bound, which is not checked.
        notes: Each fallback or repair.
        constraints: What each family of named constraints does at x.
        options: Those that the solver was given, by you or by the backend.
        retries: Each other run of a solver that this answer took, and how it ended. The seconds
            include them.
        bound: From `branch-and-bound`: no feasible point has a better objective. It is certified in
            floating point, or proved exactly if a certificate was written.
        gap: How far that lies from the objective, as a share of it.

    Examples:
        >>> from infoblend.modelling import Builder, solve
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(x <= 1)
        >>> solution = solve(model.maximise(x.sum()))
        >>> print(solution.status, solution.objective)
        optimal 2.0
    """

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
    options: Mapping[str, Any] = field(default_factory=dict)
    retries: tuple[str, ...] = ()
    bound: float | None = None
    gap: float | None = None

    def __repr__(self) -> str:
        advice = f". {self.notes[-1]}" if self.notes and self.status == Status.FAILED else ""
        value = "" if self.objective is None else f", objective {self.objective:.10g}"
        worst = self.residuals.worst
        error = f", worst residual {worst:.1e}" if math.isfinite(worst) else ""
        said = f"the solver said {self.message!r}{advice}"
        return f"<{self.backend}: {self.status}{value}{error}; {said}>"
