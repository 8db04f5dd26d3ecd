"""From moments to a point, by randomised rounding."""

from collections.abc import Sequence

import numpy as np

from infoblend._common.arrays import Array
from infoblend.modelling._hierarchy.standard_form import StandardForm

_DRAWS = 200
_RANK_THRESHOLD = 1e-4  # of the largest eigenvalue, in variables that range over [−1, 1]


def rank(matrix: Array) -> int:
    values = np.linalg.eigvalsh(matrix)
    return int((values > _RANK_THRESHOLD * values[-1]).sum())


def draws(form: StandardForm, cliques: Sequence[Sequence[int]], matrices: Sequence[Array]) -> Array:
    """The mean of v, and then some normal draws with the same moments."""
    rng, size = np.random.default_rng(0), len(form.centre)
    mean, moves, drawn = np.zeros(size), np.zeros((_DRAWS, size)), np.zeros(size, bool)
    for clique, matrix in zip(cliques, matrices, strict=True):
        columns = np.array(clique)
        mean[columns] = matrix[0, 1:]
        values, vectors = np.linalg.eigh(matrix[1:, 1:] - np.outer(matrix[0, 1:], matrix[0, 1:]))
        spread = values > _RANK_THRESHOLD * max(1.0, values[-1])
        root, old = vectors[:, spread] * np.sqrt(values[spread]), drawn[columns]
        normals = rng.standard_normal((_DRAWS, root.shape[1]))
        # Half are signs. Those give the two optima of a symmetric program exactly.
        normals[::2] = np.sign(normals[::2])
        if old.any() and spread.any():  # condition on the variables that earlier cliques drew
            inverse = np.linalg.pinv(root[old], _RANK_THRESHOLD**0.5)
            normals += (moves[:, columns[old]] - normals @ root[old].T) @ inverse.T
        moves[:, columns[~old]] = normals @ root[~old].T
        drawn[columns] = True
    points = np.vstack([mean, mean + moves])
    points[1:, form.limited] = points[1:, form.limited].clip(-1, 1)
    return points
