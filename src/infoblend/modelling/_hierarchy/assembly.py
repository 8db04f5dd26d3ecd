"""The conic program over the moments (Lasserre 2001, SIAM J. Optim. 11).

Each monomial of degree ≤ 2·order in a clique gets a variable for its mean. With b for a vector of
monomials, all of these hold at any feasible point, which is why the optimum is a bound:

    bbᵀ ⪰ 0             the moment matrix
    g·bbᵀ ⪰ 0           a localising matrix for each inequality g ≥ 0; at order 1, just g ≥ 0
    h·monomial = 0      for each equality h = 0
"""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array, Sparse
from infoblend._common.linear_algebra import pivoted_qr
from infoblend.modelling._checks.rays import cone_constraints
from infoblend.modelling._hierarchy.polynomials import (
    ONE,
    MomentIndex,
    Polynomial,
    monomials_up_to,
    products,
)
from infoblend.modelling._hierarchy.standard_form import Condition, StandardForm
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine, Constraint, sandwich
from infoblend.modelling._program.cones import Cones
from infoblend.modelling._program.program import Program
from infoblend.modelling._reductions.pruning import independent_rows

_LEAST_PIVOT = 1e-7  # of an equality whose largest weight is 1
_BYTES_AN_ENTRY, _BYTES_A_BLOCK = 200.0, 10_000.0
_CONSTANT = np.zeros((1, 0), int)


