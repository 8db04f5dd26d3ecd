"""The search while there are too few runs to fit: a design that can reveal a curve.

It maximises the determinant of the results' covariance (Shewry and Wynn, 1987), under a smooth
response whose quadratic terms weigh most. So it is nearly D-optimal for a quadratic, and spreads
any further runs over the region.
"""

import math

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.clock import Clock
from infoblend._common.errors import InputError
from infoblend._problem.problem import Problem, background_of, levels_in
from infoblend._problem.regression.fit_checks import rank_of
from infoblend._problem.regression.kernel import Coordinates
from infoblend._problem.runs import TOO_FEW_RUNS
from infoblend._problem.surfaces import Surface
from infoblend._search.decisions.decision import Decision
from infoblend._search.decisions.log import Log
from infoblend._search.interface import Score, Search
from infoblend._search.recipes.regions import blend_region, decision_region
from infoblend.modelling._solving.settings import Settings

_CANDIDATES = 2_000
_WEIGHTS, _LENGTH = (4.0, 1.0, 0.1, 1.0, 1.0), 0.5  # as in `kernel`; the last two are not used
_NOISE = 0.02
_EXCHANGES = 3  # rounds in which each blend is chosen again, given all the others
_MOST_COUNTED = 20  # variables, up to which the terms of a quadratic are counted


class FirstDesign(Search):
    """Nothing is known of the outcome, so every value is NaN."""

    estimates = True

    def __init__(
        self, problem: Problem, settings: Settings, clock: Clock, *, precise: bool = False
    ) -> None:
        self.problem, self.clock, self.log = problem, clock, Log()
        self.noise = math.nan
        self._decision, background = self.decide(problem, settings), background_of(problem)
        assert background.runs is not None
        awaited = () if background.awaited is None else background.awaited
        self._earlier = np.vstack([background.runs.blends, *awaited])
        self._candidates = blend_region(problem).sample(np.random.default_rng(0), _CANDIDATES)
        self._coordinates = Coordinates.of(self._candidates, levels_in(problem))

    @staticmethod
    def decide(problem: Problem, settings: Settings, *, worst_case: bool = False) -> Decision:
        decision_region(problem)  # which refuses rules that leave no recipe, or no bounds
        return Decision(
            variables=problem.variables,
            notes=problem.notes,
            x=frozen(np.full(problem.size, math.nan)),
            value=math.nan,
            expected_value=math.nan,
            standard_deviation=math.nan,
            alpha=problem.alpha,
            sense=problem.sense,
            backend="first design",
            outcome=problem.outcome,
        )

    @staticmethod
    def best_value(problem: Problem, truth: Surface) -> float:
        raise InputError(TOO_FEW_RUNS)

    def decision(self) -> Decision:
        return self._decision

    def evaluate(self, blend: Array, points: int, width: float | None) -> Score:
        raise InputError(TOO_FEW_RUNS)

    def improvement(self, blend: Array, points: int) -> float:
        return math.nan

    def is_worth(self, cost: float, blend: Array, improvement: float, *, true: bool) -> bool:
        return True  # there is no decision without it

    def decisions_after(self, blends: Array, draws: Array) -> Array:
        raise InputError(TOO_FEW_RUNS)

    def simulate(
        self, blends: Array, pairs: int, rng: np.random.Generator
    ) -> tuple[float, float, int]:
        return math.nan, math.nan, 0

    def best_batch(self, size: int, rng: np.random.Generator, *, by_trace: bool) -> Array:
        """Add the least known candidate each time, and then exchange each in turn."""
        coordinates = self._coordinates
        parameters = np.log([[*_WEIGHTS, *[_LENGTH] * (coordinates.groups.max() + 1)]])
        recipes = np.vstack([self._earlier, self._candidates])
        points, first = coordinates(recipes), len(self._earlier)
        variances = coordinates.variances(parameters, points)[0]
        chosen = list(range(first))
        for step in range(size * (1 + _EXCHANGES)):
            del chosen[first : first + (step >= size)]
            crossed = coordinates.covariances(parameters, points[chosen], points)[0]
            root = np.linalg.cholesky(crossed[:, chosen] + _NOISE * np.eye(len(chosen)))
            left = variances - (np.linalg.solve(root, crossed) ** 2).sum(axis=0)
            if len(chosen) < len(recipes):  # repeat a blend only if a short list is used up
                left[chosen] = -np.inf
            chosen.append(first + int(left[first:].argmax()))
        return np.asarray(recipes[rng.permutation(chosen[first:])])

    def note_cautions(self, blends: Array) -> None:
        self.log.note(
            *self.problem.notes, "This is a first design, in a random order to run it in."
        )
        if self.problem.size > _MOST_COUNTED:
            return
        needed, found = (
            _quadratic_rank(self._coordinates(recipes))
            for recipes in (self._candidates, np.vstack([self._earlier, blends]))
        )
        if found < needed:
            self.log.note(
                f"A full quadratic has {needed} terms here, and these runs can tell {found} apart. "
                f"To show any curve and the noise, make about {needed + 3}."
            )


def _quadratic_rank(points: Array) -> int:
    padded = np.column_stack([points, np.ones(len(points))])
    first, second = np.triu_indices(padded.shape[1])
    return rank_of(padded[:, first] * padded[:, second])
