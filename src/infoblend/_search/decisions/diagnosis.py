"""Name what makes a polytope empty, or an objective unbounded."""

from dataclasses import replace

import numpy as np

from infoblend._common.accurate import residual
from infoblend._common.arrays import Array, largest
from infoblend._common.errors import InfeasibleError, UnboundedError, listing
from infoblend._search.decisions.centred import CentredProblem
from infoblend.modelling._checks.rays import infeasibility_program
from infoblend.modelling._checks.residuals import proves_infeasible
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._reductions.presolve import Presolved
from infoblend.modelling._solving.settings import Settings
from infoblend.modelling._solving.solver import Solver

_NEGLIGIBLE = 1e-6  # relative to the largest, a weight that is only a solver's error


class RayFoundError(UnboundedError):
    """The objective grows without limit along `ray`, a direction of x, in program number `row`."""

    def __init__(self, centred: CentredProblem, ray: Array) -> None:
        self.ray, self.row = ray[: centred.size], 0
        self.direction = describe_ray(centred, self.ray)
        super().__init__(f"the objective is unbounded: {self.direction}")

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return UnboundedError, (str(self),)


def describe_ray(centred: CentredProblem, ray: Array) -> str:
    names, rates = centred.polytope.variables, np.abs(ray) / centred.column_scales[: centred.size]
    first, *others = np.argsort(-rates, kind="stable")[: np.count_nonzero(rates)]
    change, side = ("grow", "an upper") if ray[first] > 0 else ("fall", "a lower")
    partners = listing(f"{names[j]!r} by {ray[j] / abs(ray[first]):+.4g}" for j in others)
    company = f", each unit moving {partners}" if others else ""
    return f"{names[first]!r} can {change} without limit{company}. Give it {side} bound."


def refuse_if_empty(centred: CentredProblem, radius: float, settings: Settings) -> None:
    """Raise if some constraints are proved not to hold together, and name them."""
    polytope, model = centred.polytope, Builder()
    moves = model.variable(polytope.size)
    equalities, halfspaces = polytope.equalities, polytope.halfspaces
    model.require(
        equalities.matrix @ moves == residual(equalities.rhs, equalities.matrix, centred.origin),
        halfspaces.matrix @ moves <= residual(halfspaces.rhs, halfspaces.matrix, centred.origin),
    )
    scales = radius * centred.column_scales[: centred.size]
    program = replace(model.maximise(0 * moves.sum()), scales=scales)
    scaled = Presolved(program).scaled
    weights = Solver(replace(settings, time_limit=None)).solve(infeasibility_program(scaled)).x
    if weights is not None and proves_infeasible(scaled, weights):
        names = equalities.names + halfspaces.names
        guilty = np.flatnonzero(np.abs(weights) > _NEGLIGIBLE * largest(weights))
        raise InfeasibleError(
            "the constraints are infeasible: no decision meets them all. These "
            f"conflict: {listing((names[i] for i in guilty), 12)}. Loosen one of them."
        )
