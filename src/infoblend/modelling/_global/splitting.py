"""Douglas–Rachford splitting for a `ProductProgram`, with no large system to factorise.

Stack all the forms as the rows of G. Every constraint is then about entries of Z = G·M·Gᵀ. They do
not overlap, so each has a projection in closed form. With G = QR, the projection on the Z that come
from some M ⪰ 0 is Q·(QᵀZQ)₊·Qᵀ. Oliveira, Wolkowicz and Xu (2018) split the relaxation of the
quadratic assignment problem in this way.

The iterate X is never formed. It is kept as QᵀXQ, and as the entries that some constraint is about.
Nothing here bears on validity, as `safe_bound` takes any multipliers. So it runs in single
precision, and follows the eigenvectors of QᵀXQ by small rotations in place of finding them afresh.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend.modelling._global.products import (
    Multipliers,
    ProductProgram,
    SafeBound,
    Vectors,
    bilinear,
    safe_bound,
)

_SINGLE = np.float32
_TINY = 1e-15  # its square is still a normal number
_STEPS = 25  # in a stage
_RELAXATION = 1.8
# The stages in each round, of which the last repeats; from a start, and from none.
_WARM_STAGES, _COLD_STAGES = (6, 8), (8,)
_FIRST_EMPHASIS, _LAST_EMPHASIS = 1.4, 0.5  # of the scales, within a round
_LINGERING = 1.3  # above 1, the emphasis falls slowly at first
_SCALE_RANGE = 0.1, 10.0  # times the program's own guess
_BALANCE = 0.25  # the moments' size is moved towards this share of the multipliers'
_SMALL_ROW = 0.2  # of the mean; it is added to the size of each form's moments and multipliers
_LIGHT_PIECE = 0.3  # of a group's heaviest piece; smaller moments count as this
_MOST_CHANGE = 0.7  # of a scale's logarithm, after a stage
_LIVE = 0.2  # from this mass on, a piece's moments say how to scale each of its forms


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where the method stands, in the program's own units. It can start a similar program."""

    moments: Array  # each piece's M
    multipliers: Multipliers
    scales: Array  # over the program's guess

    @staticmethod
    def cold(program: ProductProgram) -> "Iterate":
        moments, scales = np.zeros_like(program.objective), np.ones_like(program.scales)
        return Iterate(moments, Multipliers.zero(program), scales)


def rounds(
    program: ProductProgram, start: Iterate | None = None, clock: Clock | None = None
) -> Iterator[tuple[SafeBound, Iterate]]:
    """A bound and an iterate after each round, for as long as the clock allows, and once at least.

    Large scales move the multipliers quickly, and small ones make them feasible, which is what a
    bound needs. So each round goes from the one to the other, in stages.
    """
    clock, spent, done = clock or Clock(), Clock(), 0
    lengths = _COLD_STAGES if start is None else _WARM_STAGES
    start = start or Iterate.cold(program)
    for stages in itertools.chain(lengths, itertools.repeat(lengths[-1])):
        emphasis = _FIRST_EMPHASIS
        while stages:
            start, done = _stage(program, start, emphasis), done + 1
            affordable = max(clock.remaining, 0.0) * done / spent.elapsed
            stages = int(min(stages - 1, affordable))
            emphasis *= (_LAST_EMPHASIS / emphasis) ** ((1 / max(stages, 1)) ** _LINGERING)
        yield safe_bound(program, start.multipliers), start
        if affordable < 2:
            return


@np.errstate(all="ignore")
def _stage(program: ProductProgram, start: Iterate, emphasis: float) -> Iterate:
    """A few steps with fixed scales. If they overflow, the method begins again."""
    splitting = _Splitting(program, start, emphasis)
    for step in range(_STEPS):
        splitting.step(rotate=step % 2 == 1)
    found = splitting.iterate()
    return found if np.isfinite(found.scales).all() else Iterate.cold(program)


