"""The robust program (3) in a centred problem, after any measurement, built once for a backend.

Let v = L′x₀ + L′δ, with s₀ and w₀ the length and direction of L′x₀, and a = w₀ᵀL′δ. Then
‖v‖ ≤ s₀ + a + η is the rotated cone ‖L′δ − a·w₀‖² ≤ η(2s₀ + 2a + η). Its two factors are scaled
to like size, so a risk far larger than a move can change does not drown that change.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, largest, unit_rows
from infoblend._problem.risk import Risk
from infoblend._search.decisions.centred import CentredProblem
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine, Constraint, concatenate
from infoblend.modelling._language.functions import norm
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Solution

# A variable that loses this many times the usual slope will barely leave its bound.
PENALTY = 1e3


class LocalPrograms:
    """Only numbers change from one program to the next. `radius` is the size of move expected."""

    def __init__(self, centred: CentredProblem, risk: Risk, radius: float) -> None:
        self.centred, self.radius, self._model = centred, radius, Builder()
        size, split = centred.size, centred.first_inequality
        # A slack needs a variable only if it has a reward.
        wanted = (np.arange(len(centred.lower)) < size) | (centred.rewards != 0)
        stated = wanted & (centred.lower < centred.upper)
        self._columns = columns = np.flatnonzero(stated)
        self._equal = np.append(np.ones(split, bool), stated[size:])
        z = self._model.variable(len(columns))
        self._scales = [_expected_moves(centred, risk, radius)[columns]]
        matrix = centred.constraints.matrix[:, columns]
        lower, upper = centred.lower[columns], centred.upper[columns]
        self._rows = (
            matrix[self._equal] @ z == centred.rhs[self._equal],
            matrix[~self._equal] @ z <= -centred.lower[size:][~stated[size:]],
        )
        below, above = np.isfinite(lower), np.isfinite(upper)
        self._model.require(*self._rows, z[below] >= lower[below], z[above] <= upper[above])
        self._cone = None
        if risk.alpha:
            self._cone = _RiskCone(self._model, z, columns, centred, risk, radius)
        template = self._model.maximise(z.sum())
        scales = np.append(self._scales, self._cone.scales if self._cone else [])
        self._template = replace(template, scales=scales)

    def program(self, costs: Array, risk: Risk) -> Program:
        """For one row of costs, with an entry for each of a point's, and that row's risk."""
        objective = np.zeros(self._template.size)
        objective[: len(self._columns)] = costs[self._columns]
        program = replace(self._template, objective=objective)
        return program if self._cone is None else self._cone.filled(program, risk)

    def point(self, x: Array) -> Array:
        """The point, or the ray, that a program's variables stand for."""
        stated = np.zeros(len(self.centred.lower))
        stated[self._columns] = x[: len(self._columns)]
        point = self.centred.completed(stated[: self.centred.size])
        point[self._columns] = stated[self._columns]
        return point

    def answer(self, solution: Solution, risk: Risk) -> tuple[Array, Array, Array]:
        """Its point, multipliers and tangent."""
        x, dual = solution.x, solution.dual
        assert x is not None
        assert dual is not None
        multipliers = np.zeros(len(self._equal))
        equalities, inequalities = (dual[self._model.rows(rows)] for rows in self._rows)
        multipliers[self._equal], multipliers[~self._equal] = -equalities, inequalities
        tangent = np.zeros(0) if self._cone is None else self._cone.tangent(dual, risk)
        return self.point(x), multipliers, tangent


def _expected_moves(centred: CentredProblem, risk: Risk, radius: float) -> Array:
    """No more than a variable's range, and less for one that a penalty holds at its bound."""
    moves = np.minimum(radius * centred.column_scales, centred.upper - centred.lower)
    deviations = centred.padded(risk.covariance.deviations)
    allowed = PENALTY * (centred.cost_scale + (1 + risk.alpha) * deviations * centred.column_scales)
    penalties = np.abs(centred.rewards) * centred.column_scales
    excess = penalties / allowed if centred.cost_scale else 0.0
    room = np.abs(np.where(centred.rewards > 0, centred.upper, centred.lower))
    return np.asarray(np.minimum(moves, np.maximum(moves / np.maximum(excess, 1.0), room)))


