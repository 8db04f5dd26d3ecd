"""The search for a linear response, over a polytope or any other kind of `Decisions`."""

from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._common.errors import InputError
from infoblend._common.text import counted
from infoblend._problem.blends.sets import TYPED_TOLERANCE
from infoblend._problem.cautions import cautions
from infoblend._problem.problem import Problem, recipe_of, with_belief
from infoblend._problem.surfaces import Plane, Surface
from infoblend._search.decisions.decision import (
    NO_WORST_CASE,
    Decision,
    as_decision,
    note_long_edges,
    worst_coefficients,
)
from infoblend._search.decisions.log import Log
from infoblend._search.decisions.prior import PolytopeDecisions, linear_decisions
from infoblend._search.improvement.bracket import bracket
from infoblend._search.improvement.criterion import Criterion
from infoblend._search.improvement.joint import Joint, after_blends
from infoblend._search.improvement.perfect import perfect_information
from infoblend._search.interface import Score, Search
from infoblend.modelling._solving.settings import Settings

_VERDICT_WIDTH = 1e-3  # of a cost
_DESIGN_SHARE = 0.7  # of a time limit; the rest is for the simulation
_PERFECT_SHARE = 0.3
_FEWEST_PAIRS = 10  # of opposite outcomes, however short the time: as many solves as one scoring
_CHUNK = 250


class LinearSearch(Criterion, Search):
    """Every decision is solved for and checked, so every improvement is exact at its points."""

    estimates = False

    @staticmethod
    def decide(problem: Problem, settings: Settings, *, worst_case: bool) -> Decision:
        decisions = linear_decisions(problem, settings, log := Log(), Clock(settings.time_limit))
        decision = as_decision(problem, decisions)
        if not isinstance(decisions, PolytopeDecisions):
            if worst_case:
                raise InputError(NO_WORST_CASE)
            return decision
        note_long_edges(decisions, log)
        coefficients = worst_coefficients(problem, decisions) if worst_case else None
        return replace(decision, notes=(*log.notes, *decision.notes), worst_case=coefficients)

    @staticmethod
    def best_value(problem: Problem, truth: Surface) -> float:
        assert isinstance(truth, Plane)
        known = with_belief(problem.replace(alpha=0.0), truth.belief)
        return as_decision(known, linear_decisions(known, Settings(), Log())).value

    def decision(self) -> Decision:
        return as_decision(self.problem, self.decisions)

    def evaluate(self, blend: Array, points: int, width: float | None) -> Score:
        improvement = float(self.improvements(blend[None], points)[0])
        self._note_tail(blend[None])
        if not self.blends.contains(blend[None], TYPED_TOLERANCE)[0]:
            self.log.note(
                f"This blend (length {np.linalg.norm(blend):.6g}, sum {blend.sum():.6g}) is not in "
                f"the measurement set {self.blends.name}. It was scored as given."
            )
            shares = blend if (blend < 0).any() else recipe_of(self.problem, blend)[0]
            if (shares != blend).any():
                worth = self.improvements(shares[None], points)[0]
                self.log.note(
                    "observe and predict would divide these amounts by their total. As such "
                    f"fractions their improvement is {worth:.6g}."
                )
        if width is not None:
            return Score(blend, improvement, *bracket(self, blend, width))
        if not improvement and self.covariance.variance(blend):
            self.log.note(
                f"At {counted(points, 'point')} this blend changes nothing. Give a width to see "
                "whether rarer results would."
            )
        return Score(blend, improvement)

    def improvement(self, blend: Array, points: int) -> float:
        improvement = float(self.improvements(blend[None], points)[0])
        if not self.problem.standard_deviations.any():
            self.log.note(
                "The covariance is zero, so there is nothing to learn: any blend will do."
            )
        elif improvement <= self.resolution and not self.tails_matter:
            self.log.note(
                f"At {counted(points, 'point')} this blend changes nothing. There may be nothing "
                "to learn that matters, or only in rarer outcomes."
            )
        return improvement

    def true_lower_bounds(self, blends: Array, points: int) -> Array:
        from infoblend._search.improvement.tails import true_scores  # as in `best_batch`

        return true_scores(self, blends, points)

    def perfect_information(self, seed: int) -> tuple[float, float]:
        with self.using(_PERFECT_SHARE):
            return perfect_information(self, np.random.default_rng(seed))

    def is_worth(self, cost: float, blend: Array, improvement: float, *, true: bool) -> bool:
        if cost and true and self.tails_matter:
            improvement = max(improvement, bracket(self, blend, _VERDICT_WIDTH * cost)[0])
        return improvement > cost

    def best_batch(self, size: int, rng: np.random.Generator, *, by_trace: bool) -> Array:
        # Imported here, as a decision alone should not wait for the local search.
        from infoblend._search.improvement.designs import decision_aware, trace_optimal

        if by_trace:
            return trace_optimal(self.covariance, self.noise, size)
        with self.using(_DESIGN_SHARE):
            return decision_aware(self, size, rng)

    def decisions_after(self, blends: Array, draws: Array) -> Array:
        posterior, gains = after_blends(self.covariance, blends, self.noise)
        optima = self.decisions.estimate(draws @ gains, posterior, keep_rays=True)
        moves = optima.points[np.isfinite(optima.values), : self.problem.size]
        return np.asarray(self.decisions.origin + moves)

    def simulate(
        self, blends: Array, pairs: int, rng: np.random.Generator
    ) -> tuple[float, float, int]:
        means: list[float] = []
        while len(means) < pairs and not (means and self.clock.expired):
            self.clock.report(f"simulating outcome {2 * len(means):,} of {2 * pairs:,}")
            count = min(_CHUNK, max(self.affordable(2), _FEWEST_PAIRS), pairs - len(means))
            draws = rng.standard_normal((count, len(blends)))
            values = Joint(self, blends, np.vstack([draws, -draws])).values
            means += values.reshape(2, -1).mean(axis=0).tolist()
        if self.decisions.is_costly:
            self.log.note(
                "Each simulated outcome takes the best of the decisions that were found, so the "
                "joint improvement may be a little understated."
            )
        if len(means) < pairs:
            self.log.note(f"The time limit ended the simulation at {2 * len(means):,} outcomes.")
        if (spread := float(np.std(means, ddof=1))) <= self.resolution:
            spread = 0.0
            self.log.note(
                "No simulated outcome changed the decision, so the standard error is 0. Rarer "
                "outcomes could, and would add to the improvement."
            )
        return float(np.mean(means)), spread, len(means)

    def note_cautions(self, blends: Array) -> None:
        self._note_tail(blends)
        self.log.note(*cautions(self.problem, self.decisions.x[0]))
        if self.decisions.is_costly:
            self.log.note(*self.decision().notes)

    def _note_tail(self, blends: Array) -> None:
        """Say so if these blends' true expectation is infinite, though their outcomes are not."""
        if direction := self.decisions.endless_direction(self.covariance.times(blends)):
            self.log.note(
                "The improvement ignores the Gaussian's far tail. A result extreme enough would "
                f"make the objective unbounded, so the true expectation is infinite: {direction}"
            )
