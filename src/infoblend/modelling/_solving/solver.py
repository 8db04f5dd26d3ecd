"""Checked solving: try the chosen backends in order until one gives a confirmed answer."""

import itertools
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from infoblend._common.certificate_files import writable_certificate
from infoblend._common.checks import real
from infoblend._common.clock import Clock, Progress
from infoblend._common.errors import InputError, SolverError, wrong_kind
from infoblend.modelling._checks.residuals import PointCheck
from infoblend.modelling._program.parts import UNNAMED
from infoblend.modelling._program.program import Program, activities_at, finite_program
from infoblend.modelling._program.solution import CONCLUSIVE, STOPPED, Claim, Solution, Status
from infoblend.modelling._reductions.epigraphs import with_whole_start
from infoblend.modelling._reductions.hidden_cones import hidden_cones
from infoblend.modelling._reductions.quadratic_objective import QuadraticObjective
from infoblend.modelling._solving.backend import Options
from infoblend.modelling._solving.checked_solve import CheckedSolve
from infoblend.modelling._solving.choice import able_backends, class_of
from infoblend.modelling._solving.session import (
    Session,
    charged_with,
    reductions_for,
    takes_quadratics,
)
from infoblend.modelling._solving.settings import (
    LOOSEST,
    Settings,
    named_solver,
    resolve,
    tolerance_for,
)
from infoblend.modelling._solving.verdict import unconfirmed

_ROUNDS = 5
_GLOBAL = "branch-and-bound"
_PROVED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


class Solver:
    """Solves programs one after another. One with the last one's structure is only updated.

    With `refine`, an answer that fails the check is solved again. Otherwise each backend has one
    run. `backend` takes the place of those in the settings. `search` has more of the `Options`.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        backend: str | None = None,
        refine: bool = True,
        iterations: int | None = None,
        search: Mapping[str, Any] | None = None,
    ) -> None:
        self.settings, self._backend = settings, backend
        self._refine, self._iterations = refine, iterations
        self._search = search or {}
        self._sessions: dict[str, Session] = {}

    def solve(self, program: Program, enough: Callable[[Solution], bool] | None = None) -> Solution:
        """`enough` may accept an unconfirmed answer, which saves trying the next backend."""
        clock, program = Clock(self.settings.time_limit), finite_program(with_whole_start(program))
        names, kind, notes = able_backends(self.settings, program, self._backend)
        for name in names:
            named = named_solver(self.settings, name)
            self._sessions.setdefault(name, Session(named, may_retry=self._refine))
        tolerance = tolerance_for(self.settings, kind)
        options = Options(tolerance, iterations=self._iterations, **self._search)
        options = replace(options, gap=options.gap or self.settings.tolerance)
        convex, tried = kind not in ("qcqp", "mip"), []
        checked = CheckedSolve(program, self._sessions, options, clock, convex=convex)
        for solution in checked.answers(names, tolerance, _ROUNDS if self._refine else 1):
            tried.append(solution)
            if enough is not None and enough(solution):
                return _accounted(solution, tried, notes)
            if solution.status in CONCLUSIVE or clock.expired:
                break
        best = _accounted(min(tried, key=_shortfall), tried, notes)
        if self._refine and best.status == Status.UNBOUNDED:
            return self._with_point_sought(best, program, clock)
        return best

    def is_conic_for(self, program: Program) -> bool:
        """Whether this program's quadratics would have to be cones, for the backend in use."""
        if not program.quadratics or self._backend is None:
            return bool(program.quadratics) and "qcqp" not in self.settings.backends
        return not takes_quadratics(named_solver(self.settings, self._backend).open(), program)

    def _with_point_sought(self, unbounded: Solution, program: Program, clock: Clock) -> Solution:
        """An improving ray proves a program unbounded only if the program has a point at all."""
        folding = QuadraticObjective()
        anywhere = replace(folding.apply(program), objective=np.zeros(program.size), curvature=None)
        settings = replace(self.settings, time_limit=clock.limit())
        found = Solver(settings, backend=unbounded.backend).solve(anywhere)
        solution = charged_with(unbounded, found, "seeking a feasible point")
        if found.residuals.primal <= tolerance_for(settings, program.kind):
            return solution
        if found.status == Status.INFEASIBLE:
            ray = folding.invert(Claim(found.status, found.message, dual=found.dual))
            note = "It has an improving ray, but a second solve proved that no point is feasible."
            solution = replace(solution, status=found.status, x=None, dual=ray.dual)
        else:
            note = "It is unbounded or infeasible: it has an improving ray, but no point was found."
            solution = replace(solution, status=Status.FAILED)
        return replace(solution, notes=(*solution.notes, note))


def _solve_with_cones_found(solver: Solver, program: Program) -> Solution:
    """A cone's square has no slope at the apex, so optimality is checked on the cone itself."""
    program = finite_program(with_whole_start(program))
    if not solver.is_conic_for(program) or (reduction := hidden_cones(program)) is None:
        return solver.solve(program)
    solution = solver.solve(reduction.apply(program))
    x = None if solution.objective is None else solution.x
    claim = reduction.invert(Claim(solution.status, solution.message, x, solution.dual))
    solution = replace(solution, dual=claim.dual)
    if x is None:
        return solution
    stated, errors = PointCheck(program, x).residuals(), solution.residuals
    errors = replace(
        errors, primal=max(errors.primal, stated.primal), absolute_primal=stated.absolute_primal
    )
    passes = stated.primal <= tolerance_for(solver.settings, "qcqp")
    return replace(
        solution,
        residuals=errors,
        status=solution.status if passes else unconfirmed(solution.claimed),
    )


