"""The robust decision as a second-order cone program (3), and its dual (Lemma 3).

The search solves (3) too, so its constraints are stated there, in `_search.decisions.socp`.
"""

from dataclasses import dataclass

from infoblend._common.arrays import Array, largest
from infoblend._problem.covariance import Covariance, SparseRoot
from infoblend._problem.polytope import Polytope
from infoblend._problem.problem import Problem, belief_of, rewards_of
from infoblend._search.decisions.socp import Socp
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine
from infoblend.modelling._language.functions import norm
from infoblend.modelling._program.program import Program


@dataclass(frozen=True, eq=False)
class Formulated:
    """A program, and the expression whose value at its solution is the answer."""

    program: Program
    answer: Affine


def risk_unit(covariance: Covariance) -> float:
    """A typical standard deviation. Dividing by it keeps the risk cone the same at any scale."""
    return largest(covariance.diagonal()) ** 0.5 or 1.0


def require_membership(socp: Socp, polytope: Polytope) -> None:
    equalities, halfspaces = polytope.equalities, polytope.halfspaces
    socp.add_polytope(equalities.matrix, equalities.rhs, halfspaces.matrix, halfspaces.rhs)


def robust(polytope: Polytope, mean: Array, covariance: Covariance, alpha: float) -> Formulated:
    """maximise c̄ᵀx − αs subject to ‖Lx‖ ≤ s, x ∈ X. A linear program when α = 0."""
    socp = Socp(polytope.size)
    require_membership(socp, polytope)
    value = mean @ socp.x
    if alpha:
        unit, (base, left, right) = risk_unit(covariance), covariance.sparse_root()
        value = value - alpha * unit * socp.add_risk(SparseRoot(base / unit, left, right / unit))
    return Formulated(socp.model.maximise(value), socp.x)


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
