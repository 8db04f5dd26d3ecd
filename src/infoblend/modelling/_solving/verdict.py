"""Our verdict on what a solver claims, from the program as it was stated."""

from dataclasses import replace

from infoblend._common.arrays import Array
from infoblend.modelling._checks.dual_repair import polished_dual
from infoblend.modelling._checks.multipliers import estimated_multipliers
from infoblend.modelling._checks.rays import farkas_ray, improving_ray
from infoblend.modelling._checks.residuals import PointCheck, gap_unit
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import SOLVED, STOPPED, Solution, Status
from infoblend.modelling._reductions.scaling import equilibrate


def judge_point(
    solution: Solution, check: PointCheck, tolerance: float, *, convex: bool
) -> Solution:
    """The solution with our residuals and our status. Unless it was solved as a `convex` program,
    the KKT conditions show only a local optimum, and a global one rests on the solver's bound."""
    claimed, bound, dual = solution.claimed, solution.claimed_bound, solution.dual
    is_whole = check.at.program.integers is not None
    if bound is not None and not convex:
        errors = check.residuals_beside(bound)
        if errors.worst <= tolerance and claimed == Status.OPTIMAL:
            note = f"We checked the point. The bound on the optimum is {solution.backend}'s own."
            return replace(
                solution, status=Status.OPTIMAL, residuals=errors, notes=(*solution.notes, note)
            )
        if dual is None or is_whole:
            return replace(solution, status=unconfirmed(claimed), residuals=errors)
    if is_whole:  # multipliers would be those of a relaxation, or of fixed whole numbers
        return replace(
            solution, status=unconfirmed(claimed), dual=None, residuals=check.residuals()
        )
    if dual is None and claimed in SOLVED and not convex:
        dual = estimated_multipliers(check.at, check.sizes.moves)
    errors = check.residuals(dual)
    if convex and check.at.program.quadratics and errors.worst > tolerance:
        errors = min(errors, check.residuals(dual, second_order=True), key=lambda one: one.worst)
    passed = Status.OPTIMAL if convex else Status.LOCALLY_OPTIMAL
    status = passed if errors.worst <= tolerance else unconfirmed(claimed)
    return replace(solution, status=status, dual=dual, residuals=errors)


def judge_search(solution: Solution, program: Program, tolerance: float) -> Solution:
    """For a backend whose bound is safe on the program as it was stated. Its point is checked."""
    bound, x = solution.claimed_bound, solution.x
    if x is None or solution.objective is None or bound is None:
        status = Status.FAILED if solution.status in SOLVED else solution.status
        return replace(solution, status=status, bound=bound)
    absolute = abs(solution.objective - bound)
    gap, errors = absolute / gap_unit(program, x), PointCheck(program, x).residuals_beside(bound)
    status = solution.status if errors.primal <= tolerance else unconfirmed(solution.status)
    errors = replace(errors, gap=gap)
    return replace(solution, status=status, residuals=errors, bound=bound, gap=gap)


def judge_ray(solution: Solution, program: Program, centre: Array, *, convex: bool) -> Solution:
    """For a claim that there is no optimum. The ray that is kept is the one that was checked."""
    x, dual = solution.x, solution.dual
    if solution.status == Status.INFEASIBLE and dual is not None:
        ray = farkas_ray(program, dual, centre, convex=convex)
        if ray is not None:
            return replace(solution, dual=ray)
    elif solution.status == Status.UNBOUNDED and x is not None:
        ray = improving_ray(program, x)
        if ray is not None:
            return replace(solution, x=ray)
    return replace(solution, status=unconfirmed(solution.claimed))


def unconfirmed(claimed: Status) -> Status:
    """The status of a claim that did not pass."""
    if claimed in STOPPED:
        return claimed
    return Status.INACCURATE if claimed in (*SOLVED, Status.INACCURATE) else Status.FAILED


def with_dual_polished(solution: Solution, check: PointCheck, tolerance: float) -> Solution:
    """Keep an SOCP's point, and mend its duals if they alone fail the check."""
    program, dual = check.at.program, solution.dual
    is_rough = solution.status == Status.INACCURATE and solution.residuals.primal <= tolerance
    if not is_rough or program.kind != "socp" or dual is None:
        return solution
    scaling = equilibrate(program)
    x, z = check.at.x / scaling.columns, dual / scaling.rows
    polished = replace(solution, dual=scaling.rows * polished_dual(scaling.apply(program), x, z))
    polished = judge_point(polished, check, tolerance, convex=True)
    if polished.residuals.worst >= solution.residuals.worst:
        return solution
    note = f"{solution.backend}'s duals were rough, and have been refined."
    return replace(polished, notes=(*solution.notes, note))
