"""Any objective as a minimisation, with no constant and with costs near 1."""

from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array, group_maxima, largest, power_of_two
from infoblend._common.linear_algebra import components
from infoblend.modelling._program.cones import cone_numbers
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Claim
from infoblend.modelling._reductions.epigraphs import epigraphs
from infoblend.modelling._reductions.reduction import Reduction

_ZERO_COST, _PENALTY = 1e-15, 1e3  # beside the largest cost, and beside a modest one


class Minimisation(Reduction):
    """With `by_part`, each independent part of a conic program has a unit of cost of its own. That
    changes no optimal point, and a solver then gives a small part as many digits as a large one."""

    summary = "as a minimisation"

    def __init__(self, *, by_part: bool = False) -> None:
        self._by_part = by_part

    def apply(self, program: Program) -> Program:
        self._sign, self._offset = program.sign, program.offset
        columns = rows = power_of_two(np.array(_objective_unit(program)))
        if self._by_part and not program.quadratics:
            columns, rows = _units_by_part(program)
        self._units = rows
        return replace(
            program,
            objective=program.sign * program.objective / columns,
            offset=0.0,
            maximise=False,
            dual_start=None if program.dual_start is None else program.dual_start / rows,
        )

    def invert(self, claim: Claim) -> Claim:
        dual, bound = claim.dual, None
        if claim.bound is not None and not self._units.ndim:
            bound = float(self._sign * claim.bound * self._units + self._offset)
        return replace(claim, dual=None if dual is None else dual * self._units, bound=bound)


def _units_by_part(program: Program) -> tuple[Array, Array]:
    """The largest cost in the part of each column, and of each row."""
    size, matrix, cones = program.size, program.matrix, cone_numbers(program.cones)
    count = size + len(cones)
    parts = components(matrix.indices, size + np.repeat(cones, np.diff(matrix.indptr)), count)
    peaks = group_maxima(parts[:size], np.abs(program.objective), count)
    units = power_of_two(np.where(peaks > 0, peaks, 1.0))[parts]
    return units[:size], units[size + cones]


def _objective_unit(program: Program) -> float:
    """The largest cost, unless it is a penalty that would make all the others look like zero."""
    cost = program.objective
    if program.scales is not None or program.kind == "sdp":
        return largest(cost) or 1.0
    return min(largest(cost) or 1.0, _PENALTY * _modest_cost(cost, program))


def _modest_cost(cost: Array, program: Program) -> float:
    """The lower quartile. One variable stands for a whole quadratic, so its cost always counts."""
    sizes = np.abs(cost[np.abs(cost) > _ZERO_COST * largest(cost)])
    if len(sizes) == 0:
        return 1.0
    quadratic = np.abs(cost[list(epigraphs(program).values())]) if program.quadratics else ()
    return float(max(min([np.sort(sizes)[len(sizes) // 4], *quadratic]), sizes.min()))
