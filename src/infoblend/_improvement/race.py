"""A race among the peaks of the criterion, which spends solves only where they could matter.

Each round climbs over the pool, from the leaders and from fresh starts. The pool understates a
blend until decisions have been solved for near it, so a peak is probed, at one pair of outcomes ±t,
as long as that shortfall could be hiding the winner. Rival peaks suggest that there are more, so
they bring mutants into the round, and make the race longer.
"""

from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array, unit_rows
from infoblend._improvement.criterion import Criterion, Scored
from infoblend._improvement.pool import Pool
from infoblend._improvement.starts import mutants, principal_blends, seed, starting_blends
from infoblend._model.quantizer import quantizer


@dataclass(frozen=True)
class Effort:
    """How much a race may solve. It never depends on the clock, so a seed repeats its answer."""

    shocks: int  # random decisions that the pool begins with
    starts: int  # blends probed in the first round
    contenders: int  # the most peaks probed in a later round
    mutants: int  # the most mutants probed in one
    patience: int  # rounds without a gain that end a race among rivals


# The fast path solves a batch for little more than one program. Through a backend, a linear program
# restarts from the last basis, and a conic one starts afresh.
_BATCHED = Effort(shocks=32, starts=64, contenders=24, mutants=15, patience=3)
_LINEAR = Effort(shocks=16, starts=16, contenders=6, mutants=6, patience=4)
_CONIC = Effort(shocks=8, starts=6, contenders=3, mutants=2, patience=2)

_FRESH_STARTS = 24  # in each round; they cost no solve
_MOST_STARTS = 128  # probed at once; more take several opening rounds
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 15  # after the opening
_GAIN = 0.002  # a smaller rise of the best score does not prolong the race
# Successive rounds probe at these outcomes, so that a blend which stays in the race gets decisions
# for the whole range of them.
_OUTCOMES = (2.0, 1.1, 3.0, 0.6, 1.6)
# These multiples of α are added. Risk holds a decision to the blend that informs about it, and only
# a bolder outcome than any that is scored tears it away towards a higher peak.
_BOLDNESS = (6.0, 1.0, 2.0, 0.0, 0.0)
_SHORTFALL = 0.4  # the share that a blend may gain from a first probe
_SHORTFALL_LEFT = 0.35  # and the part of that which is left after each one
_SAME_PEAK_COSINE = 0.97  # of two blends, the lesser is dropped
_PROBED_COSINE = 0.95  # a probe of one blend gives good decisions for the other
_RIVAL_SHARE = 0.88  # of the best score
_MUTANTS_PER_RIVAL = 2
_PARENTS = 3


