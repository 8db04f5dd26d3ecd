"""Any objective as a minimisation, with no constant and with costs near 1."""

from dataclasses import replace

import numpy as np
from scipy import sparse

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

    def __init__(self, *, scaled: bool = True, by_part: bool = False) -> None:
        self._scaled, self._by_part = scaled, by_part

    def apply(self, program: Program) -> Program:
        self._sign, self._offset, curvature = program.sign, program.offset, program.curvature
        columns = rows = power_of_two(np.array(_objective_unit(program) if self._scaled else 1.0))
        if self._by_part and not program.quadratics and program.integers is None:
            columns, rows = _units_by_part(program)
        self._units = rows
        if curvature is not None:
            data = (
                program.sign
                * curvature.data
                / np.broadcast_to(columns, program.size)[curvature.indices]
            )
            curvature = sparse.csr_array(
                (data, curvature.indices, curvature.indptr), curvature.shape
            )
        return replace(
            program,
            objective=program.sign * program.objective / columns,
            curvature=curvature,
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
    edges = [(matrix.indices, size + np.repeat(cones, np.diff(matrix.indptr)))]
    if program.curvature is not None:
        edges.append(program.curvature.tocoo().coords)
    first, second = map(np.concatenate, zip(*edges, strict=True))
    parts = components(first, second, count)
    peaks = group_maxima(parts[:size], _slopes(program), count)
    units = power_of_two(np.where(peaks > 0, peaks, 1.0))[parts]
    return units[:size], units[size + cones]


def _slopes(program: Program) -> Array:
    """What a move of 1 in each variable can do to the objective."""
    curved = 0.0 if program.curvature is None else np.abs(program.curvature.diagonal())
    return np.asarray(np.abs(program.objective) + curved)


def _objective_unit(program: Program) -> float:
    """The largest cost, unless it is a penalty that would make all the others look like zero."""
    cost = _slopes(program)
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
