"""A pool of feasible decisions, over which the criterion is only matrix products.

With each outcome's maximum taken over the pool, the criterion is still convex in d, and never above
the exact one. A decision x is held as its move from the prior decision x₀, through three things:
its loss of robust value, its deviation, and Σ(x − x₀) on the coefficients that are uncertain.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from infoblend._common.arrays import Array, RowWise, largest, row_dots
from infoblend._problem.quantizer import quantizer
from infoblend._search.decisions.interface import Optima, WarmStarts
from infoblend._search.improvement.criterion import Criterion, Scored, risk_slopes
from infoblend._search.improvement.envelope import envelope, highest_lines
from infoblend._search.improvement.unbounded import tipping_blends

# The idlest decisions make room beyond either limit: the first is for time, the second for memory.
_MOST_DECISIONS, _MOST_ENTRIES = 400, 1_000_000
_FEWEST_DECISIONS = 64  # enough for a few blends' outcomes, however many variables there are
_NEARLY_UNBOUNDED = 1.5  # a ray that needs this multiple of an outcome may have a better beside it
_STALLED = 1e-5  # a relative gain that is not worth another step
_SAME_DIGITS = 9  # decisions that agree this far, relative to the pool's spread, are one


@dataclass(frozen=True, eq=False)
class _Members(RowWise):
    """The pool's decisions, one in each row, with warm starts if all have them."""

    losses: Array
    deviations: Array
    covariances: Array  # of each coefficient with the move: Σ(x − x₀)
    warm_starts: WarmStarts | None

    def __setitem__(self, rows: Array, other: "_Members") -> None:
        self.losses[rows], self.deviations[rows] = other.losses, other.deviations
        self.covariances[rows] = other.covariances
        if self.warm_starts is not None and other.warm_starts is not None:
            self.warm_starts[rows] = other.warm_starts

    def followed_by(self, other: "_Members") -> "_Members":
        return _Members(
            np.append(self.losses, other.losses),
            np.append(self.deviations, other.deviations),
            np.vstack([self.covariances, other.covariances]),
            self.warm_starts
            and other.warm_starts
            and self.warm_starts.followed_by(other.warm_starts),
        )


class _Lines(NamedTuple):
    """After a blend (a row), a decision (a column) improves by value + t·slope at the outcome t."""

    values: Array
    slopes: Array
    present_gains: Array  # x₀ᵀΣd; with a slope added, it is that decision's g = xᵀΣd
    noise_shares: Array  # of the variance of the blend's result


