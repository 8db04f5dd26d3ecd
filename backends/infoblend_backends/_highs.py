"""HiGHS, for LPs, QPs and MILPs. An update restarts the simplex method from the last basis."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from infoblend.modelling import Backend, Claim, Feature, Options, Program, split_bounds
from infoblend_backends._endings import highs_ending
from infoblend_backends._options import bad_option, whole_as_integers
from infoblend_backends._shared import bound_duals, interruptibly, is_quick, upper_curvature

_TIGHTEST = 1e-10  # HiGHS rejects smaller tolerances
_SMALLEST_ENTRY = 1e-12  # it drops smaller coefficients, and allows no lower threshold
_PRIMAL_SIMPLEX = 4
_NEEDLESS_WITH_A_START = {
    "mip_allow_restart",
    *(
        f"mip_heuristic_run_{one}"
        for one in ("rins", "rens", "feasibility_jump", "root_reduced_cost")
    ),
}
_MIP_TOLERANCES = ("mip_rel_gap", "mip_abs_gap", "mip_feasibility_tolerance")
_METHODS = ("simplex", "ipm", "pdlp", "qp")


class Highs(Backend):
    kinds = ("lp",)
    features = ("quadratic_objective", "integers", "dependent_rows", "unscaled")
    requires = ("highspy",)
    install = "Install it with: pip install highspy"

    threads: ClassVar[Any] = 0  # of the one scheduler that all its solves in a process share

    def takes(self, feature: Feature, program: Program) -> bool:
        is_miqp = feature == "quadratic_objective" and program.integers is not None
        return super().takes(feature, program) and not is_miqp

    def load(self, program: Program, options: Options) -> None:
        import highspy

        self._solver = solver = highspy.Highs()
        chosen = {
            "output_flag": False,
            "primal_feasibility_tolerance": max(options.tolerance, _TIGHTEST),
            "dual_feasibility_tolerance": max(options.tolerance, _TIGHTEST),
            "small_matrix_value": _SMALLEST_ENTRY,
            "time_limit": options.time_limit or math.inf,
        }
        if program.integers is not None:
            chosen |= dict.fromkeys(_MIP_TOLERANCES, max(options.tolerance, _TIGHTEST))
        chosen |= whole_as_integers(options.native)
        for name, value in chosen.items():
            if solver.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise bad_option("HiGHS", name, f"there is none, or it cannot be {value!r}")
        if not is_quick(program):
            solver.HandleUserInterrupt = True
        # A bound costs the simplex method far less than a row.
        lower, upper, self._bound_rows = split_bounds(program)
        self._rows = np.setdiff1d(np.arange(program.cones.rows), self._bound_rows)
        matrix, sides = program.matrix[self._rows], -program.constant[self._rows]
        solver.addVars(program.size, lower, upper)
        solver.addRows(
            len(sides),
            sides,
            np.where(self._rows < program.cones.zero, sides, math.inf),
            matrix.nnz,
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        solver.changeColsCost(program.size, np.arange(program.size), program.objective)
        if program.integers is not None:
            kinds = program.integers.astype(np.uint8)
            solver.changeColsIntegrality(program.size, np.arange(program.size), kinds)
            if program.start is not None:
                self._start_from(program.start, chosen)
        if program.curvature is not None:
            half = upper_curvature(program).tocsr()  # which is the lower triangle by columns
            triangular = highspy.HessianFormat.kTriangular
            solver.passHessian(
                program.size, half.nnz, triangular, half.indptr, half.indices, half.data
            )
        self._program, self._options, self._chosen = program, options, chosen

    def _start_from(self, start: NDArray[np.float64], chosen: dict[str, Any]) -> None:
        """Give a MILP its first incumbent, and skip the heuristics that would look for one."""
        import highspy

        self._solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        for name in _NEEDLESS_WITH_A_START - chosen.keys():  # older versions lack some
            if self._solver.setOptionValue(name, False) != highspy.HighsStatus.kError:
                chosen[name] = False

    def update(self, program: Program, options: Options) -> None:
        solver, old = self._solver, self._program
        if not (
            replace(options, time_limit=None) == replace(self._options, time_limit=None)
            and np.array_equal(program.matrix.data, old.matrix.data)
            and np.array_equal(program.constant, old.constant)
        ):
            self.load(program, options)
            return
        solver.changeColsCost(program.size, np.arange(program.size), program.objective)
        # Its clock adds up over runs, and the last basis is still feasible.
        seconds = options.native.get("time_limit", options.time_limit or math.inf)
        solver.setOptionValue("time_limit", solver.getRunTime() + seconds)
        if "simplex_strategy" not in options.native and program.integers is None:
            solver.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
            self._chosen = self._chosen | {"simplex_strategy": _PRIMAL_SIMPLEX}

    def run(self) -> Claim:
        solver, dual, bound = self._solver, None, None
        if (threads := self._chosen.get("threads", 0)) or Highs.threads:
            solver.resetGlobalScheduler(True)
        Highs.threads = threads
        interruptibly(solver.run, self._program, solver.cancelSolve)
        said, result, info = solver.getModelStatus(), solver.getSolution(), solver.getInfo()
        x = np.array(result.col_value) if result.value_valid else None
        if said.name == "kUnbounded":  # its own ray saves the solve that would look for one
            _, has_ray, ray = solver.getPrimalRay()
            x = np.array(ray) if has_ray else x
        if self._program.integers is not None:
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
        elif result.dual_valid:
            reduced = np.array(result.col_dual)
            dual = bound_duals(self._program, self._bound_rows, np.maximum([reduced, -reduced], 0))
            dual[self._rows] = result.row_dual
        return Claim(
            highs_ending(said.name)[0],
            solver.modelStatusToString(said),
            x,
            dual,
            sum(max(getattr(info, f"{method}_iteration_count"), 0) for method in _METHODS),
            bound,
            options=self._chosen,
        )
