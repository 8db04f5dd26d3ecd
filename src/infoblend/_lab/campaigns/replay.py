"""The belief that a campaign's results lead to, and how surprising each of them was."""

import numpy as np
from scipy.special import ndtri

from infoblend._common.arrays import Array, frozen
from infoblend._common.errors import InputError
from infoblend._lab.campaigns.contradiction import contradiction
from infoblend._lab.campaigns.ledger import Entry
from infoblend._problem.belief import Belief
from infoblend._problem.problem import (
    Problem,
    after_runs,
    background_of,
    belief_of,
    lacks_a_trend,
    noise_of,
    with_background,
    with_belief,
)
from infoblend._problem.surfaces import Conditioned, present_noise, surface_of

UNLIKELY = 3.0  # standard deviations; chance alone gets that far once in 370 results
_FALSE_ALARMS = 0.05  # the chance that a long and faultless campaign is warned of for good
_MOST_WARNINGS = 3
_REFITTED_EACH_TIME = 40  # runs
_KEPT_ENTRIES = 10**7  # of the covariances that are kept to look back at


class Replay:
    """The runs that count, taken in order from the prior. `problem` has the final belief."""

    def __init__(self, prior: Problem, runs: list[Entry]) -> None:
        self.prior, self.runs = prior, runs
        self.blends = frozen([run.u for run in runs]).reshape(len(runs), prior.size)
        self._measurements, self.noises = self._independent_measurements()
        self._stride = 1 + len(runs) * prior.size**2 // _KEPT_ENTRIES
        self._kept = [belief := belief_of(prior)]
        self.predicted, self.surprises = np.full((2, len(runs)), np.nan)
        with np.errstate(all="ignore"):  # an overflow is refused below
            for k, (blend, value, noise) in enumerate(self._measurements):
                expected, deviation = belief.predict(blend, noise)
                self.predicted[k] = expected + (runs[k].values[-1] - value)
                self.surprises[k] = (value - expected) / deviation
                belief = belief.updated(blend, value, noise)
                if (k + 1) % self._stride == 0:
                    self._kept.append(belief)
        if not np.isfinite([*belief.mean, *self.surprises[: len(self._measurements)]]).all():
            raise InputError("the results are too large to compute with. Use other units.")
        if prior.response == "smooth":
            self._predict_smoothly()
        # A wrong result makes later ones look wrong too, so the worst come first.
        least = max(UNLIKELY, -ndtri(_FALSE_ALARMS / 2 / max(len(runs), 1)))
        worst = np.argsort(-np.abs(self.surprises), kind="stable")[:_MOST_WARNINGS]
        final = self._after(len(runs), belief)
        self.doubts = tuple(self.warning(k) for k in worst if abs(self.surprises[k]) > least)
        self.doubts += contradiction(final, self.surprises)
        self.problem = with_background(final, notes=background_of(prior).notes + self.doubts)

    def stage(self, count: int) -> Problem:
        """The problem after this many results, as far as its decision depends on them."""
        if self.prior.response == "linear" and not self.prior.limits:
            return with_belief(self.prior, self.belief(count))
        return self._after(count, self.belief(count))

    def belief(self, count: int) -> Belief:
        """The belief after this many results."""
        count = min(count, len(self._measurements))
        kept, since = divmod(count, self._stride)
        belief = self._kept[kept]
        for k in range(count - since, count):
            belief = belief.updated(*self._measurements[k])
        return belief

    def warning(self, k: int) -> str:
        worst = int(np.nanargmax(np.abs(self.surprises[: k + 1])))
        cure = (
            "Check the value, its units and the blend; the run can be amended or dropped."
            if worst == k
            else f"Check run {self.runs[worst].number} first: a wrong result makes later ones "
            "look wrong."
        )
        return (
            f"Warning: the result of run {self.runs[k].number} is very unlikely under the belief, "
            f"{abs(self.surprises[k]):.1f} standard deviations from what was expected. {cure}"
        )

    def _after(self, count: int, belief: Belief) -> Problem:
        results = [run.values[-1] for run in self.runs[:count]]
        noises = [run.noise_variance or 0.0 for run in self.runs[:count]]
        others = [run.others for run in self.runs[:count]]
        return after_runs(self.prior, self.blends[:count], belief, results, noises, others)

    def _predict_smoothly(self) -> None:
        """Each result from a fit to the runs before it. Many are refitted only as they grow."""
        every = background_of(self._after(len(self.runs), belief_of(self.prior))).runs
        assert every is not None
        earlier = len(every) - len(self.runs)
        # With no prior, little can be expected before each variable shows a slope and a curve.
        start = max(2 * self.prior.size + 1 - earlier, 0) if lacks_a_trend(self.prior) else 0
        while start < len(self.runs):
            known = earlier + start
            stop = start + (1 if known < _REFITTED_EACH_TIME else known // 2)
            before, later = self._after(start, belief_of(self.prior)), every[known : earlier + stop]
            surface = surface_of(before)
            root = Conditioned(surface, later.blends, later.noises(present_noise(before))).root
            surprises = np.linalg.solve(root, later.results - surface.moments(later.blends)[0])
            self.surprises[start:stop] = surprises
            self.predicted[start:stop] = later.results - root.diagonal() * surprises
            start = stop

    def _independent_measurements(self) -> tuple[list[tuple[Array, float, float]], list[float]]:
        """Each run's blend, result and noise, freed of its blocks' effects; and its own noise."""
        noises = [run.noise_variance or np.nan for run in self.runs]
        if lacks_a_trend(self.prior):  # there is no linear belief to update
            return [], noises
        found = list(zip(self.blends, (run.values[-1] for run in self.runs), noises, strict=True))
        every = background_of(self._after(len(found), belief_of(self.prior))).runs
        for k, run in enumerate(self.runs):
            if every and run.others.keys() & every.block_levels.keys():
                place, usual = len(every) - len(found) + k, noise_of(self.prior)
                found[k], noises[k] = every.innovation(place, usual), every.own_noises(usual)[place]
        return found, noises
