"""One task of `compare`. It imports little, as each runs in a new process that is measured."""

import time

from infoblend._bounds.formulating import formulate
from infoblend._common.machine import peak_mebibytes
from infoblend._model.problem import Problem
from infoblend._programs.program import Program
from infoblend._solving import registry
from infoblend._solving.settings import Settings
from infoblend._solving.solver import Solver

_WORTH_REPEATING = 0.3  # seconds; shorter solves are timed three times


def timed_solve(
    source: Problem | Program, formulation: str, points: int, settings: Settings
) -> list[dict[str, object]]:
    start = time.perf_counter()
    program = (
        source if isinstance(source, Program) else formulate(source, formulation, points=points)
    )
    formulated = time.perf_counter() - start
    registry.open_backend(settings.backends[program.kind][0])
    before = peak_mebibytes()
    runs = [Solver(settings, persistent=False).solve(program)]
    peak = peak_mebibytes()
    if runs[0].solve_seconds < _WORTH_REPEATING:
        runs += [Solver(settings, persistent=False).solve(program) for _ in range(2)]
    solution = runs[0]
    return [
        {
            "status": str(solution.status),
            "claimed": str(solution.claimed),
            "objective": solution.objective,
            "maximise": program.maximise,
            "primal_residual": solution.residuals.primal,
            "dual_residual": solution.residuals.dual,
            "gap_residual": solution.residuals.gap,
            "formulate_seconds": formulated,
            "build_seconds": min(one.build_seconds for one in runs),
            "solve_seconds": min(one.solve_seconds for one in runs),
            "peak_mib": peak,
            "added_mib": peak - before,
            "iterations": solution.iterations,
            "variables": program.size,
            "rows": program.cones.rows,
            "version": solution.version,
            "message": solution.message,
        }
    ]
