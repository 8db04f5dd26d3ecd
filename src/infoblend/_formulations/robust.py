"""The robust decision (3), its dual (Lemma 3), and the one-point program (Proposition 4)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, largest
from infoblend._model.belief import Effects
from infoblend._model.covariance import Covariance, DenseCovariance
from infoblend._model.polytope import Polytope
from infoblend._model.problem import Problem, belief_of, noise_of, rewards_of
from infoblend._programs.builder import Builder
from infoblend._programs.expressions import Affine, Constraint, norm
from infoblend._programs.program import Program


@dataclass(frozen=True, eq=False)
class Formulated:
    """A program, and the expression whose value at its solution is the answer."""

    program: Program
    answer: Affine


def membership(polytope: Polytope, x: Affine) -> tuple[Constraint, Constraint]:
    """x ∈ X, as the equalities and the half-spaces."""
    equalities, halfspaces = polytope.equalities, polytope.halfspaces
    return equalities.matrix @ x == equalities.rhs, halfspaces.matrix @ x <= halfspaces.rhs


def risk_unit(covariance: Covariance) -> float:
    """A typical standard deviation. Dividing by it keeps the risk cone the same at any scale."""
    return largest(covariance.diagonal()) ** 0.5 or 1.0


def rooted(model: Builder, covariance: Covariance, x: Affine, unit: float) -> Affine:
    """Lx / unit, with a new variable for each stored update so that the rows stay sparse."""
    base, left, right = covariance.sparse_root()
    image: Affine = (base / unit) @ x
    if len(right):
        along = model.variable(len(right))
        model.require(along == (right / unit) @ x)
        image = image - left @ along
    return image


def robust(
    polytope: Polytope,
    mean: Array,
    covariance: Covariance,
    alpha: float,
    reach: Array | None = None,
) -> Formulated:
    """maximise c̄ᵀx − αs subject to ‖Lx‖ ≤ s, x ∈ X. A linear program when α = 0.

    `reach` bounds |x| on X, and makes the optimum certifiable.
    """
    model, unit = Builder(), risk_unit(covariance)
    x = model.variable(polytope.size, limit=np.inf if reach is None else reach)
    model.require(*membership(polytope, x))
    if alpha == 0:
        return Formulated(model.maximise(mean @ x), x)
    s = model.variable(limit=np.inf if reach is None else reach.sum())
    model.require(norm(rooted(model, covariance, x, unit)) <= s)
    return Formulated(model.maximise(mean @ x - alpha * unit * s), x)


def robust_decision(problem: Problem) -> Formulated:
    belief = belief_of(problem)
    return robust(problem.constraints, rewards_of(problem), belief.covariance, problem.alpha)


def worst_case(problem: Problem) -> Formulated:
    """The dual of (3), whose answer is the worst coefficients c = c̄ + Lᵀw:

    minimise bᵀy + hᵀz subject to Aᵀy + Gᵀz = c, z ≥ 0, ‖w‖ ≤ α, for X = {Ax = b, Gx ≤ h}.
    """
    model, covariance = Builder(), belief_of(problem).covariance
    equalities, halfspaces = problem.constraints.equalities, problem.constraints.halfspaces
    base, left, right = covariance.sparse_root()
    unit = max(largest(problem.mean), risk_unit(covariance))
    y, z = model.variable(len(equalities)), model.variable(len(halfspaces))
    w, along = model.variable(base.shape[0]), model.variable(len(right))
    c = rewards_of(problem) + problem.alpha * (base.T @ w - right.T @ along)
    model.require(
        equalities.matrix.T @ y + halfspaces.matrix.T @ z == c / unit,
        along == left.T @ w,
        z >= 0,
        norm(w) <= 1,
    )
    return Formulated(model.minimise(unit * (equalities.rhs @ y + halfspaces.rhs @ z)), c)


def floor_covariance(problem: Problem) -> Covariance:
    """σ²P⁻¹Σ: for each x, the variance that is left after the best measurement for that x."""
    covariance = DenseCovariance(belief_of(problem).covariance.root_matrix())
    values, vectors = covariance.leading(covariance.size)
    noise = noise_of(problem)
    return DenseCovariance(np.sqrt(noise * values / (values + noise))[:, None] * vectors)


def one_point(problem: Problem) -> Formulated:
    """(24): maximise c̄ᵀx − αs subject to σ‖Cx‖ ≤ s, x ∈ X, where CᵀC = P⁻¹Σ."""
    return robust(
        problem.constraints, rewards_of(problem), floor_covariance(problem), problem.alpha
    )


class PosteriorPrograms:
    """(3) after any measurement, built once. Only numbers change from one to the next:

    maximise cᵀx − αs subject to ‖Lx − βe·g‖ ≤ s, g = (Σd)ᵀx, x ∈ X.
    """

    def __init__(self, polytope: Polytope, covariance: Covariance, alpha: float) -> None:
        model, self._unit = Builder(), risk_unit(covariance)
        self._size, self._alpha, self._covariance = polytope.size, alpha, covariance
        x = model.variable(self._size)
        model.require(*membership(polytope, x))
        if alpha == 0:
            self._template = model.maximise(x.sum())
            return
        s, g = model.variable(), model.variable()
        # The ones in these two constraints hold the places of Σd and βe.
        gain = x.sum() == g
        cone = norm(rooted(model, covariance, x, self._unit) + g) <= s
        model.require(gain, cone)
        self._template = model.maximise(x.sum() - alpha * self._unit * s)
        matrix = self._template.matrix
        self._gain_places = matrix.indptr[model.rows(gain).start] + np.arange(self._size)
        in_cone = np.arange(matrix.nnz) >= matrix.indptr[model.rows(cone).start]
        self._direction_places = np.flatnonzero(in_cone & (matrix.indices == self._size + 1))

    def program(self, cost: Array, effect: Effects) -> Program:
        """The program for one cost vector after one blend."""
        template = self._template
        objective = np.concatenate([cost, template.objective[self._size :]])
        if self._alpha == 0:
            return replace(template, objective=objective)
        matrix, data = template.matrix, template.matrix.data.copy()
        direction = self._covariance.in_sparse_basis(effect.directions[0])
        data[self._gain_places] = effect.gains[0] / self._unit
        data[self._direction_places] = -effect.weights[0] * direction
        filled = sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
        return replace(template, objective=objective, matrix=filled)
