"""Decisions with whole numbers, under a linear response. Each MILP is costly, so few are solved.

Every decision that is found is kept, and gives a line below the value after a blend's outcome t.
That value is convex in t, so chords between proved outcomes lie above it. Solving where two lines
cross proves both (Eisner and Severance, 1976), so a blend costs about one proof for each decision
that it can lead to, however many outcomes are asked for.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._problem.belief import Effects
from infoblend._problem.covariance import Covariance
from infoblend._problem.problem import Problem, belief_of, integers_in, rewards_of
from infoblend._search.decisions.interface import Decisions, Optima, WarmStarts
from infoblend._search.decisions.listed import ListedOptima
from infoblend._search.decisions.log import Log
from infoblend._search.decisions.outer_approximation import IntegerPrograms
from infoblend.modelling._solving.settings import Settings

_MOST_ENTRIES = 2_000_000  # of the decisions that are kept
_EXACT_AT = 3  # of the best decisions that are known, when a proof begins
_MOST_ROUNDS = 200  # of one proof
_MARGIN = 3  # times a MILP's own gap, which a bound has in it
# An estimate stops solving after so many rows, or so many in a row that gain nothing.
_MOST_ESTIMATED, _PATIENCE = 40, 16
_UNPROVED = (
    "Some decisions after a result were not proved the best in the time or the rounds allowed, so "
    "an improvement may be understated."
)


@dataclass(eq=False)
class IntegerOptima(ListedOptima):
    bounds: Array | None = None  # from above, by the solver's own account


class IntegerDecisions(Decisions):
    """`relaxed` has the same decisions in fractions, and so the same rays."""

    present: IntegerOptima
    is_costly = True

    def __init__(
        self, problem: Problem, relaxed: Decisions, settings: Settings, log: Log, clock: Clock
    ) -> None:
        self.alpha, self.rewards, self.relaxed = relaxed.alpha, rewards_of(problem), relaxed
        self._covariance, self._log, self._clock = belief_of(problem).covariance, log, clock
        whole = integers_in(problem)
        self.programs = IntegerPrograms(problem.constraints, whole, self.alpha, settings, log)
        self._is_bounded = bool(np.isfinite([problem.lower, problem.upper]).all())
        self._known, self.origin = np.zeros((0, problem.size)), np.zeros(problem.size)
        # Not the largest size: a penalty that is never paid would hide all that is smaller.
        sizes = self._sizes(self.rewards)
        self._ordinary = np.quantile(sizes[sizes > 0], 0.25, method="lower") if sizes.any() else 0.0
        nothing = np.zeros((1, problem.size))
        bound = self._prove(nothing[0], self._covariance)
        self.origin = self._best_known(nothing, self._covariance).points[0]
        self.present = self._best_known(nothing, self._covariance)
        self.present.bounds = np.array([bound - self.rewards @ self.origin])
        self.gap = max(float(self.present.bounds[0]) - self.value, 0.0)
        slack = float(self._slack(self.rewards, self.origin))
        self.tolerance = _MARGIN * slack
        exact = CHAIN_ROUNDING / self.programs.tolerance if whole.all() else 1.0
        self.resolution = exact * slack

    @property
    def batched(self) -> bool:
        return False

    def solve(
        self,
        shifts: Array,
        posterior: Effects | Covariance | None = None,
        warm: WarmStarts | None = None,
        *,
        keep_rays: bool = False,
    ) -> IntegerOptima:
        bounds, finite, rays = (
            np.full(len(shifts), np.inf),
            *self._rays(shifts, posterior, keep_rays),
        )
        for rows, covariance in self._groups(finite, posterior):
            if isinstance(posterior, Effects):
                bounds[rows] = self._prove_along(shifts[rows], covariance)
            else:
                bounds[rows] = [self._prove(shift, covariance) for shift in shifts[rows]]
        optima = self._gather(shifts, posterior, finite, rays)
        optima.bounds = bounds
        slacks = _MARGIN * self._slack(self.rewards + shifts, self.origin + optima.points)
        if (bounds[finite] > (optima.values + slacks)[finite]).any():
            self._log.note(_UNPROVED)
        return optima

    def estimate(
        self,
        shifts: Array,
        posterior: Effects | Covariance | None = None,
        warm: WarmStarts | None = None,
        *,
        keep_rays: bool = False,
    ) -> IntegerOptima:
        finite, rays = self._rays(shifts, posterior, keep_rays)
        for rows, covariance in self._groups(finite, posterior):
            idle, sizes = 0, np.linalg.norm(shifts[rows], axis=1)
            for shift in shifts[rows[np.argsort(-sizes, kind="stable")[:_MOST_ESTIMATED]]]:
                if idle >= _PATIENCE or self._clock.expired:
                    break
                near, before = self._leaders(shift, covariance)
                self._remember(
                    self.programs.step(self.rewards + shift, covariance, near, self._clock)
                )
                idle = (
                    0 if self._leaders(shift, covariance)[1] > before + self.tolerance else idle + 1
                )
        return self._gather(shifts, posterior, finite, rays)

    def upper_bounds(self, optima: Optima) -> Array:
        assert isinstance(optima, IntegerOptima)
        if optima.bounds is None:
            return np.full(len(optima.values), np.inf)
        return np.maximum(optima.bounds, optima.values) + self.resolution

    def support(self, directions: Array) -> Array:
        moved = directions @ (self.relaxed.origin - self.origin)
        return np.asarray(self.relaxed.support(directions) + moved)

    def marginal_costs(self) -> tuple[Array, Array]:
        return self.relaxed.marginal_costs()

    def endless_direction(self, gains: Array) -> str | None:
        return self.relaxed.endless_direction(gains)

    def _rays(
        self, shifts: Array, posterior: Effects | Covariance | None, keep: bool
    ) -> tuple[Array, Array]:
        """Find the rows that have an optimum, and a ray for each other one."""
        if self._is_bounded:
            return np.arange(len(shifts)), shifts[:0]
        optima = self.relaxed.solve(shifts, posterior, keep_rays=keep)
        endless = np.isinf(optima.values)
        return np.flatnonzero(~endless), optima.points[endless, : len(self.origin)]

    def _groups(
        self, rows: Array, posterior: Effects | Covariance | None
    ) -> Iterator[tuple[Array, Covariance]]:
        """Split the rows into runs that share a covariance."""
        if not isinstance(posterior, Effects):
            yield rows, posterior or self._covariance
        elif len(rows):
            changes = np.flatnonzero(np.diff(posterior.directions[rows], axis=0).any(axis=1))
            for run in np.split(rows, changes + 1):
                learnt = posterior.directions[run[0]], posterior.weights[run[0]]
                yield run, self._covariance.contracted(*learnt)

    def _gather(
        self, shifts: Array, posterior: Effects | Covariance | None, finite: Array, rays: Array
    ) -> IntegerOptima:
        count = len(shifts)
        optima = IntegerOptima(np.zeros(shifts.shape), np.full(count, np.inf), np.zeros(count))
        optima.points[np.setdiff1d(np.arange(count), finite)] = rays
        for rows, covariance in self._groups(finite, posterior):
            best = self._best_known(shifts[rows], covariance)
            optima.points[rows], optima.values[rows] = best.points, best.values
            optima.deviations[rows] = best.deviations
        return optima

    def _values(self, shifts: Array, covariance: Covariance) -> Array:
        """For each shift, the value of each known decision."""
        means = (self.rewards + shifts) @ (self._known - self.origin).T
        return np.asarray(means - self.alpha * np.sqrt(covariance.variance(self._known)))

    def _best_known(self, shifts: Array, covariance: Covariance) -> IntegerOptima:
        values = self._values(shifts, covariance)
        best = self._known[values.argmax(axis=1)]
        return IntegerOptima(
            best - self.origin, values.max(axis=1), covariance.variance(best) ** 0.5
        )

    def _leaders(self, shift: Array, covariance: Covariance) -> tuple[Array, float]:
        """The best few known decisions, and the best one's value."""
        values = self._values(shift, covariance)
        return self._known[np.argsort(-values, kind="stable")[:_EXACT_AT]], float(values.max())

    def _remember(self, found: Array) -> None:
        last = self.programs.last
        for x in found if last is not None and last.objective is not None else ():
            if not (self._known == x).all(axis=1).any():
                if self._known.size > _MOST_ENTRIES and len(self._known) > _MOST_ROUNDS:
                    self._known = np.vstack([self.origin, self._known[len(self._known) // 2 :]])
                self._known = np.vstack([self._known, x])

    def _sizes(self, rewards: Array) -> Array:
        return np.asarray(np.abs(rewards) + (1 + self.alpha) * self._covariance.deviations)

    def _slack(self, rewards: Array, x: Array) -> Array:
        """How far a bound may lie above this decision's value, which then counts as the best."""
        total = (self._sizes(rewards) * np.abs(x)).sum(axis=-1) + self._ordinary
        return np.asarray(self.programs.tolerance * total)

    def _prove(self, shift: Array, covariance: Covariance) -> float:
        """Find the best decision for one shift, and return a bound on its value."""
        rewards, least = self.rewards + shift, np.inf
        exact_at = self._leaders(shift, covariance)[0] if len(self._known) else self.relaxed.x
        for _ in range(_MOST_ROUNDS):
            if self._clock.expired and len(self._known):
                break
            self._clock.report(
                f"proving a decision in whole numbers, with {len(self._known)} known"
            )
            found, bound = self.programs.relax(rewards, covariance, exact_at, self._clock)
            self._remember(found)
            least = min(least, bound - rewards @ self.origin)
            if len(self._known):
                leaders, value = self._leaders(shift, covariance)
                if least <= value + self._slack(rewards, leaders[0]) or not self.alpha:
                    break
            if all((exact_at == x).all(axis=1).any() for x in found):
                break
            exact_at = np.vstack([exact_at, found])
        return float(least)

    def _prove_along(self, shifts: Array, covariance: Covariance) -> Array:
        """Bound the values for shifts that lie on one line through zero, with few proofs."""
        longest = shifts[np.linalg.norm(shifts, axis=1).argmax()]
        places = shifts @ longest / (longest @ longest or 1.0)
        proved: dict[float, float] = {}

        def prove(place: float) -> None:
            if place not in proved:
                proved[place] = self._prove(place * longest, covariance)

        def chords(at: Array | float) -> Array:
            knots = sorted(proved)
            found = np.interp(at, knots, [proved[knot] for knot in knots])
            return np.asarray(np.nan_to_num(found, nan=np.inf, posinf=np.inf))

        def is_settled(place: float) -> bool:
            leaders, value = self._leaders(place * longest, covariance)
            slack = self._slack(self.rewards + place * longest, leaders[0])
            return place in proved or bool(chords(place) <= value + slack)

        prove(places.min())
        prove(places.max())
        for place in np.sort(places):
            if not is_settled(place):
                prove(self._end_of_line(place, places, longest, covariance))
            if not is_settled(place):
                prove(place)
        return chords(places)

    def _end_of_line(
        self, place: float, places: Array, shift: Array, covariance: Covariance
    ) -> float:
        """Find where the best known decision gives way to the next, if that could save a proof."""
        values, slopes = self._values(place * shift, covariance), self._known @ shift
        best = values.argmax()
        steeper = slopes > slopes[best]
        ahead = (values[best] - values[steeper]) / (slopes[steeper] - slopes[best])
        end = min(place + ahead.min(initial=np.inf), places.max())
        return float(end) if ((places > place) & (places <= end)).any() else place
