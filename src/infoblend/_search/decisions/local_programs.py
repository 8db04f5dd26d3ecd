"""The SOCP of a centred problem, built once for a backend and filled in for each measurement."""

from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array, largest, unit_rows
from infoblend._problem.covariance import SparseRoot
from infoblend._problem.risk import Risk
from infoblend._search.decisions.centred import CentredProblem
from infoblend._search.decisions.socp import Socp
from infoblend.modelling._language.parameters import ParametricProgram
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Solution

# A variable that loses this many times the usual slope will barely leave its bound.
PENALTY = 1e3


class LocalPrograms:
    """Gives a program for each row of costs and its risk. `radius` is the size of move expected."""

    def __init__(self, centred: CentredProblem, risk: Risk, radius: float) -> None:
        self.centred, self.radius = centred, radius
        size, split = centred.size, centred.first_inequality
        # A slack needs a variable only if it has a reward.
        wanted = (np.arange(len(centred.lower)) < size) | (centred.rewards != 0)
        stated = wanted & (centred.lower < centred.upper)
        self._columns = columns = np.flatnonzero(stated)
        self._equal = np.append(np.ones(split, bool), stated[size:])
        matrix = centred.constraints.matrix[:, columns]
        slacks = -centred.lower[size:][~stated[size:]]
        self._socp = socp = Socp(len(columns))
        socp.add_polytope(
            matrix[self._equal], centred.rhs[self._equal], matrix[~self._equal], slacks
        )
        lower, upper = centred.lower[columns], centred.upper[columns]
        below, above = np.isfinite(lower), np.isfinite(upper)
        socp.model.require(socp.x[below] >= lower[below], socp.x[above] <= upper[above])
        self._scales = _expected_moves(centred, risk, radius)[columns]
        if risk.alpha:
            self._cone = _RiskCone(socp, columns, centred, risk, radius)
            self._scales = np.append(self._scales, self._cone.scales)
        else:
            self._linear = socp.model.maximise(centred.rewards[columns] @ socp.x)

    def program(self, costs: Array, risk: Risk) -> Program:
        """The program for one row of costs, which has an entry for each of a point's."""
        program = self._cone.program(risk) if risk.alpha else self._linear
        objective = np.append(costs[self._columns], program.objective[len(self._columns) :])
        return replace(program, objective=objective, scales=self._scales)

    def point(self, x: Array) -> Array:
        """The point, or the ray, that a program's variables stand for."""
        stated = np.zeros(len(self.centred.lower))
        stated[self._columns] = x[: len(self._columns)]
        point = self.centred.completed(stated[: self.centred.size])
        point[self._columns] = stated[self._columns]
        return point

    def answer(self, solution: Solution, risk: Risk) -> tuple[Array, Array, Array]:
        """Read a solution as a point, multipliers and a tangent."""
        x, dual = solution.x, solution.dual
        assert x is not None
        assert dual is not None
        multipliers = np.zeros(len(self._equal))
        socp, rows = self._socp, self._socp.model.rows
        multipliers[self._equal] = -dual[rows(socp.equalities)]
        multipliers[~self._equal] = dual[rows(socp.inequalities)]
        tangent = self._cone.tangent(dual[rows(socp.cone)], risk) if risk.alpha else np.zeros(0)
        return self.point(x), multipliers, tangent


def _expected_moves(centred: CentredProblem, risk: Risk, radius: float) -> Array:
    """Estimate each variable's move: at most its range, and less if a penalty holds it."""
    moves = np.minimum(radius * centred.column_scales, centred.upper - centred.lower)
    deviations = centred.padded(risk.covariance.deviations)
    allowed = PENALTY * (centred.cost_scale + (1 + risk.alpha) * deviations * centred.column_scales)
    penalties = np.abs(centred.rewards) * centred.column_scales
    excess = penalties / allowed if centred.cost_scale else 0.0
    room = np.abs(np.where(centred.rewards > 0, centred.upper, centred.lower))
    return np.asarray(np.minimum(moves, np.maximum(moves / np.maximum(excess, 1.0), room)))


class _RiskCone:
    """Scales the SOCP's cone, gives its parameters their values, and reads its dual."""

    def __init__(
        self, socp: Socp, columns: Array, centred: CentredProblem, risk: Risk, radius: float
    ) -> None:
        covariance, self._origin = risk.covariance, centred.origin
        deviations = centred.padded(covariance.deviations)
        uncertain = np.flatnonzero(deviations[columns])
        self._uncertain = columns[uncertain]
        moves = np.minimum(radius * centred.column_scales, centred.upper - centred.lower)
        at_origin = float(np.linalg.norm(covariance.root(centred.origin)))
        change = largest((deviations * moves)[columns]) or at_origin or 1.0
        self._boost = boost = max(1.0, at_origin / change)

        base, left, right = covariance.sparse_root()
        self._kept = kept = np.flatnonzero((abs(base).sum(axis=1) > 0) | left.any(axis=1))
        root = SparseRoot(base[kept][:, self._uncertain], left[kept], right[:, self._uncertain])
        along, excess = socp.add_risk_change(root, socp.x[uncertain], boost)
        program = socp.model.maximise(-risk.alpha * along - risk.alpha / boost * excess)
        self._parametric = ParametricProgram(program, socp.parameters)
        self.scales = np.full(3 + len(right), change)

    def program(self, risk: Risk) -> Program:
        """The program after this row's measurement, with no rewards yet."""
        image, covariance = risk.root(self._origin[None]), risk.covariance
        direction = unit_rows(image)
        rows, columns = np.zeros((2, len(self._uncertain))), np.zeros((len(self._kept), 2))
        if (effects := risk.effects) is not None:
            rows[0] = effects.gains[0, self._uncertain]
            measured = covariance.in_sparse_basis(effects.directions[0])
            columns[:, 0] = effects.weights[0] * measured[self._kept]
        rows[1] = risk.root_transposed(direction)[0, self._uncertain]
        columns[:, 1] = covariance.in_sparse_basis(direction[0])[self._kept]
        return self._parametric.at(rows, columns, 2 * float(np.linalg.norm(image)) / self._boost)

    def tangent(self, dual: Array, risk: Risk) -> Array:
        """From the cone's dual, the w for which −α·wᵀL′δ is its part of the Lagrangian."""
        head, second, *rest = dual
        direction = unit_rows(risk.root(self._origin[None]))[0]
        across = np.zeros(len(risk.covariance.in_sparse_basis(direction)))
        across[self._kept] = rest
        across = risk.covariance.from_sparse_basis(across)
        along = risk.alpha - 2 * (head - second) / self._boost + 2 * (across @ direction)
        return np.asarray((along * direction - 2 * across) / risk.alpha)
