"""The best blend so far, which each relaxation's roundings try to beat."""

import numpy as np

from infoblend._bounds.relaxed import Relaxed
from infoblend._bounds.rounding import rounded_blends, spectrum_of
from infoblend._bounds.witnesses import Witnesses
from infoblend._common.arrays import Array
from infoblend._improvement.ascent import climb, search
from infoblend._improvement.criterion import Criterion
from infoblend._model.quantizer import Outcomes

_TRIAL_STEPS = 4
_DRAWS = 4
_ZERO = 1e-6  # of the geometry's unit; a relative gap cannot close on an improvement of zero


class Incumbent:
    witnesses: Witnesses

    def __init__(self, criterion: Criterion, points: int, rng: np.random.Generator) -> None:
        self._criterion, self.points, self._rng = criterion, points, rng
        self.blend, self.value = search(criterion, points, rng)

    def lead(self, witnesses: Witnesses, rule: Outcomes) -> None:
        """Put this blend, with its own decisions, first among the witnesses."""
        knots = np.clip(rule.outcomes, rule.knots[0], rule.knots[-1])
        decisions = self._criterion.optima(self.blend[None], knots)[0].points
        self.witnesses = witnesses.led_by(self.blend, decisions)

    def offer(self, blends: Array) -> None:
        """Climb from the most promising of these blends, and keep the result if it is better."""
        criterion = self._criterion
        leader = climb(criterion, criterion.score(blends, self.points).best(), _TRIAL_STEPS)
        if leader.improvements[0] > self.value:
            leader = climb(criterion, leader)
            self.blend, self.value = leader.blends[0], float(leader.improvements[0])

    def learn_from(self, relaxed: Relaxed) -> None:
        criterion, spectrum = self._criterion, spectrum_of(relaxed)
        criterion.log.record(relaxed.solution)
        if spectrum is not None and relaxed.bound > self.value and not criterion.clock.expired:
            self.offer(rounded_blends(criterion, spectrum, self._rng, _DRAWS))

    def is_within(self, bound: float, gap: float, unit: float) -> bool:
        return bound <= (1 + gap) * self.value + _ZERO * unit

    def report(self, bound: float, detail: str) -> None:
        self._criterion.clock.report(f"best blend {self.value:.6g}, bound {bound:.6g}, {detail}")
