"""Solve a relaxation, and take a certified bound from its dual point."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._common.errors import SolverError
from infoblend._formulations.relaxations.witnesses import Witnesses, allowance
from infoblend._formulations.sdp import Relaxation
from infoblend._proofs.bounds.cells import Solved, notes_of
from infoblend.modelling._checks.safe_bound import certified_bound
from infoblend.modelling._global.stating import RAY_LENGTHS
from infoblend.modelling._program.parts import family_uses
from infoblend.modelling._program.program import Program, activities_at
from infoblend.modelling._program.solution import Solution, Status
from infoblend.modelling._solving.choice import chain_for, check_fits
from infoblend.modelling._solving.settings import Settings, named_solver, preferring, tolerance_for
from infoblend.modelling._solving.solver import Solver

# Iterations in a round. The first is shorter where a rough answer may do.
_QUICK_ROUND, _FIRST_ROUND, _LAST_ROUND, _LONGER = 150, 400, 30_000, 1.6
_SMALL_BLOCK = 14  # up to this order, an interior-point solve is as quick as a rough one
_NEARLY_SOLVED = 1e-3  # any dual point gives a bound, so another backend would add little
_ROUGHER_POINT, _WIDER_GAP = 100, 10  # times the tolerance; a certified bound includes its margins
_ORDER_2_TOLERANCE = 1e-5  # its optimum is degenerate, and solvers seldom get further
_SETTLED = 0.2  # of the excess over the best blend
_RUNAWAY = 10  # times what any real measurement could reach

Suffices = Callable[[float, float], bool]


@dataclass(frozen=True, eq=False)
class DualBound:
    """A solved relaxation. `bound` comes from the dual point, and is infinite without one."""

    relaxation: Relaxation
    solution: Solution
    bound: float

    @property
    def moments(self) -> Array | None:
        """E[(1, e)(1, e)ᵀ], if the solver has a point."""
        if self.solution.x is None or self.solution.objective is None:
            return None
        to_e = block_diag(1.0, self.relaxation.whitened.metric)
        return np.asarray(to_e @ self.relaxation.moments.at(self.solution.x) @ to_e.T)

    @property
    def dd(self) -> Array | None:
        """E[ddᵀ], likewise."""
        if self.solution.x is None or self.solution.objective is None:
            return None
        to_blend = self.relaxation.to_blend
        return np.asarray(to_blend @ self.relaxation.moments.at(self.solution.x) @ to_blend.T)

    @property
    def dual(self) -> Array | None:
        """The point that gave the bound; for a ray, one of the same direction."""
        dual, ray = self.solution.dual, self.solution.claimed == Status.INFEASIBLE
        return RAY_LENGTHS[1] * dual if ray and dual is not None else dual

    def summary(self) -> Solved:
        program, solution, dd = self.relaxation.program, self.solution, self.dd
        uses = {}
        if solution.x is not None and solution.dual is not None and dd is not None:
            uses = family_uses(activities_at(program, solution.x, solution.dual))
        return Solved(
            solution.backend,
            str(solution.status),
            self.bound,
            solution.objective,
            len(self.relaxation.rule.knots),
            program.size,
            program.cones.rows,
            uses,
            dd,
            notes_of(solution),
        )


def settings_for(relaxation: Relaxation, settings: Settings) -> Settings:
    return for_order_2(settings) if relaxation.order == 2 else settings


def for_order_2(settings: Settings) -> Settings:
    """First-order methods stall on it. The user's own backend and tolerance win."""
    settings = preferring(settings, first_order=False)
    return replace(settings, tolerance=settings.tolerance or _ORDER_2_TOLERANCE)


def settles(value: float, enough: float) -> Suffices:
    """A test of a bound and an estimate: whether solving on would gain less than branching."""
    return lambda bound, estimate: (
        bound <= enough or abs(bound - estimate) < _SETTLED * (bound - value)
    )


def refuse_if_too_big(relaxation: Relaxation, settings: Settings) -> None:
    """Refuse now a program that the only backend for it would refuse later."""
    chain = chain_for(settings_for(relaxation, settings), relaxation.program)
    if len(chain) == 1:
        check_fits(settings, chain[0], relaxation.program)


