"""Multistart local search over the pool, which spends solves only where they could matter.

Each round climbs over the pool, from the leaders and from fresh starts. The pool understates a
blend until decisions have been solved for near it, so a peak is *probed*: solved exactly at one
pair of outcomes ±t, as long as that shortfall could be hiding the winner. Rival peaks suggest that
there are more, so they bring mutations and crossovers into the round, and make the search longer.
"""

from dataclasses import dataclass
from itertools import cycle

import numpy as np

from infoblend._common.arrays import Array, unit_rows
from infoblend._problem.quantizer import quantizer
from infoblend._search.improvement.criterion import Criterion, Scored
from infoblend._search.improvement.pool import DecisionPool
from infoblend._search.improvement.starts import (
    crossings,
    entering_blends,
    principal_blends,
    reversals,
    seed,
    starting_blends,
)


@dataclass(frozen=True)
class Effort:
    """How much a search may solve. It never depends on the clock, so a seed repeats its answer."""

    shocks: int  # random decisions that the pool begins with
    starts: int  # blends probed in the first round
    singles: int  # and the most single variables
    contenders: int  # the most peaks probed in a later round
    mutants: int  # and the most mutants of each kind
    patience: int  # rounds without a gain that end a search among rivals


# The fast path solves a batch for little more than one program; a backend pays for each.
_BATCHED = Effort(shocks=96, starts=96, singles=12, contenders=24, mutants=8, patience=3)
_BROAD = Effort(shocks=16, starts=16, singles=6, contenders=6, mutants=3, patience=4)
# Where most of a blend's worth is in making the present decision safer, one peak stands out.
_DOMINANT = 0.7
_LEAN = Effort(shocks=8, starts=6, singles=2, contenders=3, mutants=1, patience=2)
# For MILPs, but for those in so few variables that they cost little more than an LP.
_FRUGAL = Effort(shocks=6, starts=4, singles=2, contenders=2, mutants=1, patience=1)
_FEW_VARIABLES = 30

_FRESH_STARTS = 24  # in each round; they cost no solve
_RANDOM_ENTRIES, _FEWEST_TRIES = 480_000, 4  # the first is tries times variables
_PROMISING = 0.5  # of the best score: a rough estimate so high earns a probe
_CONTRASTED = 4
_MOST_STARTS = 128  # probed at once; more take several opening rounds
_PROBED_ENTRIES = 8_000_000  # beyond this, the earliest probes are forgotten
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 15  # after the opening
_GAIN = 0.002  # a smaller rise of the best score does not prolong the search
_GAIN_ON_ONE_PEAK = 0.01  # which rises anyway, as the pool learns of it
# Successive rounds probe at these outcomes, so that a blend which stays in front gets decisions
# for the whole range of them.
_OUTCOMES = (2.0, 1.1, 3.0, 0.6, 1.6)
# These multiples of α are added. Risk holds a decision to the blend that informs about it, and only
# a bolder outcome than any that is scored tears it away towards a higher peak.
_BOLDNESS = (6.0, 1.0, 2.0, 0.0, 0.0)
_BEYOND_THE_POINTS = (1.0, 3.0, 2.0)  # times the outermost, if the leader gains only from there on
_SHORTFALL = 0.4  # the share that a blend may gain from a first probe
_SHORTFALL_LEFT = 0.35  # and the part of that which is left after each one
_SAME_PEAK_COSINE = 0.97  # of two blends, the lesser is dropped
_PROBED_COSINE = 0.95  # a probe of one blend gives good decisions for the other
_RIVAL_SHARE = 0.88  # of the best score: a peak so high suggests a higher one not yet seen
_CLOSE = 0.95  # of the best score: what it takes to enter the run-off
_PARENTS = 3  # only the best few peaks are worth varying


