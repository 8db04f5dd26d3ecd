"""All that `decide`, `evaluate` and the suggestions ask of a kind of problem."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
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

    Callers pass blends and never a noise or a solver's point, so both are the kind's own affair.
    """

    estimates: ClassVar[bool]  # whether an improvement may be only an estimate
    problem: Problem
    clock: Clock
    log: Log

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
