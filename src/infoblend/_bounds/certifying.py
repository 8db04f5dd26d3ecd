"""How far a given suggestion can be from the best blend."""

from dataclasses import replace

import numpy as np

from infoblend._bounds.bound import Bound
from infoblend._bounds.bounding import Question, bounded, relative_gap
from infoblend._common.arrays import Array, frozen
from infoblend._improvement.criterion import Criterion


def certificate_of(
    criterion: Criterion, blend: Array, points: int, gap: float, rng: np.random.Generator
) -> Bound:
    """The bound, set against the suggestion itself rather than the best blend at these points."""
    result = bounded(criterion, Question("best", points, gap=gap), rng, blend)
    own = float(criterion.improvements(blend[None], points)[0])
    return replace(
        result, u=frozen(blend), improvement=own, gap=relative_gap(result.bound, own), notes=()
    )