class Multistart:
    """Searches from many starts, and leaves the decisions that it solves for in the pool."""

    def __init__(self, pool: DecisionPool, rng: np.random.Generator) -> None:
        self._pool, self._criterion, self._rng = pool, pool.criterion, rng
        decisions = pool.criterion.decisions
        self._effort = _BATCHED if decisions.batched else _LEAN if decisions.alpha else _BROAD
        if decisions.is_costly:
            self._effort = _FRUGAL if len(decisions.origin) > _FEW_VARIABLES else _BROAD
        self._extreme = float(quantizer(pool.points).points[-1])
        outcomes = np.minimum(_OUTCOMES, self._extreme) + decisions.alpha * np.array(_BOLDNESS)
        self._outcomes, self._reversed = cycle(outcomes), 0
        self._opening = next(self._outcomes)
        self._latest = np.zeros((0, pool.criterion.covariance.size))
        self._probed = _directions(pool.criterion, self._latest).astype(np.float32)

    def run(self, starts: int | None) -> Array:
        """Find the leading blends, best first. `starts` replaces the effort's own number."""
        clock, leaders = self._criterion.clock, self._choose_effort_and_begin(starts)
        effort = self._effort
        former_leaders, record, last_gain = leaders[:0], 0.0, 0
        for turn in range(_MOST_ROUNDS + 1):
            fresh = starting_blends(self._pool, self._rng, self._affordable(_FRESH_STARTS))
            peaks = self._peaks(np.vstack([leaders, self._latest, fresh]))
            leaders = self._leaders(peaks)
            best, former_leaders = peaks.improvements[0], np.vstack([former_leaders, leaders[:1]])
            new_peak = turn in _distinct(self._criterion, former_leaders, _SAME_PEAK_COSINE)
            if best > (1 + (_GAIN if new_peak else _GAIN_ON_ONE_PEAK)) * record:
                last_gain, record = turn, best
            clock.report(f"{len(self._pool)} decisions in the pool, best so far {best:.6g}")
            rivals = int((peaks.improvements[1:] > _RIVAL_SHARE * best).sum())
            last_turn = max(last_gain + (effort.patience if rivals else 1), _FEWEST_ROUNDS)
            if clock.expired or turn >= min(last_turn, _MOST_ROUNDS):
                break
            # Widen the pool: by single variables first, then by bold results or by mutants.
            if not turn and len(singles := self._probe_singles(best)):
                leaders, last_gain = np.vstack([leaders, singles]), 1
            elif self._gains_only_in_tails(
                leaders[:1]
            ):  # such peaks are hard to see, so there may be more
                leaders = self._probe_tails(leaders, turn)
            else:
                mutants = self._mutants(leaders, fresh, rivals)
                self._probe(np.vstack([self._contenders(peaks), mutants]), next(self._outcomes))
        return self._run_off(peaks)

    def _choose_effort_and_begin(self, starts: int | None) -> Array:
        """Begin leanly, and again broadly if less risk is not most of the best blend's worth."""
        from_risk = self._risk_reduction()
        leaders = self._begin(starts)
        if self._effort is _LEAN and from_risk < _DOMINANT * self._peaks(leaders).improvements[0]:
            self._effort = _BROAD
            return leaders if starts else self._begin(None)
        return leaders

    def _gains_only_in_tails(self, blend: Array) -> bool:
        """Whether any worth that it has lies beyond the points."""
        with self._pool.scoring(true=False):
            return bool(self._pool.score(blend).improvements[0] <= self._criterion.resolution)

    def _risk_reduction(self) -> float:
        """The most that a blend is worth if the decision stays, while the pool holds no other."""
        criterion = self._criterion
        if self._effort is not _LEAN:
            return 0.0
        blend = criterion.oracle.either_sign(criterion.covariance.times(criterion.decisions.x))
        return float(self._pool.score(blend).improvements[0])

    def _affordable(self, count: int) -> int:
        """Cap a number of random tries, as each costs more among more variables."""
        return min(count, max(_RANDOM_ENTRIES // self._criterion.covariance.size, _FEWEST_TRIES))

    def _begin(self, starts: int | None) -> Array:
        leaders, starts = self._latest, starts or self._affordable(self._effort.starts)
        seed(self._pool, self._rng, self._affordable(self._effort.shocks))
        for done in range(0, starts, _MOST_STARTS):
            leaders = self._probe_starts(leaders, min(starts - done, _MOST_STARTS), self._opening)
            if self._criterion.clock.expired:
                break
        return np.vstack([leaders, self._latest])

    def _probe_singles(self, best: float) -> Array:
        """Probe the variables that could beat the best score alone, which random rewards overlook.

        They are returned with their contrasts, which can gain from a result of either sign.
        """
        least = max(_PROMISING * best, self._criterion.resolution)
        singles, thresholds = entering_blends(self._pool, self._effort.singles, least)
        outcomes = np.maximum(np.ceil(thresholds) + 1, _OUTCOMES[0])
        for outcome in np.unique(outcomes):
            self._probe(singles[outcomes == outcome], outcome)
        if len(singles) < 2:
            return singles
        first, second = np.triu_indices(min(len(singles), _CONTRASTED), 1)
        return np.vstack(
            [singles, self._criterion.blends.nearest(singles[first] - singles[second])]
        )

    def _run_off(self, peaks: Scored) -> Array:
        """Probe the close peaks again, with no new blends, so that the latest can catch up."""
        peaks = peaks[np.flatnonzero(peaks.improvements >= _CLOSE * peaks.improvements[0])]
        for _ in range(self._effort.patience):
            contenders = self._contenders(peaks)
            if len(contenders) == 1 or self._criterion.clock.expired or not peaks.gradients.any():
                break
            self._probe(contenders, next(self._outcomes))
            peaks = self._peaks(peaks.blends)
        return peaks.blends

    def _mutants(self, leaders: Array, fresh: Array, rivals: int) -> Array:
        """Vary the leaders, for blends to probe though the pool sees little in them."""
        if not (count := min(rivals, self._effort.mutants)):
            return leaders[:0]
        turns, self._reversed = self._reversed + np.arange(count), self._reversed + count
        parents, mates = leaders[: min(rivals + 1, _PARENTS)], np.vstack([leaders, fresh])
        return np.vstack(
            [
                reversals(self._pool, leaders[0], turns),
                crossings(self._pool, self._rng, parents, mates, (count + 1) // 2),
                fresh[self._visits(fresh) == 0][: (count + 1) // 2],
            ]
        )

    def _probe_starts(self, leaders: Array, count: int, outcome: float) -> Array:
        """Probe the peaks that new starts climb to, then the starts themselves."""
        pool, offered = self._pool, max(2 * count, self._affordable(_FRESH_STARTS))
        starts = starting_blends(pool, self._rng, offered)
        fresh = np.vstack([starts, principal_blends(pool, offered)])
        peaks = self._peaks(np.vstack([leaders, self._latest, fresh]))
        seen = peaks.blends[peaks.improvements > self._criterion.resolution]
        blends = np.vstack([seen, pool.score(fresh).best(len(fresh)).blends])
        blends = blends[np.argsort(self._visits(blends) > 0, kind="stable")]
        self._probe(blends[_distinct(self._criterion, blends, _PROBED_COSINE)[:count]], outcome)
        return self._leaders(peaks)

    def _probe_tails(self, leaders: Array, turn: int) -> Array:
        """Probe new starts at extreme outcomes, as ordinary ones may change no decision."""
        seed(self._pool, self._rng, self._affordable(self._effort.shocks // 2))
        outcome = self._extreme * _BEYOND_THE_POINTS[turn % len(_BEYOND_THE_POINTS)]
        return self._probe_starts(leaders, min(self._effort.starts // 2, _FRESH_STARTS), outcome)

    def _peaks(self, blends: Array) -> Scored:
        """One step up from each blend; then the distinct ones, best first.

        More steps would draw a start to a peak that is known before its own could be probed.
        """
        stepped = self._pool.climb(blends, steps=1).best(len(blends))
        return stepped[_distinct(self._criterion, stepped.blends, _SAME_PEAK_COSINE)]

    def _leaders(self, peaks: Scored) -> Array:
        return peaks.blends[: self._affordable(2 * self._effort.contenders)]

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
        self._latest, remembered = blends, max(_PROBED_ENTRIES // directions.shape[1], len(blends))
        self._probed = np.vstack([self._probed, directions])[-remembered:]


def _directions(criterion: Criterion, blends: Array) -> Array:
    """Unit vectors whose inner products are the correlations of the results, noise and all."""
    noise = blends if criterion.blends.unit_length else np.ones((len(blends), 1))
    return unit_rows(np.hstack([criterion.covariance.root(blends), criterion.noise**0.5 * noise]))


def _distinct(criterion: Criterion, blends: Array, cosine: float) -> Array:
    """The rows that are not nearly parallel to an earlier one that is kept."""
    directions = _directions(criterion, blends)
    alike, kept = np.triu(np.abs(directions @ directions.T) > cosine, 1), np.ones(len(blends), bool)
    for row in np.flatnonzero(alike.any(axis=1)):
        if kept[row]:
            kept[alike[row]] = False
    return np.flatnonzero(kept)
