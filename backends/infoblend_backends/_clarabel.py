"""Clarabel, an interior-point solver."""

import math
import threading
from dataclasses import replace

import numpy as np

from infoblend.modelling import Backend, Claim, Options, Program, clique_orders
from infoblend_backends._endings import clarabel_ending
from infoblend_backends._options import bad_option, typed
from infoblend_backends._shared import interior_point_memory, interruptibly, upper_curvature

_MANY_NONZEROS = 50_000
_PIVOTS = "dynamic_regularization_enable"


class Clarabel(Backend):
    kinds = ("lp", "socp", "sdp")
    features = ("quadratic_objective", "dependent_rows", "unscaled")
    requires = ("clarabel",)
    install = "Install it with: pip install clarabel"

    def load(self, program: Program, options: Options) -> None:
        import clarabel

        settings = clarabel.DefaultSettings()
        curvature = upper_curvature(program)
        is_large = program.matrix.nnz + curvature.nnz > _MANY_NONZEROS
        chosen = {
            "verbose": False,
            "tol_feas": options.tolerance,
            "tol_gap_abs": options.tolerance,
            "tol_gap_rel": options.tolerance,
            "time_limit": options.time_limit or math.inf,
            "presolve_enable": settings.presolve_enable,
            "chordal_decomposition_enable": settings.chordal_decomposition_enable,
            # Its own choice suits dense blocks and large programs, and is slow on the rest.
            "direct_solve_method": "auto" if program.cones.semidefinite or is_large else "qdldl",
        }
        if options.native:
            public = (name for name in dir(settings) if not name.startswith("_"))
            types = {name: type(getattr(settings, name)) for name in public}
            chosen |= typed("Clarabel", options.native, types)
        for name, value in chosen.items():
            try:
                setattr(settings, name, value)
            except (AttributeError, TypeError, OverflowError) as error:
                raise bad_option("Clarabel", name, error) from error
        # Its upper triangle by columns is our lower triangle by rows.
        cones = [
            clarabel.ZeroConeT(program.cones.zero),
            clarabel.NonnegativeConeT(program.cones.nonnegative),
            *map(clarabel.SecondOrderConeT, program.cones.second_order),
            *map(clarabel.PSDTriangleConeT, program.cones.semidefinite),
        ]
        matrix = program.matrix.tocsc()
        matrix.data = -matrix.data
        self._solver = clarabel.DefaultSolver(
            curvature, program.objective, matrix, program.constant, cones, settings
        )
        self._program, self._options, self._chosen = program, options, chosen

    def update(self, program: Program, options: Options) -> None:
        if options != self._options or not self._solver.is_data_update_allowed():
            self.load(program, options)
            return
        changes = {"q": program.objective, "b": program.constant}
        if not np.array_equal(program.matrix.data, self._program.matrix.data):
            changes["A"] = -program.matrix.tocsc().data
        self._solver.update(**changes)
        self._program = program

    def run(self) -> Claim:
        stopped = threading.Event()
        self._solver.set_termination_callback(lambda _: stopped.is_set())
        result = interruptibly(self._solver.solve, self._program, stopped.set)
        status, said = clarabel_ending(result, self._chosen)
        if (
            said == "NumericalError"
            and self._program.cones.semidefinite
            and _PIVOTS not in self._chosen
        ):
            # Replacing small pivots can wreck a degenerate SDP's factorisation within a few steps.
            self.load(
                self._program,
                replace(self._options, native={**self._options.native, _PIVOTS: False}),
            )
            return replace(self.run(), retries=(f"with dynamic regularisation: {said}",))
        x, dual = np.array(result.x), np.array(result.z)
        return Claim(status, said, x, dual, result.iterations, options=self._chosen)

    def memory(self, program: Program) -> float:
        return super().memory(program) + interior_point_memory(clique_orders(program))
