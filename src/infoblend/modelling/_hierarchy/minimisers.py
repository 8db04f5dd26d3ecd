"""The points whose mixture has given moments, where the ranks are flat.

If the moment matrix has the same rank r at two successive degrees, its moments are those of r
points (Curto and Fialkow 1996). Those are the joint eigenvalues of the matrices that multiply by
each variable (Henrion and Lasserre 2005).
"""

from collections.abc import Sequence

import numpy as np

from infoblend._common.arrays import Array
from infoblend.modelling._hierarchy.polynomials import MomentIndex, monomials_up_to, products
from infoblend.modelling._hierarchy.rounding import rank

_MOST_POINTS = 64
_SAME = 1e-2  # in variables that range over [−1, 1]


def atoms(
    index: MomentIndex, moments: Array, cliques: Sequence[Sequence[int]], order: int, size: int
) -> Array:
    """Each point v as a row: none unless every clique is flat, and at most 64."""
    points = np.full((1, size), np.nan)
    for clique in cliques:
        columns = np.array(clique)
        own = _clique_atoms(index, moments, columns + 1, order)
        disagree = (np.abs(points[:, None, columns] - own) > _SAME).any(axis=2)
        earlier, fitting = (one[:_MOST_POINTS] for one in np.nonzero(~disagree))
        points = points[earlier]
        points[:, columns] = own[fitting]
    return np.asarray(np.nan_to_num(points))


def _clique_atoms(index: MomentIndex, moments: Array, numbers: Array, order: int) -> Array:
    def matrix(degree: int, times: int = 0) -> Array:
        basis = monomials_up_to(degree, numbers.tolist())
        monomials = products(products(basis, basis), np.array([[times]]))
        return np.asarray(moments[index.places(monomials)].reshape(len(basis), -1))

    ranks = [rank(matrix(degree)) for degree in range(order + 1)]
    flat = [degree for degree in range(order) if ranks[degree] == ranks[degree + 1]]
    if not flat:
        return np.zeros((0, len(numbers)))
    values, vectors = np.linalg.eigh(matrix(flat[0]))
    whitening = vectors[:, -ranks[flat[0]] :] / np.sqrt(values[-ranks[flat[0]] :])
    multiplications = np.array([whitening.T @ matrix(flat[0], j) @ whitening for j in numbers])
    mixture = np.tensordot(np.random.default_rng(0).normal(size=len(numbers)), multiplications, 1)
    axes = np.linalg.eigh(mixture)[1]
    return np.asarray(np.einsum("ak,jab,bk->kj", axes, multiplications, axes))
