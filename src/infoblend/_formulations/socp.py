"""The robust decision as a second-order cone program (3), and its dual (Lemma 3)."""

from dataclasses import dataclass

from infoblend._common.arrays import Array, largest
from infoblend._problem.covariance import Covariance
from infoblend._problem.polytope import Polytope
from infoblend._problem.problem import Problem, belief_of, rewards_of
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine
from infoblend.modelling._language.functions import norm
from infoblend.modelling._program.program import Program


@dataclass(frozen=True, eq=False)
class Formulated:
    """A program, and the expression whose value at its solution is the answer."""

    program: Program
    answer: Affine


def require_membership(model: Builder, polytope: Polytope, x: Affine) -> None:
    equalities, halfspaces = polytope.equalities, polytope.halfspaces
    model.require(equalities.matrix @ x == equalities.rhs, name="equalities")
    model.require(halfspaces.matrix @ x <= halfspaces.rhs, name="inequalities")


def risk_unit(covariance: Covariance) -> float:
    """A typical standard deviation. Dividing by it keeps the risk cone the same at any scale."""
    return largest(covariance.diagonal()) ** 0.5 or 1.0


def rooted(model: Builder, covariance: Covariance, x: Affine, unit: float) -> Affine:
    """Lx / unit, with a new variable for each stored update so that the rows stay sparse."""
    base, left, right = covariance.sparse_root()
    image: Affine = (base / unit) @ x
    if len(right):
        along = model.variable(len(right), name="updates")
        model.require(along == (right / unit) @ x, name="updates")
        image = image - left @ along
    return image


def robust(polytope: Polytope, mean: Array, covariance: Covariance, alpha: float) -> Formulated:
    """maximise c̄ᵀx − αs subject to ‖Lx‖ ≤ s, x ∈ X. A linear program when α = 0."""
    model, unit = Builder(), risk_unit(covariance)
    x = model.variable(polytope.size, name="x")
    require_membership(model, polytope, x)
    if alpha == 0:
        return Formulated(model.maximise(mean @ x), x)
    s = model.variable(name="risk")
    model.require(norm(rooted(model, covariance, x, unit)) <= s, name="risk")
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
    y, z = model.variable(len(equalities), name="y"), model.variable(len(halfspaces), name="z")
    w, along = model.variable(base.shape[0], name="w"), model.variable(len(right), name="updates")
    c = rewards_of(problem) + problem.alpha * (base.T @ w - right.T @ along)
    model.require(equalities.matrix.T @ y + halfspaces.matrix.T @ z == c / unit, name="prices")
    model.require(along == left.T @ w, name="updates")
    model.require(z >= 0, name="signs")
    model.require(norm(w) <= 1, name="ellipsoid")
    return Formulated(model.minimise(unit * (equalities.rhs @ y + halfspaces.rhs @ z)), c)