class Assembly:
    def __init__(self, form: StandardForm, cliques: list[frozenset[int]], order: int) -> None:
        self._form, self._cliques, self._order = form, cliques, order
        everything = [monomials_up_to(2 * order, clique) for clique in cliques]
        self.index = MomentIndex(np.vstack([np.zeros((1, 2 * order), int), *everything]))
        self._limits = np.append(1.0, np.where(form.limited, 1.0, np.inf))
        self.model = Builder()
        limits = self._limits[self.index.monomials[1:]].prod(axis=1)
        self.model.variable(len(limits), limit=limits, name="moments")

    def require(self, cones: Cones, members: list[list[Condition]], *, pairs: bool) -> None:
        """`members` has the conditions that lie within each clique."""
        self._require_equalities(members)
        done: set[object] = set()
        for number, (clique, inside) in enumerate(zip(self._cliques, members, strict=True)):
            basis = self._basis(self._order, clique, inside)
            self._localise(ONE, basis, f"moment-matrix[{number}]")
            linear = [one for one in inside if not one.equality and one.polynomial.degree == 1]
            if self._order == 2:
                basis = self._basis(1, clique, inside)
                for one in (one for one in inside if not one.equality):
                    self._localise(one.polynomial, basis, one.name)
                for first, second in combinations(linear if pairs else (), 2):
                    self._localise(first.polynomial * second.polynomial, basis, "products")
            elif pairs:
                self._require_pairs(clique, linear, done)
        if self._order == 1:
            self._require_means([one for one in self._form.conditions if not one.equality])
        rows = self._form.rows @ self.means()
        for span, constraint in cone_constraints(rows, cones):
            self.model.require(constraint, name=self._form.names[span.start])

    def program(self, model: Builder, *, maximise: bool) -> Program:
        """`model` is ours, or a copy with more constraints."""
        optimise = model.maximise if maximise else model.minimise
        program = optimise(self.mean(self._form.objective))
        # Every moment is of size about 1. A guess could be misled by a constant's rounding error.
        return replace(program, scales=np.ones(program.size))

    def means(self) -> Affine:
        """E[1, v], with zero for the variable of an epigraph."""
        numbers = np.array([0, *self._form.variables])
        placed = sparse.eye_array(len(self._limits), format="csc")[:, numbers]
        return _affine(placed @ self.index.expectations(ONE, numbers[:, None]))

    def mean(self, polynomial: Polynomial) -> Affine:
        return self._mean(polynomial, _CONSTANT).reshape()

    def moment_matrix(self, clique: frozenset[int]) -> Affine:
        """E[[1, v][1, v]ᵀ] for the clique's variables."""
        basis = monomials_up_to(1, clique)
        return self._mean(ONE, products(basis, basis)).reshape(len(basis), len(basis))

    def _mean(self, polynomial: Polynomial, monomials: Array) -> Affine:
        return _affine(self.index.expectations(polynomial, monomials))

    def _localise(self, polynomial: Polynomial, basis: Array, name: str) -> None:
        matrix = self._mean(polynomial, products(basis, basis)).reshape(len(basis), len(basis))
        largest = np.abs(polynomial.weights) @ self._limits[polynomial.monomials].prod(axis=1)
        trace = largest * self._limits[basis].prod(axis=1).sum() if largest else 0.0
        self.model.require(Constraint("semidefinite", matrix, trace), name=name)

    def _require_means(self, conditions: list[Condition]) -> None:
        by_name = defaultdict(list)
        for one in conditions:
            by_name[one.name].append(self.index.expectations(one.polynomial, _CONSTANT))
        for name, rows in by_name.items():
            self.model.require(_affine(sparse.vstack(rows, "csr")) >= 0, name=name)

    def _require_pairs(
        self, clique: frozenset[int], linear: list[Condition], done: set[object]
    ) -> None:
        """The reformulation-linearisation technique (RLT), for pairs that no clique had before."""
        places = np.array([0, *sorted(clique)])
        forms = np.zeros((len(linear), len(places)))
        for row, one in zip(forms, linear, strict=True):
            row[np.searchsorted(places, one.polynomial.monomials[:, 0])] = one.polynomial.weights
        pairs = [(i, j) for j in range(len(linear)) for i in range(j)]
        fresh = [(i, j) for i, j in pairs if (linear[i], linear[j]) not in done]
        done.update((linear[i], linear[j]) for i, j in fresh)
        if fresh:
            means = sandwich(forms, self.moment_matrix(clique), forms)
            self.model.require(means[tuple(np.transpose(fresh))] >= 0, name="products")

    def _require_equalities(self, members: list[list[Condition]]) -> None:
        """Many of the rows depend on the others, which solvers take badly."""
        stated = [one for one in self._form.conditions if one.equality]
        blocks = [self.index.expectations(one.polynomial, _CONSTANT) for one in stated]
        for clique, inside in zip(self._cliques, members, strict=True):
            rows = [
                self.index.expectations(h, monomials_up_to(2 * self._order - h.degree, clique)[1:])
                for h in (one.polynomial for one in inside if one.equality)
            ]
            blocks += [_independent(rows)] if rows else []
        if blocks:
            self.model.require(_affine(_independent(blocks)) == 0, name="equalities")

    def _basis(self, degree: int, clique: frozenset[int], inside: list[Condition]) -> Array:
        """The monomials up to a degree, less one for each equality that ties them together.

        With all of them the matrix would always be singular. The equalities imply what is left out.
        """
        basis = monomials_up_to(degree, clique)
        local = MomentIndex(basis)
        ties = [
            local.expectations(h, monomials_up_to(degree - h.degree, clique))
            for h in (one.polynomial for one in inside if one.equality)
            if h.degree <= degree
        ]
        if not ties:
            return basis
        rows = sparse.vstack(ties).toarray()[:, 1:]  # the constant always stays
        _, triangle, order = pivoted_qr(rows, _LEAST_PIVOT, with_q=False)
        return np.delete(local.monomials, 1 + order[: len(triangle)], axis=0)


def expected_bytes(size: int, order: int, inside: list[Condition], *, pairs: bool) -> float:
    """About what a clique of this size takes to build, and to solve with a first-order method."""
    terms = [len(one.polynomial.weights) for one in inside if not one.equality]
    linear = [len(one.polynomial.weights) for one in inside if one.polynomial.degree == 1]
    localised = sum(terms) + (sum(linear) ** 2 / 2 if pairs else 0)
    entries = math.comb(size + order, order) ** 2 + localised * (size + 1) ** (2 * order - 2)
    for h in (one.polynomial for one in inside if one.equality):
        entries += len(h.weights) * math.comb(size + 2 * order - h.degree, size)
    blocks = len(terms) + (len(linear) ** 2 / 2 if pairs else 0) if order == 2 else 0
    return float(_BYTES_AN_ENTRY * entries + _BYTES_A_BLOCK * blocks)


def _affine(rows: Sparse) -> Affine:
    """From rows over every moment, the first of which is the constant 1."""
    rows = sparse.csr_array(rows)
    return Affine(rows[:, 1:], rows[:, [0]].toarray().ravel())


def _independent(blocks: list[Sparse]) -> Sparse:
    rows = sparse.csr_array(sparse.vstack(blocks, "csr"))
    return rows[independent_rows(rows)]
