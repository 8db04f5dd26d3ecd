"""The best blend so far, which each relaxation's roundings try to beat."""

import numpy as np

from infoblend._bounds.lifting import Relaxed
from infoblend._bounds.rounding import rounded_blends, spectrum_of
from infoblend._common.arrays import Array
from infoblend._improvement.ascent import climb, search
from infoblend._improvement.criterion import Criterion


class Incumbent:
    def __init__(self, criterion: Criterion, points: int, rng: np.random.Generator) -> None:
        self._criterion, self.points, self._rng = criterion, points, rng
        self.blend, self.value = search(criterion, points, rng)

    def offer(self, blends: Array) -> None:
        """Climb from the most promising of these blends, and keep the result if it is better."""
        criterion = self._criterion
        leader = climb(criterion, criterion.score(blends, self.points).best(), rounds=4)
        if leader.improvements[0] > self.value:
            leader = climb(criterion, leader)
            self.blend, self.value = leader.blends[0], float(leader.improvements[0])

    def learn_from(self, relaxed: Relaxed) -> None:
        spectrum = spectrum_of(relaxed)
        if (
            spectrum is not None
            and relaxed.bound > self.value
            and not self._criterion.clock.expired
        ):
            self.offer(rounded_blends(self._criterion, spectrum, self._rng, draws=4))

    def is_within(self, bound: float, gap: float, unit: float) -> bool:
        """A relative gap cannot close on an improvement of zero, so a tiny excess is allowed."""
        return bound <= (1 + gap) * self.value + 1e-6 * unit

    def report(self, bound: float, detail: str) -> None:
        self._criterion.clock.report(f"best blend {self.value:.6g}, bound {bound:.6g}, {detail}")