class _Splitting:
    """One stage, with the forms scaled. The pieces are the last axis but one of the products, and
    the last of the other entries, so that each operation runs along a long row of memory."""

    def __init__(self, program: ProductProgram, start: Iterate, emphasis: float) -> None:
        self._program, self._relative, self._emphasis = program, start.scales, emphasis
        vectors, count = program.vectors, program.factors.shape[1]
        self._entries = entries = _entries_of(vectors)
        self._scales = scales = emphasis * start.scales * program.scales
        factors = program.factors * scales[:, :count, None]
        self._gram = factors.mT @ factors + np.tensordot(scales[:, count:] ** 2, entries.grams, 1)
        triangle = np.linalg.cholesky(self._gram).mT
        inverse = np.linalg.inv(triangle)

        self._factors = factors.astype(_SINGLE)
        self._transposed = np.ascontiguousarray(self._factors.mT)
        self._half_objective = (program.objective / 2).astype(_SINGLE)
        own, of_vectors = scales[:, :count].astype(_SINGLE), scales[:, count:].astype(_SINGLE).T
        of_cones = of_vectors[entries.owners[: len(vectors.in_cones)], :, None]
        self._cone_scales = np.repeat(of_cones, count, axis=2)
        self._entry_scales = of_vectors[entries.pairs[0]] * of_vectors[entries.pairs[1]]
        self._one_scales = (own[:, 0] ** 2).reshape(-1, program.pieces)
        # A product with a cone stands in Z twice.
        self._product_scales = np.vstack([own.T[:, :, None], 2 * np.abs(of_cones)]) * own

        given = start.multipliers
        self._duals = np.ascontiguousarray(given.products.transpose(2, 0, 1), _SINGLE)
        self._duals[:count] = (self._duals[:count] + self._duals[:count].T) / 2
        self._duals[0, :, 0] = -np.repeat(given.levels, program.pieces)
        self._duals /= self._product_scales
        shared = np.repeat(given.shared.reshape(program.groups, -1), program.pieces, axis=0)
        self._entry_duals = np.vstack([given.equalities.T, -shared.T]).astype(_SINGLE)
        self._entry_duals /= self._entry_scales

        # X = Z + multipliers
        self._moments = start.moments.astype(_SINGLE)
        self._before = self._moments, self._duals.copy(), self._entry_duals.copy()
        self._products = np.empty_like(self._duals)
        self._x_entries = self._measure() + entries.overlaps @ self._entry_duals
        self._x_products = self._products + self._duals
        half = inverse.mT @ self._half_lagrangian() @ inverse
        values, axes = np.linalg.eigh(triangle @ start.moments @ triangle.mT + half + half.mT)
        self._x = (values[:, None] * np.eye(values.shape[1])).astype(_SINGLE)
        self._set_axes((inverse @ axes).astype(_SINGLE))

    def step(self, *, rotate: bool) -> None:
        """Each multiplier is the move that a projection makes from the reflection 2Z − X."""
        if rotate:
            self._rotate()
        positive = _positive_part(self._x)
        self._moments = self._axes @ positive @ self._axes_transposed
        self._step_entries(self._measure())
        self._step_products()
        half = self._axes_transposed @ self._half_lagrangian() @ self._axes
        positive += half
        positive += half.mT
        positive *= _RELAXATION
        self._x *= 1 - _RELAXATION
        self._x += positive

    def iterate(self) -> Iterate:
        program, count = self._program, len(self._program.vectors.equalities)
        products = (self._duals * self._product_scales).transpose(1, 2, 0).copy()
        levels = -products[:: program.pieces, 0, 0]
        products[:, 0, 0] = 0
        duals, side = (self._entry_duals * self._entry_scales).T, len(program.vectors.shared)
        shared = -duals[:: program.pieces, count:].reshape(program.groups, side, side)
        multipliers = Multipliers(products, duals[:, :count].copy(), shared, levels)
        return Iterate(self._moments, multipliers, self._balanced_scales())

    def _balanced_scales(self) -> Array:
        """Move each scale towards equal sizes of its forms' moments and multipliers.

        Among a piece's forms, how far those have moved counts as much as their sizes.
        """
        now = self._moments, self._duals, self._entry_duals
        by_size, whole = self._imbalance(*now)
        by_move = self._imbalance(*(a - b for a, b in zip(now, self._before, strict=True)))[0]
        whole += 4 * np.log(self._emphasis)
        # A ratio goes as the fourth power of a scale. A piece as a whole is moved only half way.
        change = np.clip((by_size + by_move + whole[:, None]) / 8, -_MOST_CHANGE, _MOST_CHANGE)
        return np.asarray(np.clip(self._relative * np.exp(change), *_SCALE_RANGE))

    def _imbalance(self, matrices: Array, products: Array, others: Array) -> tuple[Array, Array]:
        """The logarithm of multipliers over moments: of each form in its piece, and each piece."""
        program, entries, count = self._program, self._entries, self._factors.shape[1]
        lengths = np.append(np.ones(count), np.bincount(entries.owners))
        squared = matrices @ self._gram.astype(_SINGLE) @ matrices
        of_vectors = np.tensordot(squared, entries.grams, ((1, 2), (1, 2)))
        of_vectors *= self._scales[:, count:] ** 2
        of_factors = np.einsum("bij,bij->bi", self._factors @ squared, self._factors)
        moments = np.abs(np.hstack([of_factors, of_vectors]))
        squares, duals = products**2, np.zeros_like(moments)
        duals[:, :count] = squares.sum(axis=0)
        for j, cone in enumerate(program.cones):
            duals[:, count + j] = squares[cone].sum(axis=(0, 2))
        duals[:, count:] += (entries.touching @ others**2).T

        moment, dual = (
            np.sqrt(one.sum(axis=1) / lengths.sum()) + _TINY for one in (moments, duals)
        )
        each = np.log(np.sqrt(duals / lengths) / dual[:, None] + _SMALL_ROW)
        each -= np.log(np.sqrt(moments / lengths) / moment[:, None] + _SMALL_ROW)
        each *= np.clip(self._moments[:, :1, 0] / _LIVE, 0, 1)
        heaviest = np.repeat(moment.reshape(-1, program.pieces).max(axis=1), program.pieces)
        whole = np.log(_BALANCE * dual / np.maximum(moment, _LIGHT_PIECE * heaviest))
        return each, whole

    def _measure(self) -> Array:
        """Fill in Z's products with the factors, and return its other entries that matter."""
        count, order = self._factors.shape[1:]
        times = self._factors @ self._moments
        np.matmul(times, self._transposed, out=self._products[:count].transpose(1, 0, 2))
        with_cones = self._products[count:]
        out = with_cones.reshape(-1, len(times) * count)
        np.matmul(self._entries.in_cones, times.reshape(-1, order).T, out=out)
        with_cones *= self._cone_scales
        return np.asarray(self._entries.of(self._moments) * self._entry_scales)

    def _half_lagrangian(self) -> Array:
        """With its transpose, this is the objective plus Gᵀ·multipliers·G."""
        pieces, count, order = self._factors.shape
        with_cones = (self._duals[count:] * self._cone_scales).reshape(-1, pieces * count)
        partners = self._duals[:count].transpose(1, 0, 2) @ self._factors
        partners /= 2
        partners += (with_cones.T @ self._entries.in_cones).reshape(pieces, count, order)
        half: Array = self._transposed @ partners
        half += self._half_objective
        self._entries.add(self._entry_duals * self._entry_scales / 2, half)
        return half

    def _step_products(self) -> None:
        products, x, duals = self._products, self._x_products, self._duals
        x -= products
        np.subtract(x, products, out=duals)
        masses = -duals[0, :, 0].reshape(self._one_scales.shape) / self._one_scales
        levels = (1 - masses.sum(axis=1)) / (self._one_scales**-2).sum(axis=1)
        plain = duals[: duals.shape[2]]
        np.maximum(plain, 0, out=plain)
        duals[0, :, 0] = (levels[:, None] / self._one_scales).ravel()  # each group's mass is 1
        for cone in self._program.cones:
            _project_on_cones(duals[cone])
        x *= (1 - _RELAXATION) / _RELAXATION
        x += duals
        x *= _RELAXATION
        x += products

    def _step_entries(self, values: Array) -> None:
        entries, duals, count = self._entries, self._entry_duals, self._entries.count
        if not len(duals):
            return
        change = values - self._x_entries
        reflected = values + change
        duals[:count] = -(entries.inverse @ reflected[:count])
        signed = duals[: self._program.vectors.inequalities]
        np.maximum(signed, 0, out=signed)
        if len(duals) > count:  # the groups agree on the shared moments, with each piece's scale
            shared = reflected[count:] + entries.coupling @ duals[:count]
            inverses = 1 / self._entry_scales[count].reshape(self._one_scales.shape)
            sums = np.einsum("igp,gp->ig", shared.reshape(-1, *inverses.shape), inverses)
            weights = 1 / (inverses**2).sum(axis=1)
            moves = ((sums @ weights / weights.sum())[:, None] - sums) * weights
            duals[count:] = np.repeat(moves, inverses.shape[1], axis=1) * inverses.ravel()
        self._x_entries += _RELAXATION * (change + entries.overlaps @ duals)

    def _rotate(self) -> None:
        """Jacobi's rotations, all at once, and damped where eigenvalues are too close for that.

        The axes stay only nearly orthogonal. That changes the steps a little, and no fixed point.
        """
        values, turn = np.einsum("bii->bi", self._x), self._x.copy()
        np.einsum("bii->bi", turn)[:] = 0
        damping = np.einsum("bij,bij->bi", turn, turn) + _TINY**2
        gaps = values[:, None, :] - values[:, :, None]
        turn *= gaps
        gaps *= gaps
        gaps += damping[:, None, :]
        gaps += damping[:, :, None]
        turn /= gaps
        # (I + K)(I + K²/2) is nearly a rotation, and lengthens no axis, which could be unstable.
        correction = turn @ turn
        correction /= 2
        np.einsum("bii->bi", correction)[:] += 1
        turn = correction + turn @ correction
        self._x = np.ascontiguousarray(turn.mT) @ self._x @ turn
        self._set_axes(self._axes @ turn)

    def _set_axes(self, axes: Array) -> None:
        self._axes, self._axes_transposed = axes, np.ascontiguousarray(axes.mT)


