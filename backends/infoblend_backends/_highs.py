"""HiGHS, for linear programs. An update restarts the simplex method from the last basis."""

import math

import numpy as np

from infoblend import InputError
from infoblend.modelling import Backend, Claim, Options, Program
from infoblend_backends._endings import highs_ending
from infoblend_backends._shared import interruptibly, is_quick

_TIGHTEST = 1e-10  # HiGHS rejects smaller tolerances


class Highs(Backend):
    kinds = ("lp",)
    requires = ("highspy",)
    install = "Install it with: pip install highspy"

    def load(self, program: Program, options: Options) -> None:
        import highspy

        self._solver = solver = highspy.Highs()
        chosen = {
            "output_flag": False,
            "primal_feasibility_tolerance": max(options.tolerance, _TIGHTEST),
            "dual_feasibility_tolerance": max(options.tolerance, _TIGHTEST),
            "small_matrix_value": 1e-12,
            "time_limit": options.time_limit or math.inf,
        }
        for name, value in {**chosen, **options.native}.items():
            if solver.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise InputError(
                    f"options.highs.{name}: HiGHS has no such option, or no such value."
                )
        if not is_quick(program):
            solver.HandleUserInterrupt = True
        matrix, free = program.matrix, np.full(program.size, math.inf)
        upper = np.where(
            np.arange(matrix.shape[0]) < program.cones.zero, -program.constant, math.inf
        )
        solver.addVars(program.size, -free, free)
        solver.addRows(
            len(upper),
            -program.constant,
            upper,
            matrix.nnz,
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        self._program, self._options = program, options
        self.update(program, options)

    def update(self, program: Program, options: Options) -> None:
        if (
            options == self._options
            and np.array_equal(program.matrix.data, self._program.matrix.data)
            and np.array_equal(program.constant, self._program.constant)
        ):
            self._solver.changeColsCost(program.size, np.arange(program.size), program.objective)
        else:
            self.load(program, options)

    def run(self) -> Claim:
        solver = self._solver
        interruptibly(solver.run, self._program, solver.cancelSolve)
        said, result, info = solver.getModelStatus(), solver.getSolution(), solver.getInfo()
        return Claim(
            highs_ending(said.name)[0],
            solver.modelStatusToString(said),
            np.array(result.col_value) if result.value_valid else None,
            np.array(result.row_dual) if result.dual_valid else None,
            max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0),
        )
