"""The policies that solve a semidefinite relaxation or the nonconvex QCQP."""

from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._common.errors import InputError
from infoblend._common.text import counted
from infoblend._formulations.one_point import in_original_basis, one_point_sdp
from infoblend._formulations.qcqp import Qcqp
from infoblend._formulations.relaxations.formulator import Formulator
from infoblend._formulations.relaxations.limits import refuse_if_too_large
from infoblend._formulations.relaxations.spec import chosen
from infoblend._policies.policies import Policy, Request, fixed_decision, nearest_blend
from infoblend._problem.quantizer import lower_rule, quantizer
from infoblend._proofs.bounds.dual_bound import DualBound, solve_relaxation
from infoblend._proofs.bounds.rounding import rounded_blends, spectrum_of
from infoblend._search.improvement.criterion import Criterion
from infoblend._search.improvement.pool import DecisionPool
from infoblend._search.improvement.starts import principal_blends, seed, starting_blends
from infoblend.modelling._program.solution import SOLVED, STOPPED, Solution, Status
from infoblend.modelling._solving.choice import chain_for, check_fits
from infoblend.modelling._solving.solver import Solver, no_answer, summary

_ROUNDING_TOLERANCE = 1e-4  # an eigenvector needs few digits, but at 1e-3 its blend can lose 5%
_LARGEST_SIGNED_SDP1 = 60
_QCQP_STARTS = 8
_QCQP_SECONDS = 60.0  # a global solver might otherwise never return


def sdp1(criterion: Criterion, request: Request) -> Array:
    """The top eigenvector of W in (23)."""
    problem = criterion.problem
    refuse_if_too_large(problem)
    if not criterion.blends.signed and problem.size > _LARGEST_SIGNED_SDP1:
        raise InputError(
            f"off the sphere, sdp1 is limited to {_LARGEST_SIGNED_SDP1} variables. Use one-point."
        )
    if criterion.alpha == 0:
        criterion.log.note(
            "With no risk, this policy has no preference; this is its limit as alpha falls to 0."
        )
        return fixed_decision(criterion, request)
    formulated = one_point_sdp(problem)
    settings = replace(criterion.settings, time_limit=criterion.clock.limit())
    solution = Solver(settings).solve(formulated.program)
    criterion.log.record(solution)
    point = _usable_point(criterion, solution, "the SDP (23)")
    weights = in_original_basis(problem, formulated.answer.at(point))
    return nearest_blend(criterion, np.linalg.eigh(weights)[1][:, -1], "The top eigenvector of W")


def sdp2(criterion: Criterion, request: Request) -> Array:
    """The top eigenvector of Y in the paper's relaxation, solved in its compact form."""
    formulator = Formulator(criterion)
    solved = _compact(formulator, request.relaxation_points, criterion.clock)
    _usable_point(criterion, solved.solution, "the relaxation")
    if (spectrum := spectrum_of(solved.dd)) is None:
        raise no_answer(solved.solution, "the relaxation")
    return nearest_blend(criterion, spectrum[1][0], "The top eigenvector of Y")


def qcqp(criterion: Criterion, request: Request) -> Array:
    """The QCQP from several starts at few points, then from the best result at all of them."""
    formulator = Formulator(criterion)
    few, count = min(request.points, request.relaxation_points), request.samples or _QCQP_STARTS
    program = formulator.qcqp(lower_rule(few))
    first_choice = chain_for(criterion.settings, program.program)[0]
    check_fits(criterion.settings, first_choice, program.program)
    pool, offered = DecisionPool(criterion, few), 4 * max(count, _QCQP_STARTS)
    seed(pool, request.rng, offered // 2)
    offers = [starting_blends(pool, request.rng, offered), principal_blends(pool, offered)]
    starts = criterion.score(np.vstack(offers), few).best(count).blends
    rounding = _compact(formulator, few, criterion.clock.share(0.3))
    if (spectrum := spectrum_of(rounding.dd)) is not None:
        rounded = criterion.score(rounded_blends(criterion, spectrum, request.rng), few).best(2)
        starts = np.vstack([rounded.blends, starts])[:count]

    found: list[Array] = []
    solutions: list[Solution] = []
    for start in starts:
        criterion.clock.report(f"QCQP start {len(solutions) + 1} of {len(starts)}")
        blend, solution = _solve_from(criterion, program, start, few)
        found += blend
        solutions.append(solution)
        if solution.claimed_bound is not None or criterion.clock.expired:
            break
    if not found:
        raise no_answer(solutions[0], "the QCQP")
    if solutions[-1].claimed_bound is not None:
        criterion.log.note(_global_verdict(solutions[-1], few))
    else:
        criterion.log.note("This is a local optimum of the QCQP, scored again exactly.")
        if request.points > few and not criterion.clock.expired:
            leader = criterion.score(np.array(found), request.points).best().blends[0]
            whole = formulator.qcqp(lower_rule(request.points))
            found += _solve_from(criterion, whole, leader, request.points)[0]
    return np.asarray(criterion.score(np.array(found), request.points).best().blends[0])


def _compact(formulator: Formulator, points: int, clock: Clock) -> DualBound:
    relaxation = formulator.relaxation(chosen("compact"), lower_rule(points))
    witnesses, criterion = formulator.witnesses, formulator.criterion
    solved = solve_relaxation(
        relaxation, witnesses, criterion.settings, clock, _ROUNDING_TOLERANCE, first_order=True
    )
    criterion.log.record(solved.solution)
    return solved


def _solve_from(
    criterion: Criterion, qcqp: Qcqp, start: Array, points: int
) -> tuple[list[Array], Solution]:
    """The blend that the solver ends at, if any. Any blend is safe, as it is scored again."""
    decisions = criterion.optima(start[None], quantizer(points).points)[0].points
    settings = replace(criterion.settings, time_limit=criterion.clock.limit() or _QCQP_SECONDS)
    solution = Solver(settings, refine=False).solve(qcqp.started(start, decisions))
    criterion.log.record(solution)
    if solution.status not in SOLVED:
        criterion.log.note(f"A run of {solution.backend} ended with status {solution.status}.")
    if solution.x is None:
        return [], solution
    return [criterion.blends.nearest(qcqp.direction.at(solution.x)[None])[0]], solution


def _global_verdict(solution: Solution, points: int) -> str:
    if solution.status == Status.OPTIMAL:
        return (
            f"{solution.backend} proved this globally optimal at {counted(points, 'point')}; the "
            "proof is its own."
        )
    return (
        f"{solution.backend} stopped before proving optimality; its own, unchecked, bound at "
        f"{counted(points, 'point')} is {solution.claimed_bound:.6g}."
    )


def _usable_point(criterion: Criterion, solution: Solution, what: str) -> Array:
    """A rough point still rounds to a real blend, which is then scored exactly."""
    if solution.x is None or solution.status not in (*SOLVED, *STOPPED, Status.INACCURATE):
        raise no_answer(solution, what)
    if solution.status not in SOLVED:
        criterion.log.note(f"{summary(solution)}; its last point was rounded.")
    return solution.x


POLICIES: dict[str, Policy] = {"sdp1": sdp1, "sdp2": sdp2, "qcqp": qcqp}
