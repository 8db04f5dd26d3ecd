"""`best`: branch and bound over directions, with a certified relaxation in every cell."""

import heapq
import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from infoblend._bounds.choice import Choice
from infoblend._bounds.incumbent import Incumbent
from infoblend._bounds.lifting import Lifting
from infoblend._bounds.relaxed import Relaxed, bound_from_limits, solve_relaxation, started_from
from infoblend._bounds.slicing import can_slice, over_slices
from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._common.errors import SolverError
from infoblend._formulations.regions import Region, everywhere
from infoblend._formulations.relaxation import moment_relaxation
from infoblend._model.quantizer import Outcomes
from infoblend._programs.program import Program

_SMALL = 24  # dimensions
_SLICES_SHARE = 0.25
_MOST_ENTRIES = 4e6
_LOOSEST, _TIGHTEST = 3e-3, 1e-7


@dataclass(order=True)
class _Cell:
    priority: float  # minus the bound, as the heap pops its least
    order: int
    region: Region = field(compare=False)
    tolerance: float = field(compare=False)
    relaxed: Relaxed | None = field(compare=False)

    @property
    def bound(self) -> float:
        return -self.priority


class Branching:
    """At any moment, the largest bound among the open cells is a bound on the whole."""

    def __init__(
        self,
        lifting: Lifting,
        rule: Outcomes,
        choice: Choice,
        incumbent: Incumbent,
        clock: Clock,
    ) -> None:
        self._lifting, self._rule, self._choice = lifting, rule, choice
        self._incumbent, self._clock = incumbent, clock
        self._counter = itertools.count()
        self._small = lifting.chart.dimension <= _SMALL
        self._overhead = 0.0  # building and factorising, which no solver's time limit covers
        self.solved = 0

    def run(self, gap: float) -> tuple[float, Relaxed]:
        """The bound, and the relaxation over all directions that it started from."""
        lifting, geometry = self._lifting, self._lifting.geometry
        whole = everywhere(geometry)
        # With no risk the compact bound is nearly tight, so it deserves more digits.
        first = self._relax(whole, self._choice.within("compact"), 3e-4 if geometry.alpha else 1e-5)
        program = self._last
        bound = min(first.bound, bound_from_limits(program))
        if lifting.entries(self._rule, self._choice.within("cuts")) > _MOST_ENTRIES:
            lifting.criterion.log.note(
                "The problem is too large to branch on; this is the compact bound."
            )
            return bound, first
        if not (geometry.signed and self._small):  # there they slow each solve and gain little
            self._choice = self._choice.without("ball-cuts")
        axis = geometry.metric @ geometry.directions.of(self._incumbent.blend)
        axis = axis if axis.any() else np.eye(len(axis))[0]
        root = replace(whole, axes=self._axes(first, axis))
        if geometry.signed:  # d and −d are worth the same, so half the sphere will do
            root = root.cut(np.append(0.0, axis), self._axes(first, axis))
        # Slices are tighter on some problems and cells on others, so we take the lower.
        sliced = math.inf
        closed = self._incumbent.is_within(bound, gap, geometry.unit)
        if geometry.signed and geometry.alpha and can_slice(geometry) and not closed:
            families, clock = self._choice.without("wedge"), self._clock.share(_SLICES_SHARE)
            sliced, count = over_slices(lifting, self._rule, families, self._incumbent, clock)
            self.solved += count
        cells = [_Cell(-bound, next(self._counter), root, _LOOSEST, None)]
        while (
            not self._incumbent.is_within(min(sliced, cells[0].bound), gap, geometry.unit)
            and self._has_time()
        ):
            self._incumbent.report(min(sliced, cells[0].bound), f"{len(cells)} cells")
            successors = self._successors(heapq.heappop(cells))
            for cell in successors:
                heapq.heappush(cells, cell)
        regions = [cell.region for cell in cells]
        if not self._incumbent.witnesses.are_covered(geometry, regions):
            raise SolverError(
                "a real blend lies in none of the cells, so no bound is given. Please report it."
            )
        return min(sliced, cells[0].bound), first

    def _successors(self, cell: _Cell) -> list[_Cell]:
        """Solve a cell that is new or was solved too roughly; split any other in two."""
        relaxed = cell.relaxed
        if relaxed is None:
            return [self._bounded(cell.region, cell, cell.tolerance)]
        excess = cell.bound - self._incumbent.value
        estimate = relaxed.solution.objective
        rough = estimate is None or cell.bound - estimate > 0.3 * excess
        if rough and cell.tolerance > _TIGHTEST:
            return [self._bounded(cell.region, cell, cell.tolerance / 5)]
        # Cut through the mean direction, across the widest spread.
        metric, moments = self._lifting.geometry.metric, relaxed.moments
        if moments is None:
            moments = np.diag([1.0, *np.random.default_rng(cell.order).uniform(size=len(metric))])
        centre = moments[0, 1:]
        spread = metric @ (moments[1:, 1:] - np.outer(centre, centre)) @ metric.T
        normal = np.linalg.eigh(spread)[1][:, -1] @ metric
        halfspace = np.append(-normal @ centre, normal)
        axes = self._axes(relaxed, metric @ centre)
        tolerance = cell.tolerance / (2 if cell.bound - (estimate or 0.0) > 0.1 * excess else 1)
        return [
            self._bounded(cell.region.cut(sign * halfspace, axes), cell, max(tolerance, _TIGHTEST))
            for sign in (1, -1)
        ]

    def _bounded(self, region: Region, parent: _Cell, tolerance: float) -> _Cell:
        """A cell inherits its parent's bound, so it is valid even with no time to solve it."""
        if not self._has_time():
            return _Cell(parent.priority, next(self._counter), region, tolerance, None)
        relaxed = self._relax(region, self._choice, tolerance, parent.relaxed)
        return _Cell(
            -min(parent.bound, relaxed.bound), next(self._counter), region, tolerance, relaxed
        )

    def _relax(
        self, region: Region, choice: Choice, tolerance: float, parent: Relaxed | None = None
    ) -> Relaxed:
        before = self._clock.elapsed
        lifted = moment_relaxation(self._lifting.geometry, self._rule, region, choice.families)
        self._last: Program = lifted.program
        if parent is not None:
            lifted = replace(lifted, program=started_from(lifted.program, parent))
        clock = Clock(self._clock.remaining - 1.5 * self._overhead)
        settings = self._lifting.criterion.settings
        relaxed = solve_relaxation(
            lifted, self._incumbent.witnesses, settings, clock, tolerance, first_order=True
        )
        if self.solved < 8 or self.solved % 4 == 0:  # later cells' roundings are much alike
            self._incumbent.learn_from(relaxed)
        self._overhead = self._clock.elapsed - before - relaxed.solution.solve_seconds
        self.solved += 1
        return relaxed

    def _axes(self, relaxed: Relaxed, centre: Array) -> Array:
        """The directions that e mostly lies along, which is where the wedge has its weight."""
        metric = self._lifting.geometry.metric
        weight = np.outer(centre, centre)
        if relaxed.moments is not None:
            weight += metric @ relaxed.moments[1:, 1:] @ metric.T
        return np.asarray(np.linalg.eigh(weight)[1].T[::-1][: 4 if self._small else 2])

    def _has_time(self) -> bool:
        return self._clock.remaining > 2 * self._overhead
