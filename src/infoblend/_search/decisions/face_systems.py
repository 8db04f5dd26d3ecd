"""The linear algebra of one face: [H Aᵀ; A 0]·[p; λ] = [top; bottom], for a batch of faces.

H is the posterior covariance of the free variables over a typical prior variance, or the
identity when there is no risk.
"""

from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._problem.covariance import StructuredCovariance
from infoblend._problem.risk import Risk
from infoblend._search.decisions.centred import CentredProblem
from infoblend._search.decisions.working_sets import EqualityForm

_PROXIMAL = 1e-10  # turns a face with no curvature into a long step
_LARGEST_DENSE_FACE = 500  # free variables; a backend is quicker beyond
_WORTH_SPLITTING = 40_000  # entries of padding that cost as much as another call to NumPy
_CLASSES_PER_DOUBLING = 2.5  # of a face's order, so that padding adds at most a third
_NO_VARIANCE = 1e-24  # relative to the largest, what rounding leaves of a zero


@dataclass(frozen=True, eq=False)
class Curvature:
    """The risk in a centred problem's scales, with the centred problem's origin in them."""

    risk: Risk
    origin: Array
    variance: float  # a typical one

    @staticmethod
    def of(risk: Risk, centred: CentredProblem) -> "Curvature":
        column_scales, effects = centred.column_scales[: centred.size], risk.effects
        if (column_scales != 1).any():
            effects = effects and replace(effects, gains=effects.gains * column_scales)
            risk = Risk(risk.alpha, risk.covariance.in_units(column_scales), effects)
        variances = risk.covariance.deviations**2
        real = variances[variances > _NO_VARIANCE * variances.max()]
        middle = (len(real) - 1) // 2
        typical = np.partition(real, middle)[middle] if len(real) else 1.0
        return Curvature(risk, centred.origin / column_scales, float(typical))

    def __getitem__(self, rows: Array | slice) -> "Curvature":
        return replace(self, risk=self.risk[rows])


def largest_face(form: EqualityForm, curvature: Curvature | None) -> int:
    structured = curvature and isinstance(curvature.risk.covariance, StructuredCovariance)
    return form.dummy if structured else _LARGEST_DENSE_FACE


def solve_faces(
    form: EqualityForm,
    curvature: Curvature | None,
    free: Array,
    counts: Array,
    sides: Array,
    ridge: float,
) -> Array:
    """Solve for every column of `sides`. Faces of like size go together, to save on padding."""
    count, width = free.shape
    gains = None
    if curvature is not None:
        effects, size = curvature.risk.effects, form.centred.size
        places = free % size + (np.arange(count) * size)[:, None]
        gains = np.where(free < size, 0.0 if effects is None else effects.gains.take(places), 0.0)
    if (width**2 - counts**2).sum() < _WORTH_SPLITTING:
        return _solve_group(form, curvature, free, gains, sides, ridge)
    solution = np.zeros(sides.shape)
    classes = np.ceil(_CLASSES_PER_DOUBLING * np.log2(counts + len(form.rhs) + 4))
    for rows in (np.flatnonzero(classes == size) for size in np.unique(classes)):
        used = max(counts[rows].max(), 1)
        places = np.ix_(rows, np.r_[:used, width : sides.shape[1]])
        part = None if gains is None else gains[rows, :used]
        solution[places] = _solve_group(
            form, curvature, free[rows, :used], part, sides[places], ridge
        )
    return solution


def _solve_group(
    form: EqualityForm,
    curvature: Curvature | None,
    free: Array,
    gains: Array | None,
    sides: Array,
    ridge: float,
) -> Array:
    (count, width), order = free.shape, sides.shape[1]
    columns = form.columns[free]
    if curvature is not None and gains is not None:
        covariance = curvature.risk.covariance
        if isinstance(covariance, StructuredCovariance) and width > 2 * (
            len(covariance.low_rank[1]) + len(form.rhs) + 1
        ):
            return _by_woodbury(covariance, curvature.variance, free, gains, columns, sides, ridge)
    system = np.zeros((count, order, order))
    system[:, :width, width:] = columns
    system[:, width:, :width] = columns.transpose(0, 2, 1)
    if curvature is not None and gains is not None:
        blocks = covariance.blocks(np.minimum(free, covariance.size))
        blocks -= np.einsum("bi,bj->bij", gains, gains)
        np.multiply(blocks, 1 / curvature.variance, out=system[:, :width, :width])
    diagonal = system.reshape(count, -1)[:, :: order + 1]
    diagonal[:, :width] += 1.0 if curvature is None else _PROXIMAL
    diagonal[:, width:] = -ridge
    return np.asarray(np.linalg.solve(system, sides))


def _by_woodbury(
    covariance: StructuredCovariance,
    variance: float,
    free: Array,
    gains: Array,
    columns: Array,
    sides: Array,
    ridge: float,
) -> Array:
    """Eliminate the diagonal of H, which leaves one unknown for each factor and each row."""
    factors, signs = covariance.low_rank
    real, width = free < covariance.size, free.shape[1]
    diagonal = (covariance.specific[free * real] * real / variance + _PROXIMAL)[:, :, None]
    low_rank = np.concatenate([factors[free * real] * real[:, :, None], gains[:, :, None]], axis=2)
    border = np.concatenate([low_rank / variance**0.5, columns], axis=2)
    rank = low_rank.shape[2]
    scaled = (border / diagonal).transpose(0, 2, 1)
    corner = np.diag(np.concatenate([signs, [-1.0], np.full(columns.shape[2], ridge)]))
    reduced = scaled @ sides[:, :width]
    reduced[:, rank:] -= sides[:, width:]
    small = np.linalg.solve(scaled @ border + corner, reduced)
    return np.concatenate([(sides[:, :width] - border @ small) / diagonal, small[:, rank:]], axis=1)
