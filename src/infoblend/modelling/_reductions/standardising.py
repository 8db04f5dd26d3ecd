"""New variables of size about 1, for a program with quadratics.

A solver's tolerances are absolute for small terms. Squares double the spread of mixed units, so it
could accept a point far outside a constraint in the variables as stated.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from infoblend._common.accurate import image
from infoblend._common.arrays import Array, power_of_two
from infoblend.modelling._program.cones import spread_over_rows
from infoblend.modelling._program.program import Program, objective_at
from infoblend.modelling._program.quadratics import QuadraticConstraint, expansion_at
from infoblend.modelling._program.solution import Claim, Status
from infoblend.modelling._reductions.epigraphs import epigraphs
from infoblend.modelling._reductions.ranges import implied_ranges
from infoblend.modelling._reductions.reduction import Reduction

_NEAR = 64.0  # a variable within this factor of 1 keeps its unit
_REWEIGHTINGS = 4
_BOUND_WEIGHT = 1e-2  # a bound may be idle, so it counts only where nothing else does


@dataclass(eq=False)
class Substitution(Reduction):
    """x = centre + scales·v. Each constraint keeps its value, and so its multiplier."""

    summary = "in variables that are centred and of size about 1"

    centre: Array
    scales: Array
    settled: bool = False  # whether later scaling must leave these sizes as they are

    def apply(self, program: Program) -> Program:
        if program.integers is not None:  # a whole number stays one
            self.centre = np.where(program.integers, np.round(self.centre), self.centre)
            self.scales = np.where(program.integers, 1.0, self.scales)
        centre, stretch = self.centre, sparse.diags_array(self.scales)
        quadratics = []
        for one in program.quadratics:
            value, gradient = expansion_at(one, centre)
            matrix = sparse.coo_array(stretch @ one.matrix @ stretch)
            quadratics.append(
                QuadraticConstraint(matrix, gradient * self.scales, value, one.equality)
            )
        return replace(
            program,
            objective=program.objective * self.scales,
            offset=objective_at(program, centre),
            matrix=sparse.csr_array(program.matrix @ stretch).sorted_indices(),
            constant=image(program.matrix, centre, program.constant),
            quadratics=tuple(quadratics),
            start=None if program.start is None else (program.start - centre) / self.scales,
            limits=None,
            scales=np.ones(program.size) if self.settled else None,
        )

    def invert(self, claim: Claim) -> Claim:
        if claim.x is None:
            return claim
        is_ray = claim.status == Status.UNBOUNDED
        return replace(claim, x=self.scales * claim.x + (0.0 if is_ray else self.centre))


def standardising(program: Program) -> Substitution:
    """A variable whose range is narrow and far from 0 is measured from its nearer end."""
    if program.scales is not None:
        return Substitution(np.zeros(program.size), program.scales)
    lower, upper = implied_ranges(program)
    widths, nearest = np.abs(upper - lower), np.clip(0.0, lower, upper)
    centre = np.where(np.abs(nearest) > widths, nearest, 0.0)
    centred = Substitution(centre, np.ones(program.size)).apply(program)
    sizes = np.minimum(typical_sizes(centred), np.where(widths > 0, widths, np.inf))
    for number, column in epigraphs(centred).items():
        # It is no larger than what it stands for, however large the objective's other terms are.
        one, others = (
            centred.quadratics[number],
            np.where(np.arange(len(sizes)) == column, 0, sizes),
        )
        terms = others @ (abs(one.matrix) @ others + np.abs(one.linear)) + abs(one.constant)
        sizes[column] = min(sizes[column], terms / abs(one.linear[column]) or np.inf)
    near = (sizes < _NEAR) & (sizes > 1 / _NEAR)
    return Substitution(centre, np.where(near, 1.0, power_of_two(sizes)))


def typical_sizes(program: Program) -> Array:
    """The sizes at which the terms of each constraint, and of the objective, are most alike.

    This is the scaling of Curtis and Reid (1972, IMA J. Appl. Math. 10), a least-squares fit of
    logarithms. It is reweighted towards least absolute deviations, so that a coefficient which is
    only rounding error counts for little.
    """
    from scipy.sparse.linalg import lsqr  # slow to import

    size, cones = program.size, program.cones
    # Column `size` stands for the constant 1. A term is a coefficient times two columns.
    table = sparse.coo_array(sparse.hstack([program.matrix, program.constant[:, None]]))
    count = cones.linear + len(cones.second_order) + len(cones.semidefinite)
    owners = spread_over_rows(cones, np.arange(count))
    terms = [np.broadcast_arrays(owners[table.row], table.col, size, table.data)]
    for number, one in enumerate(program.quadratics, count + 1):
        upper, linear = sparse.triu(one.matrix), np.append(one.linear, one.constant)
        used = np.flatnonzero(linear)
        terms.append(np.broadcast_arrays(number, upper.row, upper.col, upper.data))
        terms.append(np.broadcast_arrays(number, used, size, linear[used]))
    terms.append(np.broadcast_arrays(count, np.arange(size), size, program.objective))
    everything = np.hstack([np.array(group, float) for group in terms])
    everything = everything[:, everything[3] != 0]
    (owner, first, second), logs = everything[:3].astype(int), np.log(np.abs(everything[3]))

    # log|coefficient| + log(first's size) + log(second's size) + the constraint's factor ≈ 0
    places = np.tile(np.arange(len(logs)), 3), np.concatenate([first, second, size + 1 + owner])
    shape = len(logs), size + count + len(program.quadratics) + 2
    design = sparse.csr_array((np.where(places[1] == size, 0.0, 1.0), places), shape)
    is_bound = np.isin(owner, np.flatnonzero(np.diff(program.matrix.indptr)[: cones.linear] == 1))
    weights = trust = np.where(is_bound, _BOUND_WEIGHT, 1.0)
    for _ in range(_REWEIGHTINGS):
        fit = lsqr(design * weights[:, None], -logs * weights, damp=_BOUND_WEIGHT**2)[0]
        weights = trust / np.sqrt(np.maximum(np.abs(design @ fit + logs), 1.0))
    return np.asarray(np.exp(fit[:size]))
