"""One task of `compare`. It imports little, as it may run in a new process that is measured."""

import json
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.machine import peak_mebibytes, seconds_kept_waiting
from infoblend._common.results import plain
from infoblend.modelling._checks.residuals import PointCheck
from infoblend.modelling._program.program import Program, finite_program, split_bounds
from infoblend.modelling._program.solution import Solution
from infoblend.modelling._reductions.epigraphs import on_epigraphs
from infoblend.modelling._solving.running import trial_run
from infoblend.modelling._solving.settings import Settings, named_solver
from infoblend.modelling._solving.solver import solve

_WORTH_REPEATING = 0.1  # seconds; a shorter solve is timed three times, and its quickest counts


def timed_solve(
    source: Program | Callable[[], Program], backend: str, settings: Settings, start: int | None
) -> list[dict[str, object]]:
    began = time.perf_counter()
    program = source if isinstance(source, Program) else source()
    formulated = None if source is program else time.perf_counter() - began
    if start is not None:
        program = replace(program, start=seeded_start(program, start), dual_start=None)
    trial_run(named_solver(settings, backend), program.kind, {})  # a first solve loads libraries
    before = peak_mebibytes()
    solution, running = _solved(program, backend, settings)
    peak = peak_mebibytes()
    timed = solution
    for _ in range(2 if solution.solve_seconds < _WORTH_REPEATING else 0):
        again, share = _solved(program, backend, settings)
        if again.build_seconds + again.solve_seconds < timed.build_seconds + timed.solve_seconds:
            timed, running = again, share
    objective, measured = solution.objective, start in (None, 1)  # later starts share a process
    return [
        {
            "start": start,
            "status": str(solution.status),
            "claimed": str(solution.claimed),
            "objective": objective,
            "dual_bound": solution.claimed_bound,
            **_scales(program, solution),
            "maximise": program.maximise,
            "primal_residual": solution.residuals.primal,
            "dual_residual": solution.residuals.dual,
            "gap_residual": solution.residuals.gap,
            "formulate_seconds": formulated,
            "build_seconds": running * timed.build_seconds,
            "solve_seconds": running * timed.solve_seconds,
            "peak_mib": peak if measured else None,
            "added_mib": peak - before if measured else None,
            "iterations": solution.iterations,
            "variables": program.size,
            "rows": program.cones.rows,
            "version": solution.version,
            "message": solution.message,
            "attempts": 1 + len(solution.retries),
            "retries": "; ".join(solution.retries),
            "options": json.dumps(plain(solution.options), default=repr),
        }
    ]


def _scales(program: Program, solution: Solution) -> dict[str, float]:
    """What a tolerance on the objective is a share of, and how far a residual of 1 can move it."""
    if solution.objective is None or solution.x is None:
        return {}
    check = PointCheck(finite_program(replace(program, start=None)), solution.x)
    scale = check.objective_scale(whole=solution.dual is None)
    steepest = float(np.abs(check.at.gradient) @ check.sizes.moves)
    return {"objective_scale": scale, "objective_doubt": max(scale, steepest)}


def seeded_start(program: Program, number: int) -> Array:
    """Uniform between each variable's limits. A missing limit is put as far from the other as that
    is from 0, and at least 1 away; with neither, they are ±1. The other constraints are ignored."""
    lower, upper, _ = split_bounds(program)
    if program.limits is not None:
        lower, upper = np.maximum(lower, -program.limits), np.minimum(upper, program.limits)
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    anchor = np.where(has_lower, lower, np.where(has_upper, upper, 0.0))
    width = np.maximum(np.abs(anchor), 1.0)
    lower, upper = (
        np.where(has_lower, lower, anchor - width),
        np.where(has_upper, upper, anchor + width),
    )
    shares = np.random.default_rng(number).random(program.size)
    return on_epigraphs(program, lower + shares * (upper - lower))


def _solved(program: Program, backend: str, settings: Settings) -> tuple[Solution, float]:
    """With the share of its time in which it was not kept waiting for a core."""
    start, waited = time.perf_counter(), seconds_kept_waiting()
    solution = solve(program, backend=backend, settings=settings)
    return solution, 1 - (seconds_kept_waiting() - waited) / (time.perf_counter() - start)
