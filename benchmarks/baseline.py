"""The script that a user would write today: parametrised CVXPY problems, solved with Clarabel.

It is written to be fast. The program is DPP, so it compiles once. The prior's triangular factor
is a constant, and a measurement enters through two vector parameters rather than a new matrix.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

import infoblend
from cvxpy_models import membership
from infoblend._problem.problem import belief_of, rewards_of


class Baseline:
    """With `cold`, Clarabel is set up afresh for each program."""

    def __init__(self, problem: infoblend.Problem, *, cold: bool = False) -> None:
        self.cold, self.solver_seconds = cold, 0.0
        size = len(problem.variables)
        self.mean, self.noise, self.alpha = (
            rewards_of(problem),
            problem.noise_variance,
            problem.alpha,
        )
        root = np.linalg.qr(belief_of(problem).covariance.root_matrix(), mode="r")
        self.root = root[root.any(axis=1)]
        x, self.cost = cp.Variable(size), cp.Parameter(size)
        self.gain, self.shrink = cp.Parameter(size), cp.Parameter(len(self.root))
        constraints = membership(problem, x)
        objective = self.cost @ x
        if self.alpha:
            g = cp.Variable()
            constraints.append(g == self.gain @ x)
            objective -= self.alpha * cp.norm(sparse.csr_array(self.root) @ x - self.shrink * g)
        self.program = cp.Problem(cp.Maximize(objective), constraints)
        self.gain.value, self.shrink.value = np.zeros(size), np.zeros(len(self.root))
        self.prior = self.value(self.mean)

    def value(self, cost: np.ndarray) -> float:
        self.cost.value = cost
        # QDLDL is several times faster here than the factorisation that Clarabel would choose.
        value = self.program.solve(
            solver=cp.CLARABEL, warm_start=not self.cold, direct_solve_method="qdldl", max_threads=1
        )
        self.solver_seconds += self.program.solver_stats.solve_time
        return value

    def improvement(self, blend: np.ndarray, points: int = 21) -> float:
        rooted = self.root @ blend
        deviation = np.sqrt(rooted @ rooted + self.noise)
        direction = rooted / deviation
        self.gain.value = gain = self.root.T @ direction
        self.shrink.value = direction / (1 + np.sqrt(self.noise) / deviation)
        rule = infoblend.quantizer(points)
        values = [self.value(self.mean + t * gain) for t in rule.points]
        return float(rule.probabilities @ values - self.prior)
