"""`slices`: fix the direction's angle to one axis, and refine where the bound is largest."""

import math

import numpy as np

from infoblend._bounds.choice import Choice
from infoblend._bounds.incumbent import Incumbent
from infoblend._bounds.lifting import Lifting
from infoblend._bounds.relaxed import solve_relaxation
from infoblend._common.clock import Clock
from infoblend._decisions.deciding import one_point_decision
from infoblend._formulations.geometry import Geometry
from infoblend._formulations.regions import slice_at, widest_arc
from infoblend._formulations.relaxation import moment_relaxation
from infoblend._model.quantizer import Outcomes

_MOST_SLICES = 64
_FIRST_ARC = np.pi / 8
_FINEST_ARC = 0.04  # stretching by 1/cos of half of this adds 0.02%
_TOLERANCE = 1e-4


def can_slice(geometry: Geometry) -> bool:
    return len(geometry.metric) > 1 and _first_cut(geometry)[1] <= _MOST_SLICES


def _first_cut(geometry: Geometry) -> tuple[float, int]:
    """The range of angles, and into how many arcs it is cut at first."""
    extent = np.pi / 2 if geometry.signed else np.pi
    return extent, math.ceil(extent / max(min(_FIRST_ARC, widest_arc(geometry)), 1e-9))


def over_slices(
    lifting: Lifting, rule: Outcomes, choice: Choice, incumbent: Incumbent, clock: Clock
) -> tuple[float, int]:
    """The bound, infinite until every slice has one, and how many programs were solved."""
    criterion, geometry = lifting.criterion, lifting.geometry
    extent, count = _first_cut(geometry)
    point = one_point_decision(criterion.problem, criterion.prior)
    axis = geometry.reach @ geometry.chart.coordinates(point)
    axis = axis / np.linalg.norm(axis) if np.linalg.norm(axis) > 1e-9 else np.eye(len(axis))[0]

    # On the sphere an end slice covers its pole together with its mirror image, at −e⊥. Signs can
    # forbid that image, so then each pole is a slice too.
    poles = int(not geometry.signed)
    edges = [0.0] * poles + np.linspace(0, extent, count + 1).tolist() + [extent] * poles
    bounds, solved = [math.inf] * (len(edges) - 1), 0
    pending, bound = list(range(len(bounds))), math.inf
    while not clock.expired:
        index = pending.pop()
        middles = [0.0, *np.convolve(edges, [0.5, 0.5], "valid"), extent]
        arc, serves = (edges[index], edges[index + 1]), (middles[index], middles[index + 2])
        lifted = moment_relaxation(
            geometry, rule, slice_at(geometry, axis, arc, serves), choice.families
        )
        relaxed = solve_relaxation(
            lifted, incumbent.witnesses, criterion.settings, clock, _TOLERANCE, first_order=True
        )
        incumbent.learn_from(relaxed)
        bounds[index], solved = relaxed.bound, solved + 1
        bound = min(bound, max(bounds))
        incumbent.report(bound, f"{len(bounds)} slices")
        if not pending:
            top = int(np.argmax(bounds))
            worst = int(
                np.clip(top, poles, len(bounds) - 1 - poles)
            )  # a pole's arc is its neighbour's
            if edges[worst + 1] - edges[worst] < _FINEST_ARC or len(bounds) >= _MOST_SLICES:
                break
            edges.insert(worst + 1, (edges[worst] + edges[worst + 1]) / 2)
            bounds[worst : worst + 1] = [math.inf] * 2
            pending = [worst, worst + 1, *[top + (top > worst)] * (top != worst)]
    return bound, solved