class DecisionPool:
    """The prior decision, and those that a search has solved for. It scores at `points`."""

    def __init__(self, criterion: Criterion, points: int) -> None:
        self._scoring_points: int | None = points
        self.criterion, self.points, covariance = criterion, points, criterion.covariance
        uncertain = np.flatnonzero(covariance.deviations)
        self._uncertain = slice(None) if len(uncertain) == covariance.size else uncertain
        self._start = criterion.decisions.present.points[0]
        self._root_x = covariance.root(criterion.decisions.origin + self._start[: covariance.size])
        self._present = covariance.root_transposed(self._root_x)[self._uncertain]
        affordable = _MOST_ENTRIES // len(self._start)
        self._capacity = np.clip(affordable, _FEWEST_DECISIONS, _MOST_DECISIONS)
        self._fingerprint = np.random.default_rng(0).standard_normal(len(uncertain))
        self._held = self._as_members(self._start[None], criterion.decisions.present.warm_starts)
        self._idle = np.zeros(1, int)  # additions since each decision was last the best at anything
        self._record, self._leading = 0.0, np.zeros(0, int)  # the best score, and its decisions

    def __len__(self) -> int:
        return len(self._held.losses)

    @contextmanager
    def scoring(self, *, true: bool, points: int | None = None) -> Iterator[None]:
        """For a while, score by the true criterion, or at other points."""
        before, self._scoring_points = self._scoring_points, None if true else points or self.points
        try:
            yield
        finally:
            self._scoring_points = before

    def add(self, optima: Optima) -> None:
        """Keep these decisions, but for repeats. Raises if a ray among them shows that a blend
        has an unbounded outcome."""
        finite = np.flatnonzero(np.isfinite(optima.values))
        if len(rays := optima.points[np.isinf(optima.values)]):
            self._try_rays(rays)
        warm = optima.warm_starts and optima.warm_starts[finite]
        found = self._as_members(optima.points[finite], warm)
        count, both = len(self), (self._held, found)
        images = np.concatenate([part.covariances @ self._fingerprint for part in both])
        marks = np.round(images / (largest(images) or 1.0), _SAME_DIGITS)
        newest = len(marks) - 1 - np.unique(marks[::-1], return_index=True)[1]
        newest = newest[marks[newest] != 0]
        ages = np.append(self._idle + 1, np.zeros(len(finite), int))
        ages[self._leading] = -1
        kept = np.append(0, newest[np.argsort(ages[newest], kind="stable")[: self._capacity - 1]])
        # Newcomers take the places of those that leave, as copying the rest would cost far more.
        entering, vacant = kept[kept >= count] - count, np.setdiff1d(np.arange(count), kept)
        places, extra = vacant[: len(entering)], entering[len(vacant) :]
        self._held[places] = found[entering[: len(places)]]
        if len(extra):
            self._held = self._held.followed_by(found[extra])
        ages[places] = 0
        self._idle = ages[: len(self)]

    def probe(self, blends: Array, outcome: float) -> None:
        """Solve for the decisions after each blend at ±outcome, as far as the clock allows."""
        outcomes = np.unique([-outcome, outcome])
        for rows in self.criterion.in_time(len(blends), len(outcomes)):
            warm = self._warm_starts(blends[rows], outcomes)
            self.add(self.criterion.optima(blends[rows], outcomes, warm, keep_rays=True)[0])

    def score_exactly(self, blends: Array, points: int) -> Scored:
        """The criterion's own scores. The decisions behind them are kept."""
        warm = self._warm_starts(blends, quantizer(points).points)
        scored, optima = self.criterion.scored(blends, points, warm)
        self.add(optima)
        return scored

    def score(self, blends: Array) -> Scored:
        """What each blend is worth if only the pool's decisions can be taken."""
        lines, held = self._lines(blends), self._held
        best, masses, moments = envelope(lines.values, lines.slopes, self._scoring_points)
        self._idle[best] = -1  # level with whatever is added next
        places = best + len(self) * np.arange(len(blends))[:, None]
        values, slopes = lines.values.take(places), lines.slopes.take(places)
        improvements = (masses * values + moments * slopes).sum(axis=1)
        if improvements.max() >= (1 - _STALLED) * self._record:
            self._record, self._leading = improvements.max(), best[improvements.argmax()]

        before = held.deviations[best]
        most = before * np.sqrt(1 - lines.noise_shares)
        gains = np.clip(slopes + lines.present_gains, -most, most)
        after = np.sqrt(np.maximum(before**2 - gains**2, lines.noise_shares * before**2))
        from_risk = masses * risk_slopes(self.criterion.alpha, gains, after)
        weights = np.bincount(places.ravel(), (moments + from_risk).ravel(), lines.values.size)
        gradients = np.zeros(blends.shape)
        gradients[:, self._uncertain] = weights.reshape(lines.values.shape) @ held.covariances
        gradients[:, self._uncertain] += np.outer(from_risk.sum(axis=1), self._present)
        return Scored(self.points, blends.copy(), improvements, gradients, None)

    def climb(self, blends: Array, steps: int) -> Scored:
        """Frank–Wolfe steps, with no solve."""
        current = self.score(blends)
        active = np.flatnonzero(current.gradients.any(axis=1))
        for _ in range(steps):
            if not len(active):
                break
            trial = self.score(self.criterion.oracle(current.gradients[active]))
            gains = trial.improvements - current.improvements[active]
            current[active[gains > 0]] = trial[np.flatnonzero(gains > 0)]
            active = active[gains > _STALLED * trial.improvements + self.criterion.resolution]
        return current

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Σ(x − x₀) for at most `count` of the decisions, drawn at random."""
        chosen = rng.permutation(len(self))[:count]
        covariances = np.zeros((len(chosen), self.criterion.covariance.size))
        covariances[:, self._uncertain] = self._held.covariances[chosen]
        return covariances

    def sensitivities(self) -> Array:
        """For each coefficient, the most that one deviation of it changes any move's reward."""
        deviations = self.criterion.covariance.deviations
        sensitivities = np.zeros(len(deviations))
        most = np.abs(self._held.covariances).max(axis=0)
        sensitivities[self._uncertain] = most / deviations[self._uncertain]
        return sensitivities

    def _try_rays(self, rays: Array) -> None:
        """Raise if one of these rays, from bolder probes, makes a scored outcome unbounded too."""
        criterion, extremes = self.criterion, quantizer(self.points).points[[0, -1]]
        blends, needed = tipping_blends(criterion.decisions, criterion.oracle, rays)
        if needed.min() < _NEARLY_UNBOUNDED * extremes[1]:
            criterion.optima(blends[needed.argmin()][None], extremes)

    def _lines(self, blends: Array) -> _Lines:
        criterion, held, alpha = self.criterion, self._held, self.criterion.alpha
        variances = (criterion.covariance.variance(blends) + criterion.noise)[:, None]
        u, tau = blends[:, self._uncertain], variances**-0.5
        slopes, present_gains = tau * (u @ held.covariances.T), tau * (u @ self._present)[:, None]
        noise_shares = criterion.noise / variances
        if not alpha:
            return _Lines(np.tile(-held.losses, (len(u), 1)), slopes, present_gains, noise_shares)
        # The risk saved is α(s − s′) = αg²/(s + s′). Most of a search is spent here, so it is
        # worked in place. No blend leaves less than the noise's share of s², but rounding could.
        before, saved = held.deviations, np.square(slopes + present_gains)
        np.minimum(saved, (1 - noise_shares) * before**2, out=saved)
        total = np.sqrt(before**2 - saved)
        total += before + np.finfo(float).tiny
        saved /= total
        saved *= alpha
        saved -= held.losses
        return _Lines(saved, slopes, present_gains, noise_shares)

    def _warm_starts(self, blends: Array, outcomes: Array) -> WarmStarts | None:
        """For each blend and outcome, the warm start of the pool's best decision."""
        if self._held.warm_starts is None:
            return None
        lines = self._lines(blends)
        return self._held.warm_starts[highest_lines(lines.values, lines.slopes, outcomes).ravel()]

    def _as_members(self, points: Array, warm_starts: WarmStarts | None) -> _Members:
        criterion, moves = self.criterion, points - self._start
        moved = criterion.covariance.root(moves[:, : criterion.covariance.size])
        deviations = np.linalg.norm(self._root_x + moved, axis=1)
        # s − s₀ = (s² − s₀²)/(s + s₀), which keeps its digits under a large fixed risk.
        total = deviations + np.linalg.norm(self._root_x)
        added = row_dots(moved, moved + 2 * self._root_x) / np.where(total > 0, total, 1.0)
        losses = criterion.alpha * added - moves @ criterion.decisions.rewards
        covariances = criterion.covariance.root_transposed(moved)[:, self._uncertain]
        return _Members(losses, deviations, covariances, warm_starts)
