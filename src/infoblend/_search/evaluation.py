"""The score of a given blend."""

import math
from dataclasses import dataclass

from infoblend._common.arrays import Array, VectorLike, frozen
from infoblend._common.checks import real
from infoblend._common.clock import Clock, Progress
from infoblend._common.results import Result
from infoblend._common.text import counted
from infoblend._problem.problem import Problem, blend_of, checked_problem, item_noise
from infoblend._search.deciding import search_type
from infoblend._search.decisions.prior import decision_kind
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
        u: The blend: numbers, numbers by name, or a menu's item. It is not normalised,
            but that a search among recipes divides amounts by their total, as `predict` does.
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
    settings = resolve(settings, backend, [decision_kind(checked_problem(problem))])
    blend, clock = blend_of(problem, u), Clock(settings.time_limit, progress)
    width = None if width is None else real(width, "width", least=0.0)
    search = search_type(problem)(problem, settings, clock, precise=width is not None)
    with search.with_noise(item_noise(problem, u, blend)):
        score = search.evaluate(blend, points, width)
    return Evaluation(
        variables=problem.variables,
        notes=search.log.notes,
        u=frozen(score.blend),
        improvement=score.improvement,
        points=points,
        backend=search.log.backends,
        lower=score.lower,
        upper=score.upper,
    )
