"""Solve a relaxation, and take a certified bound from its dual point."""

import math
from dataclasses import dataclass, replace

import numpy as np

from infoblend._bounds.witnesses import Witnesses, allowance
from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._common.errors import SolverError
from infoblend._formulations.relaxation import Lifted
from infoblend._programs.certificate import certified_bound
from infoblend._programs.parts import Part
from infoblend._programs.program import Program
from infoblend._programs.solution import Solution, Status
from infoblend._solving.settings import Settings, chain_for, check_fits, native_options
from infoblend._solving.solver import Solver

_OVER_RELAXATION = 1.8  # SCS's default of 1.5 takes more iterations on these programs
_SMALL_BLOCK = 14  # up to this order, an interior-point solve is as quick as a rough one
_NEARLY_SOLVED = 1e-3  # any dual point gives a bound, so another backend would add little
_RAY_LENGTHS = (1e3, 1e6, 1e9)  # a ray that proves a region empty proves any bound, if long enough
_RUNAWAY = 10  # times what any real measurement could reach
_WITNESSES, _WITNESSES_OF_OWN = 6, 64  # a user's family has had no other test


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A solved relaxation. `bound` comes from the dual point, and is infinite without one."""

    solution: Solution
    bound: float
    moments: Array | None  # E[[1, ξ][1, ξ]ᵀ], if the solver has a point
    to_blend: Array
    variables: tuple[Part, ...]
    constraints: tuple[Part, ...]


def started_from(program: Program, parent: Relaxed) -> Program:
    """Start where a program with fewer cuts ended. New rows come last in each constraint."""
    x, dual = parent.solution.x, parent.solution.dual
    if x is None or dual is None or parent.moments is None:
        return program
    return replace(
        program,
        start=_carried(x, parent.variables, program.variables, program.size),
        dual_start=_carried(dual, parent.constraints, program.constraints, program.cones.rows),
    )


def _carried(values: Array, old: tuple[Part, ...], new: tuple[Part, ...], size: int) -> Array:
    sources: dict[tuple[str, str], list[Part]] = {}
    for part in old:
        sources.setdefault((part.name, part.kind), []).append(part)
    carried = np.zeros(size)
    for part in new:
        if matches := sources.get((part.name, part.kind)):
            known = values[matches.pop(0).span][: part.size]
            carried[part.start : part.start + len(known)] = known
    return carried


def refuse_if_too_big(lifted: Lifted, settings: Settings) -> None:
    """Refuse now a program that the only backend for it would refuse later."""
    chain = chain_for(settings, lifted.program)
    if len(chain) == 1:
        check_fits(settings, chain[0], lifted.program)


def witnessed(lifted: Lifted, witnesses: Witnesses) -> float:
    return witnesses.lifted_into(lifted, _WITNESSES_OF_OWN if lifted.own else _WITNESSES)


def solve_relaxation(
    lifted: Lifted,
    witnesses: Witnesses,
    settings: Settings,
    clock: Clock,
    tolerance: float | None = None,
    *,
    first_order: bool = False,
) -> Relaxed:
    """Solve within the time left. The user's own tolerance wins over the one given here."""
    program, reached = lifted.program, witnessed(lifted, witnesses)
    settings = replace(
        settings, time_limit=clock.limit(), tolerance=settings.tolerance or tolerance
    )
    if first_order and max(program.cones.semidefinite) > _SMALL_BLOCK:
        scs = {"alpha": _OVER_RELAXATION, **native_options(settings, "scs")}
        backends = {"sdp": "scs", **settings.backends}
        settings = replace(settings, backends=backends, options={**settings.options, "scs": scs})
    enough = None if "sdp" in settings.backends else lambda found: _settled(program, found)
    solution = Solver(settings, persistent=False).solve(program, enough)
    bound = math.inf
    if solution.dual is not None:
        lengths = _RAY_LENGTHS if solution.claimed == Status.INFEASIBLE else (1.0,)
        bound = min(certified_bound(program, length * solution.dual) for length in lengths)
    if bound < reached - allowance(lifted.geometry):
        raise SolverError(
            f"the bound {bound:.9g} is below the {reached:.9g} of a real measurement, so it is not "
            "shown. The problem may be too ill-conditioned; please report it."
        )
    solved = solution.x is not None and solution.objective is not None
    moments = lifted.moments.at(solution.x) if solved and solution.x is not None else None
    return Relaxed(
        solution, bound, moments, lifted.to_blend, program.variables, program.constraints
    )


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
    return solution.residuals.worst < _NEARLY_SOLVED or runs_away(program, solution)
