"""The modelling layer's check of a decision or a blend, on the constraints as they were stated."""

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import SolverError
from infoblend._problem.blends.polytopes import Polyhedral
from infoblend._problem.blends.sets import MeasurementSet
from infoblend._problem.polytope import Polytope
from infoblend.modelling._checks.residuals import PointCheck
from infoblend.modelling._program.cones import Cones
from infoblend.modelling._program.program import Program

FEASIBLE = 1e-6  # the relative violation that a search's answer may have


def as_program(polytope: Polytope) -> Program:
    """The equalities and then the half-spaces, with no objective."""
    equalities, halfspaces = polytope.equalities, polytope.halfspaces
    rows = equalities.followed_by(halfspaces)
    cones = Cones(len(equalities), len(halfspaces))
    return Program(np.zeros(polytope.size), -rows.matrix, rows.rhs, cones)


def check_point(polytope: Polytope, x: Array) -> PointCheck:
    return PointCheck(as_program(polytope), x)


def require_member(polytope: Polytope, x: Array, what: str) -> None:
    """Refuse to show a point that breaks a constraint."""
    check = check_point(polytope, x)
    if check.residuals().primal > FEASIBLE:
        row = int(check.infeasibilities.argmax())
        name = (polytope.equalities.names + polytope.halfspaces.names)[row]
        raise SolverError(
            f"the {what} that was found misses {name!r} by {check.violations[row]:.3g}, so it is "
            "not shown. Put the variables in units of like size, and please report this."
        )


def checked_members(blends: MeasurementSet, found: Array) -> Array:
    """The last check of what we suggest, against the set as the user stated it."""
    for blend in found:
        if (rule := blends.broken_rule(blend)) is not None:
            raise SolverError(
                f"the best blend found breaks the measurement rule {rule!r}, so it is not shown. "
                "The set of blends may be too ill-conditioned; please report it."
            )
        if isinstance(whole := blends.without_max_parts(), Polyhedral):
            require_member(whole.polytope, blend, "blend")
    return found
