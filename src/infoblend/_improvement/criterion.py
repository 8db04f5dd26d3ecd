"""The quantized expected improvement (20) and its subgradient, for many blends at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakSet

import numpy as np

from infoblend._common.arrays import Array, row_dots
from infoblend._common.clock import Clock
from infoblend._common.errors import UnboundedError
from infoblend._decisions.diagnosis import recession_direction, runaway_variable
from infoblend._decisions.engine import Engine, Log, Optima, confirms_optima
from infoblend._decisions.faces import Faces
from infoblend._formulations.robust import floor_covariance
from infoblend._improvement.steps import Step
from infoblend._model.belief import measurement_effects
from infoblend._model.polytope import Polytope
from infoblend._model.problem import Problem, belief_of, noise_of, rewards_of
from infoblend._model.quantizer import quantizer
from infoblend._solving.settings import Settings

_PRECISE = 1e-7
_SCORED_ENTRIES = 2_000_000

_bounded: WeakSet[Polytope] = WeakSet()


@dataclass(eq=False)
class Scored:
    """Blends with their improvements at some number of points, and what warms the next solve."""

    points: int
    blends: Array
    improvements: Array
    gradients: Array  # with respect to d
    faces: Faces | None

    def __len__(self) -> int:
        return len(self.blends)

    def __getitem__(self, rows: Array) -> "Scored":
        faces = None if self.faces is None else self.faces[self._face_rows(rows)]
        return Scored(
            self.points, self.blends[rows], self.improvements[rows], self.gradients[rows], faces
        )

    def __setitem__(self, rows: Array, other: "Scored") -> None:
        self.blends[rows], self.gradients[rows] = other.blends, other.gradients
        self.improvements[rows] = other.improvements
        if self.faces is not None and other.faces is not None:
            self.faces[self._face_rows(rows)] = other.faces

    def best(self, count: int = 1) -> "Scored":
        return self[np.argsort(-self.improvements, kind="stable")[:count]]

    def _face_rows(self, rows: Array) -> Array:
        return np.asarray((rows[:, None] * self.points + np.arange(self.points)).ravel())


class Criterion:
    """One problem's prior decision, and the worth of any blend against it."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        clock: Clock | None = None,
        log: Log | None = None,
        *,
        precise: bool = False,
    ) -> None:
        self.problem, self.settings, self.log = problem, settings, log or Log()
        self.clock = clock or Clock()
        self.covariance, self.noise = belief_of(problem).covariance, noise_of(problem)
        self.blends = problem.measurements
        self.step = Step(self.covariance, self.noise, self.blends)
        # A time limit ends the search, never one of the small solves that score a blend.
        unhurried = replace(settings, time_limit=None)
        if precise:  # a bound rests on these solves, so a loose tolerance does not reach them
            unhurried = replace(unhurried, tolerance=min(settings.tolerance or _PRECISE, _PRECISE))
        self.engine = Engine(
            problem.constraints, self.covariance, problem.alpha, unhurried, self.log
        )
        self.prior = self.engine.solve(rewards_of(problem)[None])
        self.prior_solution = self.engine.last_solution
        _require_bounded(problem.constraints, unhurried)

    @cached_property
    def resolution(self) -> float:
        """Improvements below this are rounding error."""
        x = np.abs(self.prior.x[0])
        size = x @ (np.abs(self.problem.mean) + np.sqrt(self.covariance.diagonal()))
        return float((1e-11 if self.engine.is_fast else 1e-8) * size)

    @contextmanager
    def using(self, share: float) -> Iterator[None]:
        """Give a stage only this share of the time left."""
        whole, self.clock = self.clock, self.clock.share(share)
        try:
            yield
        finally:
            self.clock = whole

    def decisions(self, rewards: Array) -> Array:
        """The robust decision for each row of rewards, with the prior's risk."""
        return self.engine.solve(rewards, warm=self.prior_faces(len(rewards))).x

    def optima(
        self, blends: Array, outcomes: Array, warm: Faces | None = None
    ) -> tuple[Optima, Array]:
        """The decision after each blend and each standardised outcome, and its gain g = xᵀΣd."""
        effects = measurement_effects(self.covariance, blends, self.noise)
        effects = effects[np.repeat(np.arange(len(blends)), len(outcomes))]
        costs = rewards_of(self.problem) + np.tile(outcomes, len(blends))[:, None] * effects.gains
        optima = self.engine.solve(costs, effects, warm or self.prior_faces(len(costs)))
        return optima, row_dots(optima.x, effects.gains)

    def score(self, blends: Array, points: int, near: Scored | None = None) -> Scored:
        """Score each blend, starting from the matching row of `near` if that is given."""
        rule, count = quantizer(points), len(blends)
        warm = None
        if near is not None and near.faces is not None:
            nearest = np.abs(rule.points[:, None] - quantizer(near.points).points).argmin(axis=1)
            warm = near.faces[(np.arange(count)[:, None] * near.points + nearest).ravel()]
        optima, gains = self.optima(blends, rule.points, warm)
        gains = gains.reshape(count, points)
        deviations = optima.deviations.reshape(count, points)
        slopes = rule.points + self.engine.alpha * gains / np.where(
            deviations > 0, deviations, np.inf
        )
        average = (rule.probabilities * slopes)[:, None, :] @ optima.x.reshape(count, points, -1)
        improvements = optima.values.reshape(count, points) @ rule.probabilities
        return Scored(
            points,
            blends.copy(),
            np.maximum(improvements - self.prior.values[0], 0.0),
            self.covariance.times(average[:, 0]),
            optima.faces,
        )

    def affordable(self, points: int) -> int:
        """How many blends can be scored in the time left, at the pace so far. At least one."""
        pace = self.clock.elapsed / max(self.log.counts.total(), 1)
        return int(np.clip(self.clock.remaining / (pace * points + 1e-12), 1, 10**9))

    def score_in_time(self, blends: Array, points: int) -> Scored:
        """Score the first blends, and all of them if the clock allows."""
        if self.clock.limit() is not None and len(blends) > 4:
            self.score(blends[:4], points)  # to learn the pace
            blends = blends[: max(4, self.affordable(2 * points))]
        return self.score(blends, points)

    def improvements(self, blends: Array, points: int) -> Array:
        """Scores only, for any number of blends. Those the clock left no time for are −∞."""
        quantizer(points)  # refuses a bad count
        found = np.full(len(blends), -np.inf)
        chunk = max(1, _SCORED_ENTRIES // (points * blends.shape[1])) if self.engine.is_fast else 1
        for first in range(0, len(blends), chunk):
            if first and self.clock.expired:
                self.log.note(f"The time limit ended the search after {first:,} blends.")
                break
            self.clock.report(f"scoring blend {first + 1:,} of {len(blends):,}")
            rows = slice(first, first + chunk)
            found[rows] = self.score(blends[rows], points).improvements
        return np.where(np.abs(found) <= self.resolution, 0.0, found)

    def prior_faces(self, count: int) -> Faces | None:
        return None if self.prior.faces is None else self.prior.faces[np.zeros(count, int)]


def _require_bounded(polytope: Polytope, settings: Settings) -> None:
    if polytope in _bounded:
        return
    outward = np.isinf(polytope.upper) * 1.0 - np.isinf(polytope.lower)
    one_sided = not (np.isinf(polytope.upper) & np.isinf(polytope.lower)).any()
    shortcut = one_sided and "lp" not in settings.backends
    if not (one_sided and not outward.any()) and not (
        shortcut and confirms_optima(polytope, outward[None])
    ):
        ray = recession_direction(polytope, settings)
        if ray is not None:
            raise UnboundedError(
                "the polytope is unbounded, so a measurement could be worth any amount: "
                + runaway_variable(polytope, ray)
            )
    _bounded.add(polytope)


def one_point_decision(criterion: Criterion) -> Array:
    problem, settings = criterion.problem, criterion.engine.settings
    engine = Engine(
        problem.constraints, floor_covariance(problem), problem.alpha, settings, criterion.log
    )
    return np.asarray(engine.solve(rewards_of(problem)[None]).x[0])