class _Entries:
    """What is asked of the vectors' moments: the equalities, and then each shared entry."""

    def __init__(self, vectors: Vectors) -> None:
        size, side, self.count = len(vectors.forms), len(vectors.shared), len(vectors.equalities)
        forms = [vectors.forms[span] for span in vectors.spans]
        order = vectors.forms.shape[1]
        self.in_cones = vectors.in_cones.astype(_SINGLE)
        self.grams = np.reshape([one.T @ one for one in forms], (-1, order, order))
        self.owners = np.repeat(np.arange(len(forms)), list(map(len, forms)))
        firsts = [(one.left[0], one.right[0]) for one in vectors.equalities] + [(0, 0)] * side**2
        self.pairs = self.owners[np.array(firsts, int).reshape(-1, 2).T]

        shared = sparse.csr_array(vectors.shared)
        on_moments = sparse.vstack([vectors.on_moments, sparse.kron(shared, shared)], "csc")
        self._places = np.flatnonzero(np.diff(on_moments.indptr))
        self._matrix = on_moments[:, self._places].tocsr().astype(_SINGLE)
        self._adjoint = self._matrix.T.tocsr()

        # The same, as functions of Z, say how the multipliers act on one another's entries.
        identity = np.eye(size)
        swapped = [one._replace(left=one.right, right=one.left) for one in vectors.equalities]
        on_z = (bilinear(identity, vectors.equalities) + bilinear(identity, swapped)) / 2
        corner = sparse.csr_array(identity[:side])
        on_z = sparse.vstack([on_z, sparse.kron(corner, corner)], "csr")
        self.overlaps = (on_z @ on_z.T).astype(_SINGLE)
        self.coupling = self.overlaps[self.count :, : self.count]
        gram = self.overlaps[: self.count, : self.count]
        if gram.count_nonzero() == self.count:
            self.inverse = sparse.diags_array(1 / gram.diagonal(), format="csr")
        else:
            self.inverse = np.linalg.pinv(gram.toarray().astype(float), 1e-6).astype(_SINGLE)
        involved = (self.pairs[:, None] == np.arange(len(forms))[:, None]).mean(axis=0)
        self.touching = (involved * self.overlaps.diagonal()).astype(_SINGLE)

    def of(self, moments: Array) -> Array:
        if not len(self.pairs.T):  # an empty sparse product costs as much as a small one
            return np.zeros((0, len(moments)), _SINGLE)
        return np.asarray(self._matrix @ moments.reshape(len(moments), -1).T[self._places])

    def add(self, multipliers: Array, out: Array) -> None:
        if len(multipliers):
            out.reshape(len(out), -1).T[self._places] += self._adjoint @ multipliers


_entries_of = lru_cache(maxsize=1)(_Entries)


def _positive_part(matrices: Array) -> Array:
    """Of nearly diagonal matrices, to first order (the formula of Daleckii and Krein)."""
    values = np.einsum("bii->bi", matrices)
    above, sizes = np.maximum(values, 0), np.abs(values) + _TINY
    shares: Array = above[:, :, None] + above[:, None, :]
    shares /= sizes[:, :, None] + sizes[:, None, :]
    shares *= matrices
    return shares


def _project_on_cones(points: Array) -> None:
    """In place. The first axis runs along each point."""
    head, tail = points[0], points[1:]
    length = np.sqrt(np.einsum("ibj,ibj->bj", tail, tail)) + _TINY
    np.maximum(head, np.maximum((head + length) / 2, 0), out=head)
    tail *= np.minimum(head, length) / length
