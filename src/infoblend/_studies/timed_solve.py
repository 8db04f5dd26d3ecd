"""One task of `compare`. It imports little, as it may run in a new process that is measured."""

import time
from collections.abc import Callable

from infoblend._common.machine import peak_mebibytes, seconds_kept_waiting
from infoblend._programs.program import Program
from infoblend._programs.solution import Solution
from infoblend._solving import registry
from infoblend._solving.settings import Settings
from infoblend._solving.solver import Solver

_WORTH_REPEATING = 0.1  # seconds; a shorter solve is timed three times, as its first is cold


def timed_solve(
    source: Program | Callable[[], Program], settings: Settings
) -> list[dict[str, object]]:
    start = time.perf_counter()
    program = source if isinstance(source, Program) else source()
    formulated = time.perf_counter() - start
    registry.open_backend(settings.backends[program.kind][0])
    before = peak_mebibytes()
    solution, running = _solved(program, settings)
    peak = peak_mebibytes()
    timed = solution
    for _ in range(2 if solution.solve_seconds < _WORTH_REPEATING else 0):
        again, share = _solved(program, settings)
        if again.build_seconds + again.solve_seconds < timed.build_seconds + timed.solve_seconds:
            timed, running = again, share
    return [
        {
            "status": str(solution.status),
            "claimed": str(solution.claimed),
            "objective": solution.objective,
            "maximise": program.maximise,
            "primal_residual": solution.residuals.primal,
            "dual_residual": solution.residuals.dual,
            "gap_residual": solution.residuals.gap,
            "formulate_seconds": None if source is program else formulated,
            "build_seconds": running * timed.build_seconds,
            "solve_seconds": running * timed.solve_seconds,
            "peak_mib": peak,
            "added_mib": peak - before,
            "iterations": solution.iterations,
            "variables": program.size,
            "rows": program.cones.rows,
            "version": solution.version,
            "message": solution.message,
        }
    ]


def _solved(program: Program, settings: Settings) -> tuple[Solution, float]:
    """With the share of its time in which it was not kept waiting for a core."""
    start, waited = time.perf_counter(), seconds_kept_waiting()
    solution = Solver(settings, persistent=False).solve(program)
    return solution, 1 - (seconds_kept_waiting() - waited) / (time.perf_counter() - start)
