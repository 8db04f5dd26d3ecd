"""One backend's go at one program, and our verdict on what it says."""

from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend.modelling._checks.dual_repair import polished_dual
from infoblend.modelling._checks.multipliers import estimated_multipliers
from infoblend.modelling._checks.rays import infeasibility_program, unboundedness_program
from infoblend.modelling._checks.residuals import proves_infeasible, proves_unbounded, residuals
from infoblend.modelling._program.program import Program, split_bounds
from infoblend.modelling._program.solution import SOLVED, STOPPED, Claim, Solution, Status
from infoblend.modelling._reductions.epigraphs import on_epigraphs
from infoblend.modelling._reductions.presolve import Presolved
from infoblend.modelling._solving.backend import Backend, Options
from infoblend.modelling._solving.named import NamedSolver
from infoblend.modelling._solving.registry import version_of
from infoblend.modelling._solving.running import has_crashed, refuse_bad_options, run_backend

# Each solver measures its error in its own way, so we ask for more than we check.
_MARGIN = 10
_CHEAP_TO_DIAGNOSE = 20_000  # entries in the matrix
_RAY_SEARCH_TOLERANCE = 1e-7


def attempt(
    named: NamedSolver,
    adapter: Backend,
    presolved: Presolved,
    options: Options,
    *,
    loaded: bool = False,
    polish: bool = False,
) -> Solution:
    """Solve and check. `options.tolerance` is what the solver is asked for, before the margin."""
    asked = replace(options, tolerance=options.tolerance / _MARGIN)
    claim, build_seconds, solve_seconds = run_backend(
        adapter, presolved.reduced, asked, loaded=loaded
    )
    program = presolved.scaled
    if has_crashed(claim):
        refuse_bad_options(named, program.kind)
    claim = presolved.steps[-1].invert(claim)
    x, dual = claim.x, claim.dual
    errors, objective, notes = residuals(program, None, None), None, []
    if x is not None and claim.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        if program.quadratics and claim.status in SOLVED and dual is None and claim.bound is None:
            dual = estimated_multipliers(program, x)
        errors = residuals(program, x, dual)
        if rough := polish and program.kind == "socp" and errors.primal <= options.tolerance:
            rough = dual is not None and errors.worst > options.tolerance
        if rough and dual is not None:
            mended = polished_dual(program, x, dual)
            if (better := residuals(program, x, mended)).worst < errors.worst:
                dual, errors = mended, better
                notes.append(f"{named.label}'s duals were rough, and have been refined.")
    stated = presolved.unscale(replace(claim, dual=dual))
    if stated.x is not None and errors.primal < np.inf:
        objective = float(presolved.original.objective @ stated.x + presolved.original.offset)
    if claim.retries:
        notes.append(f"{named.label} ran its solver {len(claim.retries) + 1} times.")
    solution = Solution(
        status=claim.status,
        claimed=claim.status,
        message=claim.message,
        x=stated.x,
        dual=stated.dual,
        objective=objective,
        residuals=errors,
        backend=named.label,
        version=version_of(named.backend),
        build_seconds=build_seconds,
        solve_seconds=solve_seconds,
        iterations=claim.iterations,
        claimed_bound=stated.bound,
        notes=tuple(notes),
        options=options.native if claim.options is None else claim.options,
        retries=claim.retries,
    )
    if _is_proved_by_ray(program, claim.status, x, dual):
        return solution
    return judged(solution, presolved, options.tolerance)


def judged(solution: Solution, presolved: Presolved, tolerance: float) -> Solution:
    """The solution with our own status, from its residuals."""
    claimed, errors = solution.claimed, solution.residuals
    nonconvex = bool(presolved.scaled.quadratics)
    if nonconvex and errors.primal <= tolerance and _closes_gap(solution, presolved, tolerance):
        status = Status.OPTIMAL
    elif errors.worst <= tolerance:
        status = Status.LOCALLY_OPTIMAL if nonconvex else Status.OPTIMAL
    elif claimed in STOPPED:
        status = claimed
    else:
        status = Status.INACCURATE if claimed in (*SOLVED, Status.INACCURATE) else Status.FAILED
    return replace(solution, status=status)


