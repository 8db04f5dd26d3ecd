"""A menu needs no relaxation: each item's programs are bounded from their own dual points."""

import math

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.chart import MARGIN
from infoblend._formulations.robust import robust
from infoblend._improvement.criterion import Criterion
from infoblend._model.belief import measurement_effects
from infoblend._model.problem import rewards_of
from infoblend._model.quantizer import Outcomes
from infoblend._programs.certificate import certified_bound
from infoblend._solving.solver import Solver, no_answer


def menu_bound(criterion: Criterion, blends: Array, rule: Outcomes) -> float:
    units = np.eye(blends.shape[1])
    reach = MARGIN * np.abs(criterion.engine.linear().solve(np.vstack([units, -units])).x).max(
        axis=0
    )
    return max(_item_bound(criterion, blend, rule, reach) for blend in blends)


def _item_bound(criterion: Criterion, blend: Array, rule: Outcomes, reach: Array) -> float:
    problem, solver = criterion.problem, Solver(criterion.engine.settings)
    effects = measurement_effects(criterion.covariance, blend[None], criterion.noise)
    posterior = criterion.covariance.contracted(effects.directions[0], effects.weights[0])
    total = -float(criterion.prior.values[0])
    for weight, slope in zip(rule.weights, rule.slopes, strict=True):
        cost = weight * rewards_of(problem) + slope * effects.gains[0]
        alpha = weight * criterion.engine.alpha
        program = robust(problem.constraints, cost, posterior, alpha, reach).program
        solution = solver.solve(program)
        criterion.log.record(solution)
        total += certified_bound(program, solution.dual)
        if not total < math.inf:
            raise no_answer(solution, "a menu item's bound")
    return total
