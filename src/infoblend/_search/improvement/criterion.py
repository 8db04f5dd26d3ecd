"""The quantized expected improvement (20) and its subgradient, for many blends at once.

Values are counted from the prior decision x₀. Each outcome's leaves out t·x₀ᵀΣd, whose
mean is zero, so an improvement is never a small difference of large numbers.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array, row_dots
from infoblend._common.clock import Clock
from infoblend._common.errors import InputError, SolverError
from infoblend._problem.belief import measurement_effects
from infoblend._problem.blends.oracles import LinearOracle
from infoblend._problem.problem import Problem, belief_of, largest_noise
from infoblend._problem.quantizer import quantizer
from infoblend._search.decisions.diagnosis import RayFoundError
from infoblend._search.decisions.interface import Decisions, Optima, WarmStarts
from infoblend._search.decisions.log import Log
from infoblend._search.decisions.prior import PolytopeDecisions, linear_decisions
from infoblend._search.improvement.unbounded import unbounded_outcome
from infoblend.modelling._solving.settings import Settings

_PRECISE = 1e-7  # the loosest tolerance for solves that a bound rests on
_SCORED_ENTRIES = 1_000_000  # in one batch, which keeps its memory near 100 MiB
_HURRIED_CHUNK = 32  # blends between looks at the clock
_PACE_MARGIN = 4  # under a time limit, a batch may be this much slower than those before it


@dataclass(eq=False)
class Scored:
    """Blends with their improvements at some number of points, and what warms the next solve."""

    points: int
    blends: Array
    improvements: Array
    gradients: Array  # with respect to d
    warm_starts: WarmStarts | None

    def __len__(self) -> int:
        return len(self.blends)

    def __getitem__(self, rows: Array) -> "Scored":
        warm = self.warm_starts and self.warm_starts[self._outcome_rows(rows)]
        blends, improvements = self.blends[rows], self.improvements[rows]
        return Scored(self.points, blends, improvements, self.gradients[rows], warm)

    def __setitem__(self, rows: Array, other: "Scored") -> None:
        self.blends[rows], self.gradients[rows] = other.blends, other.gradients
        self.improvements[rows] = other.improvements
        if self.warm_starts is not None and other.warm_starts is not None:
            self.warm_starts[self._outcome_rows(rows)] = other.warm_starts

    def best(self, count: int = 1) -> "Scored":
        return self[np.argsort(-self.improvements, kind="stable")[:count]]

    def _outcome_rows(self, rows: Array) -> Array:
        return np.asarray((rows[:, None] * self.points + np.arange(self.points)).ravel())


def risk_slopes(alpha: float, gains: Array, deviations: Array) -> Array:
    """The derivative of −α·s in g, where s = √(xᵀΣx − g²) is the deviation that is left."""
    return np.asarray(alpha * gains / np.where(deviations > 0, deviations, np.inf))


def subgradient(
    decisions: Decisions, optima: Optima, gains: Array, outcomes: Array, probabilities: Array
) -> Array:
    """For each blend, the m such that Σm is a subgradient in d: m = Σᵢ pᵢ(tᵢ + αgᵢ/sᵢ)xᵢ.

    `optima` and `gains`, the Σd, have a row for each outcome of each blend.
    """
    origin, shape = decisions.origin, (-1, len(outcomes))
    moves = optima.points[:, : len(origin)]
    g = row_dots(moves, gains) + gains @ origin
    slopes = risk_slopes(decisions.alpha, g, optima.deviations)
    from_risk = probabilities * slopes.reshape(shape)
    weights = probabilities * outcomes + from_risk
    mean_move = (weights[:, None, :] @ moves.reshape(*shape, len(origin)))[:, 0]
    return np.asarray(mean_move + np.outer(from_risk.sum(axis=1), origin))


class Criterion:
    """One problem's prior decision, and the worth of any blend against it."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        clock: Clock | None = None,
        *,
        log: Log | None = None,
        precise: bool = False,
    ) -> None:
        self.problem, self.settings, self.log = problem, settings, log or Log()
        self.clock = clock or Clock()
        self._age, self._solved_before = Clock(), self.log.counts.total()
        self._known: Scored | None = None
        self.tails_matter = False  # to the worth of the blend that a search has chosen
        self.log.note(*problem.notes)
        self.covariance, self.noise = belief_of(problem).covariance, largest_noise(problem)
        self.blends = problem.measurements
        self.oracle = LinearOracle(self.covariance, self.noise, self.blends.maximiser)
        # A time limit ends the search, never one of the small solves that score a blend.
        unhurried = replace(settings, time_limit=None)
        if precise:
            unhurried = replace(unhurried, tolerance=min(settings.tolerance or _PRECISE, _PRECISE))
        self.decisions: Decisions = linear_decisions(problem, unhurried, self.log, self.clock)
        self.alpha, self.resolution = self.decisions.alpha, self.decisions.resolution

    @property
    def polytope(self) -> PolytopeDecisions:
        """For the formulations and their bounds. The search never asks for it."""
        if not isinstance(self.decisions, PolytopeDecisions):
            raise InputError("this needs a linear response, and decisions that form a polytope.")
        return self.decisions

    @contextmanager
    def using(self, share: float) -> Iterator[None]:
        """Give a stage only this share of the time left."""
        whole, self.clock = self.clock, self.clock.share(share)
        try:
            yield
        finally:
            self.clock = whole

    def optima(
        self,
        blends: Array,
        outcomes: Array,
        warm: WarmStarts | None = None,
        *,
        keep_rays: bool = False,
    ) -> tuple[Optima, Array]:
        """The decision after each blend and each standardised outcome, and that blend's Σd.

        A probe, which keeps its rays, needs only good decisions.
        """
        effects = measurement_effects(self.covariance, blends, self.noise)
        effects = effects[np.repeat(np.arange(len(blends)), len(outcomes))]
        shifts = np.tile(outcomes, len(blends))[:, None] * effects.gains
        solve = self.decisions.estimate if keep_rays else self.decisions.solve
        try:
            return solve(shifts, effects, warm, keep_rays=keep_rays), effects.gains
        except RayFoundError as found:
            blend, outcome = divmod(found.row, len(outcomes))
            measured = blends[blend : blend + 1], outcomes[outcome : outcome + 1]
            raise unbounded_outcome(self.problem, *measured, found) from None

    def score(self, blends: Array, points: int, near: Scored | None = None) -> Scored:
        """Score each blend, starting from the matching row of `near` if that is given."""
        warm = None
        if near is not None and near.warm_starts is not None:
            outcomes = quantizer(points).points
            nearest = np.abs(outcomes[:, None] - quantizer(near.points).points).argmin(axis=1)
            rows = np.arange(len(blends))[:, None] * near.points + nearest
            warm = near.warm_starts[rows.ravel()]
        return self.scored(blends, points, warm)[0]

    def scored(self, blends: Array, points: int, warm: WarmStarts | None) -> tuple[Scored, Optima]:
        """The scores, and the decisions behind them."""
        rule, count = quantizer(points), len(blends)
        optima, gains = self.optima(blends, rule.points, warm)
        values = optima.values.reshape(count, points) - self.decisions.value
        mean = subgradient(self.decisions, optima, gains, rule.points, rule.probabilities)
        improvements, gradients = values @ rule.probabilities, self.covariance.times(mean)
        return Scored(points, blends.copy(), improvements, gradients, optima.warm_starts), optima

    def affordable(self, programs: int) -> int:
        """How many times so many programs fit in the time left, at the pace so far. At least 1."""
        pace = self._age.elapsed / max(self.log.counts.total() - self._solved_before, 1)
        return int(np.clip(self.clock.remaining / (pace * programs + 1e-12), 1, 10**9))

    def in_time(self, count: int, programs: int) -> Iterator[slice]:
        """Batches of `count` jobs, of so many programs each, until the time is up."""
        done, most = 0, max(1, _SCORED_ENTRIES // (programs * self.covariance.size))
        while done < count and not self.clock.expired:
            size = min(self.affordable(_PACE_MARGIN * programs), most)
            yield slice(done, done + size)
            done += size

    def remember(self, scored: Scored) -> None:
        """Keep one exact score, so that reporting it needs no second scoring."""
        self._known = scored

    def improvements(self, blends: Array, points: int) -> Array:
        """Score any number of blends. Those that the clock left no time for get −∞."""
        quantizer(points)  # refuses a bad count
        known = self._known
        if known and known.points == points and _same_but_for_sign(known.blends, blends):
            return self.reported(known.improvements)
        found = np.full(len(blends), -np.inf)
        most = max(1, _SCORED_ENTRIES // (points * blends.shape[1]))
        chunk = most if self.decisions.batched else 1
        if self.clock.limit() is not None:
            chunk = min(chunk, _HURRIED_CHUNK)
        for first in range(0, len(blends), chunk):
            if first and self.clock.expired:
                self.log.note(f"The time limit ended the search after {first:,} blends.")
                break
            self.clock.report(f"scoring blend {first + 1:,} of {len(blends):,}")
            rows = slice(first, first + chunk)
            found[rows] = self.reported(self.score(blends[rows], points).improvements)
        return found

    def reported(self, improvements: Array) -> Array:
        """Show rounding error as zero, and raise on a real loss, as no blend can do harm."""
        if improvements.min() < -self.decisions.tolerance:
            raise SolverError(
                f"a blend was scored at {improvements.min():.3g}, though none can do harm. The "
                "problem may be too ill-conditioned; please report it."
            )
        return np.where(improvements <= self.resolution, 0.0, improvements)


def _same_but_for_sign(first: Array, second: Array) -> bool:
    return np.array_equal(first, second) or np.array_equal(first, -second)
