"""The score of a given blend."""

import math
from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array, VectorLike, frozen
from infoblend._common.checks import real
from infoblend._common.clock import Clock, Progress
from infoblend._common.errors import InputError
from infoblend._common.results import Result
from infoblend._common.text import counted
from infoblend._problem.blends.sets import TYPED_TOLERANCE
from infoblend._problem.levels import check_levels
from infoblend._problem.problem import (
    Problem,
    blend_of,
    checked_problem,
    is_searched,
    levels_in,
    recipe_of,
)
from infoblend._search.decisions.prior import decision_kind
from infoblend._search.improvement.bracket import bracket
from infoblend._search.improvement.criterion import Criterion
from infoblend.modelling._solving.settings import Settings, resolve


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Result):
    """A blend's score, from `evaluate`.

    Attributes:
        u: The blend.
        improvement: How much better the robust value is expected to be after measuring it.
        points: The quantizer points at which that was computed.
        backend: What solved the programs.
        lower: With no quantization the improvement is at least this, if a width was asked for.
        upper: And it is at most this.

    Examples:
        >>> import infoblend as ib
        >>> round(ib.evaluate(ib.example("drug", n=3), {"drug3": 1}).improvement, 2)
        0.35
    """

    u: Array
    improvement: float
    points: int
    backend: str
    lower: float | None = None
    upper: float | None = None

    def _body(self) -> list[str]:
        lines = [
            f"Expected improvement: {self.improvement:.6g} (at {counted(self.points, 'point')})"
        ]
        if self.lower == math.inf:
            lines.append("With no quantization it is infinite.")
        elif self.lower is not None and self.upper is not None:
            lines.append(
                f"With no quantization it is between {self.lower:.10g} and {self.upper:.10g}."
            )
        return lines


def evaluate(
    problem: Problem,
    u: VectorLike,
    *,
    points: int = 21,
    width: float | None = None,
    backend: str | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """How much measuring the blend `u` is expected to improve the robust value.

    Args:
        problem: What to decide, what is believed, and the noise of a measurement.
        u: The blend: numbers, numbers by name, or a menu's item. It is not normalised.
        points: How many outcomes stand in for the measurement's result. More come nearer to the
            true expectation, from below.
        width: Also bracket the true expectation to within this much. 0 asks for the narrowest.
        backend: A solver to use for every program, such as `"clarabel"`.
        settings: The choice of backends and their options.
        progress: Called with a line of text as the work goes on.

    Returns:
        The improvement, and with `width` its `lower` and `upper` bounds.

    Raises:
        UnboundedError: One of the outcomes makes the objective unbounded.
        SolverError: No answer passed the check.

    Examples:
        >>> import infoblend as ib
        >>> problem = ib.Problem([0], [[3]], noise_variance=1, upper=1)
        >>> result = ib.evaluate(problem, [1], width=0)
        >>> round(result.improvement, 4), round(result.lower, 4), round(result.upper, 4)
        (0.5955, 0.5984, 0.5984)
    """
    problem = checked_problem(problem)
    blend, settings = blend_of(problem, u), resolve(settings, backend, [decision_kind(problem)])
    width = None if width is None else real(width, "width", least=0.0)
    if is_searched(problem):
        return _among_recipes(problem, u, points, width)
    clock = Clock(settings.time_limit, progress)
    criterion = Criterion(problem, settings, clock, precise=width is not None)
    improvement = float(criterion.improvements(blend[None], points)[0])
    criterion.note_tail(blend[None])
    if not criterion.blends.contains(blend[None], TYPED_TOLERANCE)[0]:
        criterion.log.note(
            f"This blend (length {np.linalg.norm(blend):.6g}, sum {blend.sum():.6g}) is not in the "
            f"measurement set {criterion.blends.name}. It was scored as given."
        )
    lower = upper = None
    if width is not None:
        lower, upper = bracket(criterion, blend, width)
    elif not improvement and criterion.covariance.variance(blend):
        criterion.log.note(
            f"At {counted(points, 'point')} this blend changes nothing. Give a width to see "
            "whether rarer results would."
        )
    return Evaluation(
        variables=problem.variables,
        notes=criterion.log.notes,
        u=frozen(blend),
        improvement=improvement,
        points=points,
        backend=criterion.log.backends,
        lower=lower,
        upper=upper,
    )


def _among_recipes(problem: Problem, u: VectorLike, points: int, width: float | None) -> Evaluation:
    from infoblend._search.recipes.improvement import RecipeCriterion  # slow to import

    if width is not None:
        raise InputError("a bracket needs a linear response with no categories. Leave out width.")
    blend, notes = recipe_of(problem, u)
    check_levels(blend, levels_in(problem), problem.variables)
    if not problem.measurements.contains(blend[None], TYPED_TOLERANCE)[0]:
        notes += (
            f"This blend is not in the set {problem.measurements.name}. It was scored as given.",
        )
    criterion = RecipeCriterion(problem)
    return Evaluation(
        variables=problem.variables,
        notes=(*problem.notes, *notes, *criterion.notes),
        u=frozen(blend),
        improvement=criterion.improvement(blend, points),
        points=points,
        backend=criterion.backend,
    )
