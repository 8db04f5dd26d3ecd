"""`slices`: fix the direction's angle to one axis, and refine where the bound is largest."""

import math
from collections.abc import Set

import numpy as np

from infoblend._bounds.incumbent import Incumbent
from infoblend._bounds.lifting import Lifting, Relaxed
from infoblend._common.clock import Clock
from infoblend._formulations.geometry import Geometry
from infoblend._formulations.moments import moment_relaxation
from infoblend._formulations.regions import slice_at, widest_arc
from infoblend._improvement.criterion import one_point_decision
from infoblend._model.quantizer import Outcomes

_MOST_SLICES = 64
_FIRST_ARC = np.pi / 8
_FINEST_ARC = 0.04  # stretching by 1/cos of half of this adds 0.02%


def sliced_bound(
    lifting: Lifting, rule: Outcomes, families: Set[str], incumbent: Incumbent, clock: Clock
) -> tuple[float, Relaxed, int]:
    """The bound, the relaxation over all directions, and how many programs were solved."""
    whole = lifting.solve(lifting.relaxation("cuts", rule, families), clock)
    if not can_slice(lifting.geometry):
        lifting.criterion.log.note(
            "Slices need two directions, and noise that is not tiny; this is the cuts bound."
        )
        return whole.bound, whole, 1
    bound, solved = over_slices(lifting, rule, families, incumbent, clock)
    return min(whole.bound, bound), whole, 1 + solved


def can_slice(geometry: Geometry) -> bool:
    return len(geometry.metric) > 1 and _first_cut(geometry)[1] <= _MOST_SLICES


def _first_cut(geometry: Geometry) -> tuple[float, int]:
    """The range of angles, and into how many arcs it is cut at first."""
    extent = np.pi / 2 if geometry.signed else np.pi
    return extent, math.ceil(extent / max(min(_FIRST_ARC, widest_arc(geometry)), 1e-9))


def over_slices(
    lifting: Lifting, rule: Outcomes, families: Set[str], incumbent: Incumbent, clock: Clock
) -> tuple[float, int]:
    """The bound, infinite until every slice has one, and how many programs were solved."""
    criterion, geometry = lifting.criterion, lifting.geometry
    extent, count = _first_cut(geometry)
    decision = one_point_decision(criterion)
    axis = geometry.reach @ np.append(1.0, geometry.chart.coordinates(decision))
    axis = axis / np.linalg.norm(axis) if np.linalg.norm(axis) > 1e-9 else np.eye(len(axis))[0]

    edges = np.linspace(0, extent, count + 1).tolist()
    bounds, solved = [math.inf] * count, 0
    pending, bound = list(range(count)), math.inf
    while not clock.expired:
        index = pending.pop()
        middles = [0.0, *np.convolve(edges, [0.5, 0.5], "valid"), extent]
        region = slice_at(
            geometry, axis, (edges[index], edges[index + 1]), (middles[index], middles[index + 2])
        )
        relaxed = lifting.solve(
            moment_relaxation(geometry, rule, region, families), clock, 1e-4, first_order=True
        )
        incumbent.learn_from(relaxed)
        bounds[index], solved = relaxed.bound, solved + 1
        bound = min(bound, max(bounds))
        incumbent.report(bound, f"{len(bounds)} slices")
        if not pending:
            worst = int(np.argmax(bounds))
            if edges[worst + 1] - edges[worst] < _FINEST_ARC or len(bounds) >= _MOST_SLICES:
                break
            edges.insert(worst + 1, (edges[worst] + edges[worst + 1]) / 2)
            bounds[worst : worst + 1], pending = [math.inf] * 2, [worst, worst + 1]
    return bound, solved
