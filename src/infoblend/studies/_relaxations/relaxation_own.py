"""A user's whole relaxation, as a row of the study beside ours."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from infoblend._common.checks import imported_function
from infoblend._common.clock import Clock
from infoblend._common.errors import InfoblendError, InputError, wrong_kind
from infoblend._common.text import counted
from infoblend._problem.problem import Problem
from infoblend._search.improvement.ascent import search
from infoblend._search.improvement.criterion import Criterion
from infoblend.modelling._checks.safe_bound import certified_bound
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Status
from infoblend.modelling._solving.settings import Settings
from infoblend.modelling._solving.solver import no_answer, solve
from infoblend.studies._shared.store import Row

Whole: TypeAlias = Callable[..., Program]  # of a problem, and of `points` if it has that parameter

_SOLVER_ERROR = 1e-4  # relative; an uncertified optimum may fall this far below a real blend


def whole_relaxations(given: Mapping[str, Any]) -> dict[str, Whole]:
    """Those that are functions, or name one as MODULE:FUNCTION."""
    found = {}
    for label, one in given.items():
        if callable(one):
            found[label] = one
        elif isinstance(one, str) and ":" in one.partition("+")[0]:
            found[label] = imported_function(one, "relaxation")
    return found


def takes_points(function: Whole) -> bool:
    return "points" in inspect.signature(function).parameters


def own_bound(
    name: str, function: Whole, problem: Problem, points: int, seed: int, settings: Settings
) -> Row:
    """Its optimum is taken for a bound on the improvement, unless a real blend beats it."""
    clock = Clock()
    program = _built(name, function, problem, points)
    solution = solve(program, settings=settings)
    bound = certified_bound(program, solution.dual)
    if not (certified := math.isfinite(bound)):
        if solution.status != Status.OPTIMAL or solution.objective is None:
            raise no_answer(solution, f"the relaxation {name}")
        bound = solution.objective
    criterion = Criterion(problem, settings, Clock(settings.time_limit))
    improvement = search(criterion, points, np.random.default_rng(seed))[1]
    allowed = criterion.decisions.tolerance + (0.0 if certified else _SOLVER_ERROR * improvement)
    if bound < improvement - allowed:
        raise InputError(
            f"{name!r} is no relaxation: its optimum is {bound:.6g}, and a blend improves by "
            f"{improvement:.6g} at {counted(points, 'point')}."
        )
    return {
        "status": str(solution.status),
        "bound": bound,
        "certified": certified,
        "improvement": improvement,
        "variables": program.size,
        "rows": program.cones.rows,
        "programs": 1,
        "seconds": clock.elapsed,
        "backend": solution.backend,
        "message": " ".join(solution.notes),
        "history": [(clock.elapsed, bound, improvement)],
        "own_families": name,
    }


def _built(name: str, function: Whole, problem: Problem, points: int) -> Program:
    try:
        program = function(problem, points=points) if takes_points(function) else function(problem)
    except InfoblendError:
        raise
    except Exception as error:
        raise InputError(f"the relaxation {name!r} failed: {error!r}.") from error
    if not isinstance(program, Program):
        cure = "Try model.maximise(…), or relax(…).program."
        raise wrong_kind(f"what {name!r} returns", "a Program", program, cure)
    if not program.maximise:
        raise InputError(f"the relaxation {name!r} must maximise the improvement, not minimise.")
    return program