def solve_relaxation(
    relaxation: Relaxation,
    witnesses: Witnesses,
    settings: Settings,
    clock: Clock,
    tolerance: float | None = None,
    *,
    first_order: bool = False,
    suffices: Suffices | None = None,
) -> DualBound:
    """Solve within the time left, or until a bound and an estimate are what `suffices`.

    `first_order` prefers such a backend for large blocks. The user's own backend, tolerance and
    options win over that.
    """
    program, reached = relaxation.program, witnesses.lifted_into(relaxation)
    settings = settings_for(
        relaxation, replace(settings, tolerance=settings.tolerance or tolerance)
    )
    if first_order and max(program.cones.semidefinite) > _SMALL_BLOCK:
        settings = preferring(settings, first_order=True)
    first, *others = (named_solver(settings, name) for name in chain_for(settings, program))
    if first.open().is_first_order and not (others or first.options):
        solution, bound = _in_rounds(program, settings, clock, suffices)
    else:
        solution, bound = _certified(program, settings, clock)
    if bound < reached - allowance(relaxation.whitened):
        raise SolverError(
            f"the bound {bound:.9g} is below the {reached:.9g} of a real measurement, so it is not "
            "shown. The problem may be too ill-conditioned; please report it."
        )
    return DualBound(relaxation, solution, bound)


def _certified(
    program: Program, settings: Settings, clock: Clock, iterations: int | None = None
) -> tuple[Solution, float]:
    settled = None if "sdp" in settings.backends else lambda found: _settled(program, found)
    settings = replace(settings, time_limit=clock.limit())
    solution = Solver(settings, refine=False, iterations=iterations).solve(program, settled)
    if solution.dual is None:
        return solution, math.inf
    lengths = RAY_LENGTHS if solution.claimed == Status.INFEASIBLE else (1.0,)
    bound = min(certified_bound(program, length * solution.dual) for length in lengths)
    if _is_tight(program, solution, bound, tolerance_for(settings, "sdp")):
        solution = replace(solution, status=Status.OPTIMAL)
    return solution, bound


def _is_tight(program: Program, solution: Solution, bound: float, tolerance: float) -> bool:
    """Whether solving on could not lower the bound. It rests on the dual point alone, so the point
    need only be near enough to feasible to show where the relaxation's optimum lies."""
    if solution.objective is None or solution.residuals.primal > _ROUGHER_POINT * tolerance:
        return False
    size = abs(program.offset) + abs(solution.objective)
    return abs(bound - solution.objective) <= _WIDER_GAP * tolerance * size


def _in_rounds(
    program: Program, settings: Settings, clock: Clock, suffices: Suffices | None
) -> tuple[Solution, float]:
    """Solve again and again from the last point, for which presolve balances the rows anew."""
    best, iterations = None, _FIRST_ROUND if suffices is None else _QUICK_ROUND
    while True:
        solution, bound = _certified(program, settings, clock, iterations)
        if best is None or bound <= best[1] or solution.status == Status.OPTIMAL:
            best = solution, bound if best is None else min(bound, best[1])
        if solution.status != Status.ITERATION_LIMIT or solution.objective is None:
            return best
        done = suffices is not None and suffices(bound, solution.objective)
        if done or clock.expired or iterations > _LAST_ROUND:
            return best
        program = replace(program, start=solution.x, dual_start=solution.dual)
        iterations = round(_LONGER * iterations)


def bound_from_limits(program: Program) -> float:
    """With no dual point at all, the limits on the variables still give a bound."""
    return certified_bound(program, np.zeros(program.cones.rows))


def runs_away(program: Program, solution: Solution) -> bool:
    """A gain that grows as the root of a second moment is unbounded, though along no ray."""
    if solution.claimed == Status.UNBOUNDED:
        return True
    ended = solution.claimed in (Status.OPTIMAL, Status.INACCURATE)
    return ended and (solution.objective or 0.0) > _RUNAWAY * abs(bound_from_limits(program))


def _settled(program: Program, solution: Solution) -> bool:
    is_near = solution.claimed == Status.OPTIMAL or solution.residuals.worst < _NEARLY_SOLVED
    return is_near or runs_away(program, solution)
