"""A convex quadratic objective as it is, for a solver that takes one."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Claim, Status
from infoblend.modelling._reductions.epigraphs import epigraphs
from infoblend.modelling._reductions.reduction import Reduction


class QuadraticObjective(Reduction):
    """Each epigraph's quadratic takes the place of its variable, which is then in nothing."""

    summary = "with the quadratic objective as it is"

    def apply(self, program: Program) -> Program:
        self._program, self._columns = program, epigraphs(program)
        objective, offset, curvature = program.objective, program.offset, None
        for number, t in self._columns.items():
            one = program.quadratics[number]
            price = program.objective[t] / one.linear[t]
            objective, offset = objective - price * one.linear, offset - price * one.constant
            objective[t], term = 0.0, sparse.csr_array(one.matrix) * (-2 * price)
            curvature = term if curvature is None else curvature + term
        others = (one for k, one in enumerate(program.quadratics) if k not in self._columns)
        return replace(
            program,
            objective=objective,
            offset=offset,
            quadratics=tuple(others),
            curvature=curvature,
            dual_start=None,
            constraints=(),
        )

    def invert(self, claim: Claim) -> Claim:
        program, x, dual = self._program, claim.x, claim.dual
        for number, t in self._columns.items():
            one = program.quadratics[number]
            if dual is not None:
                price = program.sign * program.objective[t] / one.linear[t]
                is_ray = claim.status == Status.INFEASIBLE
                dual = np.insert(dual, program.cones.rows + number, 0.0 if is_ray else price)
            if x is not None and claim.status == Status.UNBOUNDED:  # along a ray it is linear
                x = x.copy()
                x[t] -= one.linear @ x / one.linear[t]
        return replace(claim, x=x, dual=dual)
