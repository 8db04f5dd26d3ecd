"""The score of a given blend."""

from typing import Any

import numpy as np

from infoblend._common.arrays import frozen
from infoblend._common.checks import real
from infoblend._common.clock import Clock, Progress
from infoblend._decisions.deciding import decision_kind
from infoblend._improvement.bracket import bracket
from infoblend._improvement.criterion import Criterion
from infoblend._improvement.evaluation import Evaluation
from infoblend._model.measurements import TYPED_TOLERANCE
from infoblend._model.problem import Problem, blend_of
from infoblend._solving.settings import Settings, resolve


def evaluate(
    problem: Problem,
    u: Any,
    *,
    points: int = 21,
    width: float | None = None,
    backend: str | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """The expected improvement (20) of the blend `u`, as given: it is not normalised.

    With `width`, also bracket the true expectation to within that much. 0 asks for the narrowest.
    """
    blend, settings = blend_of(problem, u), resolve(settings, backend, [decision_kind(problem)])
    criterion = Criterion(
        problem, settings, Clock(settings.time_limit, progress), precise=width is not None
    )
    improvement = float(criterion.improvements(blend[None], points)[0])
    if not criterion.blends.contains(blend[None], TYPED_TOLERANCE)[0]:
        criterion.log.note(
            f"This blend (length {np.linalg.norm(blend):.6g}, sum {blend.sum():.6g}) is not in the "
            f"measurement set {criterion.blends.name}. It was scored as given."
        )
    lower = upper = None
    if width is not None:
        lower, upper = bracket(criterion, blend, real(width, "width", least=0.0))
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