class Race:
    """Leaves its decisions in the pool."""

    def __init__(self, pool: Pool, rng: np.random.Generator) -> None:
        self._pool, self._criterion, self._rng = pool, pool.criterion, rng
        engine = pool.criterion.engine
        self._effort = _BATCHED if engine.is_fast else _CONIC if engine.alpha else _LINEAR
        self._extreme = float(quantizer(pool.points).points[-1])
        self._outcomes = np.minimum(_OUTCOMES, self._extreme) + engine.alpha * np.array(_BOLDNESS)
        self._latest = np.zeros((0, pool.criterion.covariance.size))
        self._probed = _directions(pool.criterion, self._latest).astype(np.float32)

    def run(self, starts: int | None) -> Array:
        """The leading blends, best first. `starts` replaces the effort's own."""
        effort, clock = self._effort, self._criterion.clock
        starts = starts or effort.starts
        seed(self._pool, self._rng, effort.shocks)
        leaders = self._latest
        for done in range(0, starts, _MOST_STARTS):
            leaders = self._open(leaders, min(starts - done, _MOST_STARTS), self._outcomes[0])
            if clock.expired:
                break
        bests: list[float] = []
        while True:
            fresh = starting_blends(self._pool, self._rng, _FRESH_STARTS)
            peaks = self._peaks(np.vstack([leaders, self._latest, fresh]))
            leaders = peaks.blends[: 2 * effort.contenders]
            bests.append(best := float(peaks.improvements[0]))
            clock.report(f"{len(self._pool)} decisions in the pool, best so far {best:.6g}")
            rivals = int((peaks.improvements[1:] > _RIVAL_SHARE * best).sum())
            if clock.expired or _is_over(bests, effort.patience if rivals else 1):
                return leaders
            if best <= self._criterion.resolution:  # any worth lies in the rarest outcomes
                leaders = self._open(leaders, effort.starts // 2, self._extreme)
                continue
            blends = self._contenders(peaks)
            if count := min(_MUTANTS_PER_RIVAL * rivals, effort.mutants):
                parents, mates = leaders[: min(rivals + 1, _PARENTS)], np.vstack([leaders, fresh])
                blends = np.vstack([blends, mutants(self._pool, self._rng, parents, mates, count)])
            self._probe(blends, self._outcomes[len(bests) % len(_OUTCOMES)])

    def _open(self, leaders: Array, count: int, outcome: float) -> Array:
        """Probe the peaks that new starts climb to, then the starts themselves."""
        pool, offered = self._pool, max(2 * count, _FRESH_STARTS)
        fresh = np.vstack(
            [starting_blends(pool, self._rng, offered), principal_blends(pool, offered)]
        )
        peaks = self._peaks(np.vstack([leaders, self._latest, fresh]))
        seen = peaks.blends[peaks.improvements > self._criterion.resolution]
        blends = np.vstack([seen, pool.score(fresh).best(len(fresh)).blends])
        blends = blends[np.argsort(self._visits(blends) > 0, kind="stable")]
        self._probe(blends[_distinct(self._criterion, blends, _PROBED_COSINE)[:count]], outcome)
        return peaks.blends[: 2 * self._effort.contenders]

    def _peaks(self, blends: Array) -> Scored:
        """One step up from each blend; then the distinct ones, best first.

        More steps would draw a start to a peak that is known before its own could be probed.
        """
        climbed = self._pool.climb(blends, steps=1).best(len(blends))
        return climbed[_distinct(self._criterion, climbed.blends, _SAME_PEAK_COSINE)]

    def _contenders(self, peaks: Scored) -> Array:
        """The peaks that could pass the best one, if the pool had their decisions."""
        shortfalls = _SHORTFALL * _SHORTFALL_LEFT ** self._visits(peaks.blends)
        hopes = peaks.improvements * (1 + shortfalls)
        order = np.argsort(-hopes, kind="stable")[: self._effort.contenders]
        return np.asarray(peaks.blends[order[hopes[order] >= peaks.improvements[0]]])

    def _visits(self, blends: Array) -> Array:
        cosines = _directions(self._criterion, blends).astype(np.float32) @ self._probed.T
        return np.asarray((np.abs(cosines) > _PROBED_COSINE).sum(axis=1))

    def _probe(self, blends: Array, outcome: float) -> None:
        self._pool.probe(blends, outcome)
        directions = _directions(self._criterion, blends).astype(np.float32)
        self._latest = blends
        self._probed = np.vstack([self._probed, directions])[-_MOST_ROUNDS * _MOST_STARTS :]


def _is_over(bests: list[float], patience: int) -> bool:
    rounds = len(bests) - 1
    if rounds < max(patience, _FEWEST_ROUNDS):
        return False
    return rounds == _MOST_ROUNDS or bests[-1] <= (1 + _GAIN) * bests[-1 - patience]


def _directions(criterion: Criterion, blends: Array) -> Array:
    """Unit vectors whose inner products are those of P, in which the criterion lives."""
    return unit_rows(np.hstack([criterion.covariance.root(blends), criterion.noise**0.5 * blends]))


def _distinct(criterion: Criterion, blends: Array, cosine: float) -> Array:
    """The rows that are not nearly parallel to an earlier one that is kept."""
    directions = _directions(criterion, blends)
    alike, kept = np.triu(np.abs(directions @ directions.T) > cosine, 1), np.ones(len(blends), bool)
    for row in np.flatnonzero(alike.any(axis=1)):
        if kept[row]:
            kept[alike[row]] = False
    return np.flatnonzero(kept)
