"""The best blend and the lowest bound so far."""

import math

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.evidence import Evidence
from infoblend._formulations.relaxations.witnesses import Witnesses
from infoblend._problem.quantizer import QuadratureRule
from infoblend._proofs.bounds.cells import Cell, Solved
from infoblend._proofs.bounds.options import BoundOptions
from infoblend._proofs.bounds.result import Milestone
from infoblend._proofs.bounds.rounding import rounded_blends, spectrum_of
from infoblend._search.improvement.ascent import best_of, climb, search
from infoblend._search.improvement.bracket import true_lower_bound
from infoblend._search.improvement.criterion import Criterion
from infoblend.modelling._global.tree import Tree

_TRIAL_STEPS = 4
_DRAWS = 4
_ZERO = 1e-6  # of the whitened unit; a relative gap cannot close on an improvement of zero
# Once the bound is within this factor, blends are compared at so many points, to come nearer the
# best on the true criterion.
_NARROW, _FINE_POINTS = 1.01, 101
_NEWSWORTHY = 0.02  # the history gets an entry each time the excess falls by this share


class Incumbent:
    """Blends are compared at `points`. On the true criterion `value` is a lower bound."""

    witnesses: Witnesses
    first: Cell | None = None  # what the first program covers, and its bound
    tree: Tree[Cell] | None = None

    def __init__(
        self,
        criterion: Criterion,
        options: BoundOptions,
        rng: np.random.Generator,
        start: Array | None,
    ) -> None:
        """`start` is the result of a search, if one has been made."""
        self._criterion, self._rng, self.points = criterion, rng, options.scoring_points
        self._true, self._resolution = options.true, 0.0
        self._gap = options.gap
        self.keeps_evidence = options.certificate is not None
        self.bound = math.inf
        self.programs = self.knots = 0
        self.history: list[Milestone] = []
        listed = criterion.blends.enumerated()
        if start is not None and listed is not None and not self._true:
            self._adopt(*best_of(criterion, listed, self.points))
        elif start is None or listed is not None:
            self._adopt(*search(criterion, self.points, rng, true=self._true))
        else:
            peak = climb(criterion, criterion.score(start[None], self.points))
            self._adopt(peak.blends[0], float(peak.improvements[0]))

    @property
    def blend(self) -> Array:
        return self._best[0]

    @property
    def value(self) -> float:
        return self._best[2]

    @property
    def enough(self) -> float:
        """A bound as low as this closes the gap."""
        return (1 + self._gap) * self.value + self._resolution

    @property
    def is_closed(self) -> bool:
        return self.bound <= self.enough

    def leaves(self) -> list[tuple[Array, Evidence]]:
        """The cuts and the evidence of the cells that give the bound."""
        cells = [] if self.first is None else [self.first]
        if self.tree is not None and not (cells and cells[0].bound <= self.tree.bound):
            cells = self.tree.cells
        return [(cell.cuts, cell.evidence) for cell in cells if cell.evidence is not None]

    def lead(self, witnesses: Witnesses, rule: QuadratureRule, unit: float) -> None:
        """Put this blend, with its own decisions, first among the witnesses."""
        knots = np.clip(rule.outcomes, rule.knots[0], rule.knots[-1])
        decisions = self._criterion.optima(self.blend[None], knots)[0].points
        self.witnesses, self._resolution = witnesses.led_by(self.blend, decisions), _ZERO * unit

    def offer(self, blends: Array) -> None:
        """Climb from the most promising of these blends, and keep the result if it is better."""
        criterion, to_beat = self._criterion, self._best[1] + self._criterion.resolution
        leader = climb(criterion, criterion.score(blends, self.points).best(), _TRIAL_STEPS)
        if leader.improvements[0] > to_beat:
            leader = climb(criterion, leader)
            self._adopt(leader.blends[0], float(leader.improvements[0]))

    def count(self, solved: Solved) -> None:
        self._criterion.log.counts[solved.backend] += 1
        self._criterion.log.remark(*solved.notes)
        self.programs, self.knots = self.programs + 1, max(self.knots, solved.knots)

    def learn_from(self, solved: Solved) -> None:
        criterion, spectrum = self._criterion, spectrum_of(solved.dd)
        if self._true and self.points < _FINE_POINTS and self.bound < _NARROW * self.value:
            self.points = _FINE_POINTS
            peak = climb(criterion, criterion.score(self.blend[None], self.points))
            self._adopt(peak.blends[0], float(peak.improvements[0]))
        if spectrum is not None and solved.bound > self.value and not criterion.clock.expired:
            self.offer(rounded_blends(criterion, spectrum, self._rng, _DRAWS))

    def record(self, bound: float, detail: str) -> None:
        """Take a certified bound on every blend."""
        clock, self.bound = self._criterion.clock, min(self.bound, bound)
        last = self.history[-1].bound - self.history[-1].improvement if self.history else math.inf
        if self.bound - self.value < (1 - _NEWSWORTHY) * last:
            self.history.append(Milestone(clock.elapsed, self.bound, self.value))
        clock.report(f"best blend {self.value:.6g}, bound {self.bound:.6g}, {detail}")

    def _adopt(self, blend: Array, score: float) -> None:
        value = true_lower_bound(self._criterion, blend, score) if self._true else score
        if self.history and value < self.value:  # at other points, a worse blend can score higher
            blend, value = self.blend, self.value
        self._best = blend, score, value  # in one step, as Ctrl-C can come at any moment
