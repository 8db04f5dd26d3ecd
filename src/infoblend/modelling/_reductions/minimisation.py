"""Any objective as a minimisation, with no constant and with costs near 1."""

from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array, largest, power_of_two
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Claim
from infoblend.modelling._reductions.epigraphs import epigraphs
from infoblend.modelling._reductions.reduction import Reduction

_ZERO_COST, _PENALTY = 1e-15, 1e3  # beside the largest cost, and beside a modest one


class Minimisation(Reduction):
    summary = "as a minimisation"

    def apply(self, program: Program) -> Program:
        self._sign, self._offset = program.sign, program.offset
        self.unit = float(power_of_two(np.array(_objective_unit(program.objective, program))))
        return replace(
            program,
            objective=program.sign * program.objective / self.unit,
            offset=0.0,
            maximise=False,
            dual_start=None if program.dual_start is None else program.dual_start / self.unit,
        )

    def invert(self, claim: Claim) -> Claim:
        bound = claim.bound
        return replace(
            claim,
            dual=None if claim.dual is None else claim.dual * self.unit,
            bound=None if bound is None else self._sign * bound * self.unit + self._offset,
        )


def _objective_unit(cost: Array, program: Program) -> float:
    """The largest cost, unless it is a penalty that would make all the others look like zero."""
    if program.scales is not None or program.kind == "sdp":
        return largest(cost) or 1.0
    return min(largest(cost) or 1.0, _PENALTY * modest_cost(cost, program))


def modest_cost(cost: Array, program: Program) -> float:
    """The lower quartile. One variable stands for a whole quadratic, so its cost always counts."""
    sizes = np.abs(cost[np.abs(cost) > _ZERO_COST * largest(cost)])
    if len(sizes) == 0:
        return 1.0
    quadratic = np.abs(cost[list(epigraphs(program).values())]) if program.quadratics else ()
    return float(max(min([np.sort(sizes)[len(sizes) // 4], *quadratic]), sizes.min()))