class _RiskCone:
    """The rows for the risk. Ones hold the places of the numbers that depend on the blend."""

    def __init__(
        self,
        model: Builder,
        z: Affine,
        columns: Array,
        centred: CentredProblem,
        risk: Risk,
        radius: float,
    ) -> None:
        covariance, self._model, self._origin = risk.covariance, model, centred.origin
        deviations = centred.padded(covariance.deviations)
        uncertain = np.flatnonzero(deviations[columns])
        self._uncertain, self._first = columns[uncertain], len(columns)
        moves = np.minimum(radius * centred.column_scales, centred.upper - centred.lower)
        at_origin = float(np.linalg.norm(covariance.root(centred.origin)))
        change = largest((deviations * moves)[columns]) or at_origin or 1.0
        self._boost = boost = max(1.0, at_origin / change)

        base, left, right = covariance.sparse_root()
        self._kept = np.flatnonzero((abs(base).sum(axis=1) > 0) | left.any(axis=1))
        gain, along, excess = model.variable(), model.variable(), model.variable()  # g, a, boost·η
        image = base[self._kept][:, self._uncertain] @ z[uncertain]
        if len(right):  # a variable for each stored update keeps the rows sparse
            updates = model.variable(len(right))
            model.require(updates == right[:, self._uncertain] @ z[uncertain])
            image = image - left[self._kept] @ updates
        self.scales = np.full(3 + len(right), change)
        other = (2 * along + excess / boost) / boost  # and 2s₀/boost, which `filled` adds
        cone = norm(concatenate([excess - other, 2 * image + gain + along])) <= excess + other
        self._stated: tuple[Constraint, ...] = (
            z[uncertain].sum() == gain,
            z[uncertain].sum() == along,
            cone,
        )
        model.require(*self._stated)
        self._places: list[Array] = []

    def filled(self, program: Program, risk: Risk) -> Program:
        matrix, rows = program.matrix, [self._model.rows(stated) for stated in self._stated]
        if not self._places:
            in_image = np.arange(matrix.nnz) >= matrix.indptr[rows[2].start + 2]
            self._places = [
                *(matrix.indptr[row.start] + np.arange(len(self._uncertain)) for row in rows[:2]),
                *(np.flatnonzero(in_image & (matrix.indices == self._first + k)) for k in (0, 1)),
            ]
        rooted, covariance = risk.root(self._origin[None]), risk.covariance
        direction, data = unit_rows(rooted), matrix.data.copy()
        gains = shrink = 0.0
        if (effects := risk.effects) is not None:
            gains = effects.gains[0, self._uncertain]
            measured = covariance.in_sparse_basis(effects.directions[0])
            shrink = effects.weights[0] * measured[self._kept]
        data[self._places[0]] = gains
        data[self._places[1]] = risk.root_transposed(direction)[0, self._uncertain]
        data[self._places[2]] = -2 * shrink
        data[self._places[3]] = -2 * covariance.in_sparse_basis(direction[0])[self._kept]
        constant, objective = program.constant.copy(), program.objective.copy()
        constant[rows[2]][:2] = np.array([2.0, -2.0]) * np.linalg.norm(rooted) / self._boost
        objective[self._first + 1 : self._first + 3] = -risk.alpha, -risk.alpha / self._boost
        filled = sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
        return replace(program, objective=objective, matrix=filled, constant=constant)

    def tangent(self, dual: Array, risk: Risk) -> Array:
        """The w for which −α·wᵀL′δ is the cone's part of the Lagrangian."""
        head, second, *rest = dual[self._model.rows(self._stated[2])]
        direction = unit_rows(risk.root(self._origin[None]))[0]
        across = np.zeros(len(risk.covariance.in_sparse_basis(direction)))
        across[self._kept] = rest
        across = risk.covariance.from_sparse_basis(across)
        along = risk.alpha - 2 * (head - second) / self._boost + 2 * (across @ direction)
        return np.asarray((along * direction - 2 * across) / risk.alpha)