def _shortfall(solution: Solution) -> tuple[bool, float, float]:
    """Orders answers from the best. Without duals, every worst residual is infinite."""
    return solution.status not in CONCLUSIVE, solution.residuals.worst, solution.residuals.primal


def _accounted(best: Solution, tried: list[Solution], notes: list[str]) -> Solution:
    """The answer, with the time of every other run, and a note on each fallback and refinement."""
    for before, after in itertools.pairwise(tried):
        if before.backend != after.backend:
            notes.append(f"{summary(before)}; fell back to {after.backend}.")
        elif after is best:
            notes.append(f"{best.backend} ran again, as an answer failed our check.")
    chosen = best
    for number, other in enumerate(tried):
        if other is not chosen:
            best = charged_with(best, other, "in a later run" if number else "at first")
    return replace(best, notes=(*notes, *best.notes))


def reductions_of(
    program: Program, backend: str | None, settings: Settings
) -> list[tuple[str, str]]:
    """Each step on a program's way to the first backend that would try it."""
    program = finite_program(program)
    name = able_backends(settings, program, backend)[0][0]
    return reductions_for(named_solver(settings, name).open(), program).outline()


def summary(solution: Solution) -> str:
    worst = solution.residuals.worst
    error = f"; worst residual {worst:.1e}" if math.isfinite(worst) else ""
    said = f"it said {solution.message!r}{error}"
    return f"{solution.backend} ended with status {solution.status} ({said})"


def no_answer(solution: Solution, what: str) -> SolverError:
    return SolverError(
        " ".join([f"no usable answer for {what}: {summary(solution)}.", *solution.notes])
        + f" {cure_for(solution)}"
    )


def cure_for(solution: Solution, needed: float | None = None) -> str:
    """`needed` is the tolerance at which it would pass a check that is not the residuals'."""
    has_nothing = solution.dual is None and solution.claimed_bound is None
    if solution.status == Status.INACCURATE and solution.x is not None and has_nothing:
        return (
            f"{solution.backend} gives no duals for this program, so its answer cannot be checked "
            "at any tolerance. Use another backend."
        )
    if solution.status in STOPPED:
        return "Raise that limit, or try another backend."
    if needed is None and solution.status == Status.INACCURATE:
        needed = solution.residuals.worst
    if not needed or not needed <= LOOSEST:
        return "Try another backend, a looser tolerance or higher limits."
    passing = 10.0 ** math.ceil(math.log10(needed))
    return f"This answer would pass with --tolerance {passing:.0e}. Or try another backend."


def solve(
    program: Program,
    *,
    backend: str | None = None,
    settings: Settings | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    certificate: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Solve a program and check the answer. A solver's failure is a status, not an exception.

    Args:
        program: From a `Builder`, `infoblend.formulate` or `read_program`.
        backend: The backend to use, as `name` or `name:solver`. By default one that suits.
        settings: The choice of backends, the tolerance and the limits.
        tolerance: The largest relative residual that counts as solved, in place of the settings'.
        time_limit: In seconds, likewise.
        gap: Search for a global optimum with `branch-and-bound`, until its bound is within this
            share of the best objective. By default that is a given tolerance, or else 1e-4.
        certificate: Search likewise, prove the bound exactly, and write the proof to this file.
        progress: A function that such a search calls with a line of text as it goes on.

    Returns:
        The point, the duals, our own residuals, and our verdict beside the solver's.

    Raises:
        InputError: If the backend is absent, cannot solve this class of program or has no such
            option, or if the program is too big for the memory limit.

    Examples:
        >>> from infoblend.modelling import Builder, norm, solve
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(norm(x) <= 1)
        >>> solution = solve(model.maximise(3 * x[0] + 4 * x[1]), backend="clarabel")
        >>> print(solution.status, round(solution.objective, 6))
        optimal 5.0
    """
    if not isinstance(program, Program):
        cure = "Make one with Builder, read_program(path) or infoblend.formulate(problem, name)."
        raise wrong_kind("program", "a Program", program, cure)
    settings = resolve(settings, tolerance=tolerance, time_limit=time_limit)
    search: dict[str, Any] = {"progress": progress}
    if gap is not None or certificate is not None:
        backend = backend or _GLOBAL
        if not named_solver(settings, backend).open().certifies:
            raise InputError(f"gap and certificate are for {_GLOBAL}, not for {backend!r}.")
        search["gap"] = None if gap is None else real(gap, "gap", positive=True)
        search["certificate"] = None if certificate is None else writable_certificate(certificate)
    solution = _solve_with_cones_found(Solver(settings, backend=backend, search=search), program)
    is_local = solution.claimed_bound is None and solution.status not in (*STOPPED, *_PROVED)
    if is_local and solution.backend != _GLOBAL and class_of(program) == "qcqp":
        note = f"This program is not convex. For a global optimum, use the backend {_GLOBAL}."
        solution = replace(solution, notes=(*solution.notes, note))
    is_named = any(part.name != UNNAMED for part in program.constraints)
    if solution.objective is None or solution.x is None or solution.dual is None or not is_named:
        return solution
    return replace(solution, constraints=activities_at(program, solution.x, solution.dual))
