"""The linear algebra of one face: [H Aᵀ; A 0]·[p; λ] = [top; bottom], for a batch of faces.

H is the posterior covariance of the free variables over a typical prior variance, or the
identity when there is no risk.
"""

from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._decisions.faces import StandardForm
from infoblend._model.belief import Effects
from infoblend._model.covariance import Covariance, StructuredCovariance

_PROXIMAL = 1e-10  # turns a face with no curvature into a long step
_LARGEST_DENSE_FACE = 500
_WORTH_SPLITTING = 40_000


@dataclass(frozen=True, eq=False)
class Risk:
    """α and the posterior covariance of each row: the prior after that row's blend."""

    alpha: float
    covariance: Covariance
    deviations: Array  # of the prior
    variance: float  # a typical one
    effects: Effects

    def __getitem__(self, rows: Array | slice) -> "Risk":
        return replace(self, effects=self.effects[rows])

    def root(self, x: Array) -> Array:
        return self.effects.contract(self.covariance.root(x))

    def root_transposed(self, w: Array) -> Array:
        return self.covariance.root_transposed(self.effects.contract(w))


def largest_face(form: StandardForm, risk: Risk | None) -> int:
    structured = risk is not None and isinstance(risk.covariance, StructuredCovariance)
    return form.dummy if structured else _LARGEST_DENSE_FACE


def solve_faces(
    form: StandardForm, risk: Risk | None, free: Array, counts: Array, sides: Array, ridge: float
) -> Array:
    """Solve for every column of `sides`. Faces of like size go together, to save on padding."""
    count, width = free.shape
    gains = None
    if risk is not None:
        places = free % form.size + (np.arange(count) * form.size)[:, None]
        gains = risk.effects.gains.take(places) * (free < form.size)
    if (width**2 - counts**2).sum() < _WORTH_SPLITTING:
        return _solve_group(form, risk, free, gains, sides, ridge)
    solution = np.zeros(sides.shape)
    classes = np.ceil(2.5 * np.log2(counts + len(form.rhs) + 4))
    for rows in (np.flatnonzero(classes == size) for size in np.unique(classes)):
        used = max(counts[rows].max(), 1)
        places = np.ix_(rows, np.r_[:used, width : sides.shape[1]])
        part = None if gains is None else gains[rows, :used]
        solution[places] = _solve_group(form, risk, free[rows, :used], part, sides[places], ridge)
    return solution


def _solve_group(
    form: StandardForm,
    risk: Risk | None,
    free: Array,
    gains: Array | None,
    sides: Array,
    ridge: float,
) -> Array:
    (count, width), order = free.shape, sides.shape[1]
    columns = form.columns[free]
    if risk is not None and gains is not None:
        covariance = risk.covariance
        if isinstance(covariance, StructuredCovariance) and width > 2 * (
            len(covariance.low_rank[1]) + len(form.rhs) + 1
        ):
            return _by_woodbury(covariance, risk.variance, free, gains, columns, sides, ridge)
    system = np.zeros((count, order, order))
    system[:, :width, width:] = columns
    system[:, width:, :width] = columns.transpose(0, 2, 1)
    if risk is not None and gains is not None:
        blocks = risk.covariance.blocks(np.minimum(free, form.size))
        blocks -= np.einsum("bi,bj->bij", gains, gains)
        np.multiply(blocks, 1 / risk.variance, out=system[:, :width, :width])
    diagonal = system.reshape(count, -1)[:, :: order + 1]
    diagonal[:, :width] += 1.0 if risk is None else _PROXIMAL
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
