"""From a relaxation's Y = E[ddᵀ] to blends that can be measured."""

from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array
from infoblend._problem.blends.sets import Sphere
from infoblend._search.improvement.ascent import climb
from infoblend._search.improvement.criterion import Criterion

_DRAWS = 24
_RANK_THRESHOLD = 1e-3


@dataclass(frozen=True)
class Rounding:
    """The improvement of each way to get a blend from a relaxation's Y = E[ddᵀ].

    Attributes:
        eigenvector: Of the blend along its top eigenvector.
        eigenvector_polished: Of that blend after local search.
        randomised: Of the best blend drawn with Y as the covariance.
        randomised_polished: Of that after local search.
        spectrum: The eigenvalues of Y as shares of its trace, largest first.

    Examples:
        >>> import infoblend as ib
        >>> rounding = ib.bound(ib.example("drug", n=3), points=3).rounding
        >>> round(sum(rounding.spectrum), 6)
        1.0
    """

    eigenvector: float
    eigenvector_polished: float
    randomised: float
    randomised_polished: float
    spectrum: tuple[float, ...]

    @property
    def rank(self) -> int:
        """How many eigenvalues exceed a thousandth of the largest."""
        return sum(value > _RANK_THRESHOLD * self.spectrum[0] for value in self.spectrum)


def spectrum_of(dd: Array | None) -> tuple[Array, Array] | None:
    """Y's eigenvalues, largest first, and its eigenvectors as rows."""
    if dd is None:
        return None
    values, vectors = np.linalg.eigh(dd)
    return (np.maximum(values[::-1], 0.0), vectors.T[::-1]) if values[-1] > 0 else None


def rounded_blends(
    criterion: Criterion,
    spectrum: tuple[Array, Array],
    rng: np.random.Generator,
    draws: int = _DRAWS,
) -> Array:
    """The paper's top eigenvector, then blends drawn from N(0, Y)."""
    values, vectors = spectrum
    drawn = (rng.standard_normal((draws, len(values))) * np.sqrt(values)) @ vectors
    blends = criterion.blends.nearest(np.vstack([vectors[:1], drawn]))
    if not isinstance(criterion.blends, Sphere):
        # Clipping can wreck a direction, so project half the draws in the metric that matters.
        half = drawn[: draws // 2]
        aims = criterion.covariance.times(half) + criterion.noise * half
        blends[1 : 1 + len(half)] = criterion.oracle.either_sign(aims)
    return blends


def round_and_polish(
    criterion: Criterion,
    dd: Array | None,
    points: int,
    rng: np.random.Generator,
) -> tuple[Rounding, Array] | None:
    """The report, and the two polished blends."""
    if (spectrum := spectrum_of(dd)) is None:
        return None
    scored = criterion.score(rounded_blends(criterion, spectrum, rng), points)
    chosen = scored[np.array([0, 1 + scored.improvements[1:].argmax()])]
    before = chosen.improvements.tolist()
    after = climb(criterion, chosen).improvements.tolist()
    shares = tuple((spectrum[0] / spectrum[0].sum()).tolist())
    return Rounding(before[0], after[0], before[1], after[1], shares), chosen.blends
