"""All that `decide`, `evaluate` and the suggestions ask of a kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar, NamedTuple, cast

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._common.errors import InputError
from infoblend._problem.problem import Problem
from infoblend._problem.surfaces import Surface
from infoblend._search.decisions.decision import Decision
from infoblend._search.decisions.log import Log
from infoblend.modelling._solving.settings import Settings


class Score(NamedTuple):
    """A blend as it was scored, its improvement, and perhaps a bracket on the true one."""

    blend: Array
    improvement: float
    lower: float | None = None
    upper: float | None = None


class Search(ABC):
    """A problem's criterion, with the local search that suits it. Notes go to `log`.

    Callers pass blends and never a solver's point. Only a menu's item brings its own noise.
    """

    estimates: ClassVar[bool]  # whether an improvement may be only an estimate
    problem: Problem
    clock: Clock
    log: Log
    noise: float

    @abstractmethod
    def __init__(
        self, problem: Problem, settings: Settings, clock: Clock, *, precise: bool = False
    ) -> None:
        """Find the present decision. `precise` says that a bound will rest on the solves."""

    @staticmethod
    @abstractmethod
    def decide(problem: Problem, settings: Settings, *, worst_case: bool) -> Decision:
        """Find the best decision alone, which needs no noise and no set of blends."""

    @staticmethod
    @abstractmethod
    def best_value(problem: Problem, truth: Surface) -> float:
        """Find the best value that a decision has, if the surface's mean is the truth."""

    @abstractmethod
    def decision(self) -> Decision:
        """Report the present decision."""

    @abstractmethod
    def evaluate(self, blend: Array, points: int, width: float | None) -> Score:
        """Score a user's blend, and bracket its true improvement if there is a width."""

    @abstractmethod
    def improvement(self, blend: Array, points: int) -> float:
        """Score a blend that a policy chose."""

    def improvements(self, blends: Array, points: int) -> Array:
        """Score several blends. After the first, those that there is no time for get −∞."""
        found = np.full(len(blends), -np.inf)
        for i, blend in enumerate(blends):
            if i and self.clock.expired:
                break
            found[i] = self.improvement(blend, points)
        return found

    @contextmanager
    def with_noise(self, noise: float | Array | None) -> Iterator[None]:
        """For a while, score with this noise, if any. A batch may have one for each blend."""
        usual = self.noise
        self.noise = usual if noise is None else cast(float, noise)
        try:
            yield
        finally:
            self.noise = usual

    @abstractmethod
    def decisions_after(self, blends: Array, draws: Array) -> Array:
        """Find good decisions for these rows of the blends' standardised results."""

    def true_lower_bounds(self, blends: Array, points: int) -> Array:
        """Bound each blend's improvement from below, with results too rare for the points."""
        return np.zeros(len(blends))

    def perfect_information(self, seed: int) -> tuple[float, float]:
        """Estimate the improvement from knowing the truth, with its standard error."""
        raise InputError("perfect information needs a linear response with no categories.")

    def is_worth(self, cost: float, blend: Array, improvement: float, *, true: bool) -> bool:
        """Compare a blend's improvement with its cost; if `true`, with rare results counted."""
        return improvement > cost

    @abstractmethod
    def best_batch(self, size: int, rng: np.random.Generator, *, by_trace: bool) -> Array:
        """Choose blends for their joint improvement, or to leave the least total variance."""

    @abstractmethod
    def simulate(
        self, blends: Array, pairs: int, rng: np.random.Generator
    ) -> tuple[float, float, int]:
        """Estimate the blends' joint improvement from antithetic pairs of results.

        Returns the pairs' mean, their standard deviation, and how many there was time for.
        """

    @abstractmethod
    def note_cautions(self, blends: Array) -> None:
        """Note what a user should know of the present decision and these blends' improvement."""
