"""Name what makes a polytope empty, or an objective unbounded."""

from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._common.errors import InfeasibleError, UnboundedError, listing
from infoblend._common.linear_algebra import geometric_scales
from infoblend._problem.polytope import Polytope
from infoblend._search.decisions.centred import CentredProblem
from infoblend._search.stated import as_program
from infoblend.modelling._checks.rays import farkas_ray, infeasibility_program
from infoblend.modelling._program.solution import Status
from infoblend.modelling._reductions.scaling import equilibrate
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


def refuse_if_empty(polytope: Polytope, settings: Settings) -> None:
    """Raise if some constraints are proved not to hold together, and name them."""
    program, solver = as_program(polytope), Solver(replace(settings, time_limit=None))
    found = solver.solve(program)
    if found.status != Status.INFEASIBLE or found.dual is None:
        return
    # An interior-point solver's ray uses every row that it can, so look for one with few.
    scaling, ray = equilibrate(program), found.dual
    if (few := solver.solve(infeasibility_program(scaling.apply(program))).x) is not None:
        proved = farkas_ray(program, few * scaling.rows, np.zeros(program.size), convex=True)
        ray = ray if proved is None else proved
    names = polytope.equalities.names + polytope.halfspaces.names
    weights = np.abs(ray) / geometric_scales(program.matrix)[0]
    guilty = np.flatnonzero(weights > _NEGLIGIBLE * largest(weights))
    raise InfeasibleError(
        "the constraints are infeasible: no decision meets them all. These "
        f"conflict: {listing((names[i] for i in guilty), 12)}. Loosen one of them."
    )
