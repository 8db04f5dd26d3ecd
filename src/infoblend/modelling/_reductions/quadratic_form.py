"""Second-order cones as quadratics, for a solver that knows no cones."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend.modelling._program.cones import Cones
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.quadratics import QuadraticConstraint
from infoblend.modelling._program.solution import Claim
from infoblend.modelling._reductions.reduction import Reduction


class ConesAsQuadratics(Reduction):
    """Each ‖y‖ ≤ t becomes t ≥ 0 and t² − ‖y‖² ≥ 0. Semidefinite blocks are left out."""

    summary = "with cones as quadratics"

    def apply(self, program: Program) -> Program:
        cones, matrix, constant = program.cones, program.matrix, program.constant
        spans = list(cones.second_order_rows())
        heads, signs = [span.start for span in spans], np.full(cones.rows, -1.0)
        signs[heads] = 1.0
        squares = tuple(
            QuadraticConstraint(
                sparse.coo_array(matrix[span].T @ (matrix[span] * signs[span, None])),
                2 * (signs * constant)[span] @ matrix[span],
                float(signs[span] @ constant[span] ** 2),
                equality=False,
            )
            for span in spans
        )
        kept = np.append(np.arange(cones.linear), heads).astype(int)
        self._program, self._signs, self._kept = program, signs, kept
        return replace(
            program,
            matrix=matrix[kept],
            constant=constant[kept],
            cones=Cones(cones.zero, cones.nonnegative + len(spans)),
            quadratics=program.quadratics + squares,
            dual_start=None,
            constraints=(),
        )

    def invert(self, claim: Claim) -> Claim:
        if claim.dual is None:
            return claim
        program, kept, cones = self._program, self._kept, self._program.cones
        x = np.zeros(program.size) if claim.x is None else claim.x
        rows, own, squares = np.split(claim.dual, np.cumsum([len(kept), len(program.quadratics)]))
        conic = 2 * self._signs * (program.matrix @ x + program.constant)
        conic *= np.append(np.zeros(cones.linear), np.repeat(squares, cones.second_order))
        conic[kept] += rows
        return replace(claim, dual=np.append(conic, own))


def without_cones(program: Program) -> Program:
    return ConesAsQuadratics().apply(program)