def charged_with(solution: Solution, other: Solution, purpose: str) -> Solution:
    """The solution, charged with another run that was made for its sake."""
    ending = f"{other.backend}, {purpose}: {other.message}"
    return replace(
        solution,
        build_seconds=solution.build_seconds + other.build_seconds,
        solve_seconds=solution.solve_seconds + other.solve_seconds,
        retries=(*solution.retries, *other.retries, ending),
    )


def _closes_gap(solution: Solution, presolved: Presolved, tolerance: float) -> bool:
    """A branch-and-bound proof cannot be checked from outside, but there must be one."""
    x, objective, bound = solution.x, solution.objective, solution.claimed_bound
    if solution.claimed != Status.OPTIMAL or x is None or objective is None or bound is None:
        return False
    error = abs(objective - bound) + _unearned(presolved.original, x)
    return error <= tolerance * presolved.objective_scale(objective)


def _unearned(program: Program, x: Array) -> float:
    """What the objective gains by being a hair's breadth past a limit, or past the quadratic that
    it stands for. Beside a large penalty, that can be much."""
    lower, upper, _ = split_bounds(program)
    past_limits = np.abs(program.objective) @ np.maximum(np.maximum(lower - x, x - upper), 0)
    past_quadratics = program.sign * program.objective @ (on_epigraphs(program, x) - x)
    return float(past_limits + max(past_quadratics, 0.0))


def diagnosed(
    named: NamedSolver, solution: Solution, presolved: Presolved, options: Options, clock: Clock
) -> Solution:
    """Look for the Farkas certificate of infeasibility or unboundedness that the solver lacks."""
    program = presolved.scaled
    cheap = program.matrix.nnz <= _CHEAP_TO_DIAGNOSE or program.kind == "lp"
    if program.quadratics:
        return solution
    for status, error, auxiliary, proves in (
        (Status.INFEASIBLE, solution.residuals.primal, infeasibility_program, proves_infeasible),
        (Status.UNBOUNDED, solution.residuals.dual, unboundedness_program, proves_unbounded),
    ):
        suspected = solution.claimed == status or (cheap and error > options.tolerance)
        if clock.expired or not suspected:
            continue
        search = Presolved(auxiliary(program))
        limited = replace(options, tolerance=_RAY_SEARCH_TOLERANCE, time_limit=clock.limit())
        found = attempt(named, named.open(), search, limited)
        solution = charged_with(solution, found, f"seeking a proof that it is {status}")
        if (ray := found.x) is not None and proves(program, ray):
            points = (None, ray) if status == Status.INFEASIBLE else (ray, None)
            stated = presolved.unscale(Claim(status, "", *points))
            return replace(
                solution,
                status=status,
                x=stated.x,
                dual=stated.dual,
                objective=None,
                notes=(*solution.notes, f"A second solve found the ray that proves it {status}."),
            )
    return solution


def checked_for_a_point(
    named: NamedSolver, unbounded: Solution, presolved: Presolved, options: Options, clock: Clock
) -> Solution:
    """An improving ray proves a program unbounded only if the program has a point at all."""
    program = presolved.original
    search = Presolved(replace(program, objective=np.zeros(program.size), dual_start=None))
    found = attempt(named, named.open(), search, replace(options, time_limit=clock.limit()))
    is_feasible = found.residuals.primal <= options.tolerance
    if not is_feasible and found.status != Status.INFEASIBLE:
        found = diagnosed(named, found, search, options, clock)
    solution = charged_with(unbounded, found, "seeking a feasible point")
    if is_feasible:
        return solution
    if found.status == Status.INFEASIBLE:
        note = "It has an improving ray, but a second solve proved that no point is feasible."
        solution = replace(solution, status=found.status, x=None, dual=found.dual)
    else:
        note = "It is unbounded or infeasible: it has an improving ray, but no point was found."
        solution = replace(solution, status=Status.FAILED)
    return replace(solution, notes=(*solution.notes, note))


def _is_proved_by_ray(
    program: Program, claimed: Status, x: Array | None, dual: Array | None
) -> bool:
    if claimed == Status.INFEASIBLE:
        return dual is not None and proves_infeasible(program, dual)
    return claimed == Status.UNBOUNDED and x is not None and proves_unbounded(program, x)
