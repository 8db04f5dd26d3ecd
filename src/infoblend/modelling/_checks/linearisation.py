"""A program seen from one point: each constraint's value and slope there."""

from functools import cached_property

import numpy as np
from scipy import sparse

from infoblend._common.accurate import image
from infoblend._common.arrays import Array, group_maxima, group_sums
from infoblend._common.linear_algebra import components
from infoblend.modelling._program.cones import cone_numbers, into_dual_cone
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.quadratics import expansion_at
from infoblend.modelling._reductions.epigraphs import epigraphs

# Rounding x and the data to doubles can move a row by this share of its terms.
LAST_DIGIT = 2 * float(np.finfo(float).eps)
_RIDGE = 1e-6  # on a unit diagonal; it keeps a Newton step short where nothing curves


class Linearisation:
    """Its *rows* are the program's, then one for each quadratic. The objective is minimised.

    An epigraph counts as part of the objective, and its row is empty. `rows`, `columns` and
    `slopes` list the Jacobian's entries, and `cone_of` numbers each row's constraint.
    """

    def __init__(self, program: Program, x: Array) -> None:
        self.program, self.x = program, x
        matrix, count = program.matrix, program.cones.rows
        self.values = np.append(
            image(matrix, x, program.constant), np.zeros(len(program.quadratics))
        )
        self.constants = np.append(program.constant, np.zeros(len(program.quadratics)))
        self.gradient = program.sign * program.objective
        self.prices: dict[int, float] = {}  # the multiplier that each epigraph must have
        entries = [
            (np.repeat(np.arange(count), np.diff(matrix.indptr)), matrix.indices, matrix.data)
        ]
        folded = epigraphs(program)
        for number, one in enumerate(program.quadratics):
            value, slope = expansion_at(one, x)
            if (t := folded.get(number)) is not None:
                self.prices[number] = self.gradient[t] / slope[t]
                self.gradient = self.gradient - self.prices[number] * slope
                self.gradient[t] = 0.0
                continue
            used = np.union1d(np.flatnonzero(slope), one.matrix.row)
            entries.append((np.full(len(used), count + number), used, slope[used]))
            self.values[count + number] = value
        self.rows, self.columns, self.slopes = map(np.concatenate, zip(*entries, strict=True))
        conic = cone_numbers(program.cones)
        self.first_quadratic = int(conic[-1]) + 1 if count else 0
        self.cone_count = self.first_quadratic + len(program.quadratics)
        self.cone_of = np.append(conic, np.arange(self.first_quadratic, self.cone_count))
        self.terms = self.spans(np.abs(x)) + np.abs(self.constants)

    def spans(self, moves: Array) -> Array:
        """How far each row can change, to first order, when each variable moves so far."""
        return group_sums(self.rows, np.abs(self.slopes) * moves[self.columns], len(self.values))

    def cone_maxima(self, by_row: Array) -> Array:
        return group_maxima(self.cone_of, by_row, self.cone_count)

    @cached_property
    def is_equality(self) -> Array:
        """For each constraint."""
        flags = np.arange(self.cone_count) < self.program.cones.zero
        flags[self.first_quadratic :] = [one.equality for one in self.program.quadratics]
        return flags

    @cached_property
    def parts(self) -> tuple[Array, Array, int]:
        """The independent part that each variable and each constraint is in, and how many."""
        size, quadratics = self.program.size, self.program.quadratics
        edges = [(self.columns, size + self.cone_of[self.rows])]
        edges += [quadratics[number].matrix.coords for number in self.prices]
        first, second = map(np.concatenate, zip(*edges, strict=True))
        labels = components(first, second, size + self.cone_count)
        return labels[:size], labels[size:], int(labels.max(initial=-1)) + 1

    def in_dual_cone(self, dual: Array) -> Array:
        """The nearest valid multipliers. An epigraph's row is empty, so it gets 0."""
        count = self.program.cones.rows
        own = np.where(self.is_equality[self.first_quadratic :], dual[count:], dual[count:].clip(0))
        own[list(self.prices)] = 0.0
        return np.append(into_dual_cone(self.program.cones, dual[:count]), own)

    def priced(self, dual: Array) -> tuple[Array, Array]:
        """Jᵀz, and the size of the terms that each of its entries adds up."""
        terms, size = self.slopes * dual[self.rows], self.program.size
        return group_sums(self.columns, terms, size), group_sums(self.columns, np.abs(terms), size)

    def newton_step(self, residual: Array, multipliers: Array) -> tuple[Array, Array]:
        """The step δ to the least of a convex Lagrangian with this gradient, and the gradient
        that is left there. `multipliers` are those of the quadratics."""
        from scipy.sparse.linalg import spsolve  # slow to import

        size, step = self.program.size, np.zeros(self.program.size)
        each = zip(multipliers, self.program.quadratics, strict=True)
        hessian = sum((-2 * z * one.matrix for z, one in each if z), sparse.csr_array((size, size)))
        if len(curved := np.flatnonzero(hessian.diagonal() > 0)):
            units = np.sqrt(hessian.diagonal()[curved])
            system = sparse.csr_array(hessian)[curved][:, curved] / units / units[:, None]
            system = sparse.csc_array(system + _RIDGE * sparse.eye_array(len(curved)))
            step[curved] = -spsolve(system, residual[curved] / units) / units
        return step, residual + hessian @ step
