"""Our formulations as an expert would write them in CVXPY, to time its compilation."""

import cvxpy as cp
import numpy as np

import infoblend
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._problem.problem import rewards_of
from infoblend._problem.quantizer import QuadratureRule


def membership(problem: infoblend.Problem, x: cp.Variable) -> list[cp.Constraint]:
    halfspaces, equalities = problem.constraints.halfspaces, problem.constraints.equalities
    constraints = [halfspaces.matrix @ x <= halfspaces.rhs]
    return constraints + ([equalities.matrix @ x == equalities.rhs] if len(equalities) else [])


def robust(problem: infoblend.Problem, root: np.ndarray) -> cp.Problem:
    x = cp.Variable(len(problem.variables))
    return cp.Problem(
        cp.Maximize(rewards_of(problem) @ x - problem.alpha * cp.norm(root @ x)),
        membership(problem, x),
    )


def one_point_sdp(problem: infoblend.Problem) -> cp.Problem:
    size = len(problem.variables)
    values, vectors = np.linalg.eigh(problem.covariance)
    lengths = np.sqrt(np.maximum(values, 0))
    x, s, weights = cp.Variable((size, 1)), cp.Variable((1, 1)), cp.Variable((size, size), PSD=True)
    y = (lengths[:, None] * vectors.T) @ x
    inner = s[0, 0] * np.eye(size) + cp.multiply(np.outer(lengths, lengths), weights)
    constraints = [
        cp.bmat([[s, y.T], [y, inner]]) >> 0,
        problem.noise_variance * cp.trace(weights) == s,
    ]
    if problem.measurements.name != "sphere":
        constraints.append(cp.upper_tri(vectors @ weights @ vectors.T) >= 0)
    objective = rewards_of(problem) @ x - problem.alpha * s
    return cp.Problem(cp.Maximize(objective), constraints + membership(problem, x[:, 0]))


def relaxation(whitened: WhitenedProblem, rule: QuadratureRule, *, risk_cuts: bool) -> cp.Problem:
    """`compact`, or `cuts` on the sphere."""
    rows, size, metric = whitened.reduced.rows, whitened.reduced.dimension + 1, whitened.metric
    shared = cp.Variable((len(metric),) * 2, symmetric=True)
    constraints = [cp.sum(cp.multiply(metric.T @ metric, shared)) == 1]
    constraints += [] if whitened.signed else [cp.upper_tri(shared) >= 0]
    total = 0
    for weight, slope in zip(rule.weights, rule.slopes, strict=True):
        if slope < 0:
            continue
        z = cp.Variable(size - 1)
        y = cp.hstack([np.ones(1), z])
        risk, gain = cp.norm(whitened.floor @ y), 0
        constraints.append(rows @ y >= 0)
        if slope > 0:
            first = cp.reshape(z, (size - 1, 1), "C")
            own = cp.bmat(
                [[np.ones((1, 1)), first.T], [first, cp.Variable((size - 1,) * 2, symmetric=True)]]
            )
            mixed = cp.vstack([np.zeros((1, len(metric))), cp.Variable((size - 1, len(metric)))])
            constraints += [
                cp.bmat([[own, mixed], [mixed.T, shared]]) >> 0,
                cp.upper_tri(rows @ own @ rows.T) >= 0,
            ]
            gain = cp.sum(cp.multiply(whitened.removable.T @ metric, mixed))
            if risk_cuts:
                moments = cp.Variable(size)
                constraints += [
                    risk <= moments[0],
                    cp.SOC(rows @ moments, rows @ own @ whitened.floor.T, axis=1),
                ]
                risk = moments[0]
        total += (2 if slope else 1) * (
            weight * (whitened.mean @ y - whitened.alpha * risk) + slope * gain
        )
    return cp.Problem(cp.Maximize(whitened.unit * total), constraints)
