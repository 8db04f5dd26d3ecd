"""Name what makes a polytope empty or unbounded."""

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, largest
from infoblend._formulations.robust import membership
from infoblend._model.polytope import Polytope
from infoblend._programs.builder import Builder
from infoblend._programs.presolve import Presolved, independent_rows
from infoblend._programs.rays import infeasibility_program
from infoblend._programs.scaling import geometric_scales
from infoblend._programs.solution import Status
from infoblend._solving.settings import Settings
from infoblend._solving.solver import Solver, no_answer


def conflict(polytope: Polytope, settings: Settings) -> list[str]:
    """Constraints that cannot hold together; none if the polytope has a point."""
    model = Builder()
    x = model.variable(polytope.size)
    model.require(*membership(polytope, x))
    scaled = Presolved(model.maximise(0 * x.sum())).scaled
    weights = Solver(settings).solve(infeasibility_program(scaled))
    if weights.status == Status.INFEASIBLE or weights.objective is None or weights.x is None:
        return []
    names = polytope.equalities.names + polytope.halfspaces.names
    return [names[i] for i in np.flatnonzero(np.abs(weights.x) > 1e-6 * largest(weights.x))]


def recession_direction(polytope: Polytope, settings: Settings) -> Array | None:
    """A direction along which the polytope never ends, up to each variable's unit."""
    rows = polytope.equalities.followed_by(polytope.halfspaces).matrix
    left, right = map(sparse.diags_array, geometric_scales(rows))
    rows = sparse.csr_array(left @ rows @ right)
    unlimited = np.flatnonzero(np.isinf(polytope.lower) & np.isinf(polytope.upper))
    # A whole line moves only variables with no bound, whose columns are then dependent.
    for j in unlimited[~independent_rows(rows.T.tocsr()[unlimited])][:1]:
        return np.eye(1, polytope.size, j).ravel()
    model, count = Builder(), len(polytope.equalities)
    ray = model.variable(polytope.size)
    gain = -(rows[count:] @ ray)
    model.require(rows[:count] @ ray == 0, gain >= 0, gain.sum() <= 1)
    solution = Solver(settings).solve(model.maximise(gain.sum()))
    if solution.status != Status.OPTIMAL or solution.objective is None:
        raise no_answer(solution, "whether the polytope is bounded")
    return solution.x if solution.objective > 0.5 else None  # the optimum is 0 or 1


def runaway_variable(polytope: Polytope, ray: Array) -> str:
    j = int(np.abs(ray).argmax())
    change, side = ("grow", "an upper") if ray[j] > 0 else ("fall", "a lower")
    return f"{polytope.variables[j]!r} can {change} without limit. Give it {side} bound."
