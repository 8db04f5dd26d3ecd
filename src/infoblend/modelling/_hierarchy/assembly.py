"""The conic program over the moments (Lasserre 2001, SIAM J. Optim. 11).

Each monomial of degree ≤ 2·order in a clique gets a variable for its mean. With b for a vector of
monomials, all of these hold at any feasible point, which is why the optimum is a bound:

    bbᵀ ⪰ 0             the moment matrix
    g·bbᵀ ⪰ 0           a localising matrix for each inequality g ≥ 0; b may be just 1
    h·monomial = 0      for each equality h = 0
"""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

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


class Multiple(NamedTuple):
    """A product of conditions and a monomial. Its mean is one row."""

    factors: tuple[Condition, ...]
    monomial: Array = _CONSTANT[0]


class Assembly:
    """It records what each constraint is the mean of, which is what a certificate needs."""

    def __init__(self, form: StandardForm, cliques: list[frozenset[int]], order: int) -> None:
        self._form, self._cliques, self.order = form, cliques, order
        self.linear: list[tuple[Constraint, list[Multiple]]] = []
        self.squares: list[tuple[Constraint, tuple[Condition, ...], Array]] = []  # with the basis
        self.cones: list[tuple[Constraint, tuple[Condition, ...], int]] = []  # with the number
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
        cones = replace(cones, zero=0, nonnegative=0)
        self._require_cones(cones, (), frozenset(self._form.variables), done)
        for number, (clique, inside) in enumerate(zip(self._cliques, members, strict=True)):
            bases = [_CONSTANT, *(self._basis(d + 1, clique, inside) for d in range(self.order))]
            self._localise((), bases[-1], f"moment-matrix[{number}]")
            inequalities = [one for one in inside if not one.equality]
            for one in inequalities:
                if room := self.order - half_degree(one.polynomial):
                    self._localise((one,), bases[room], one.name)
            linear = [one for one in inequalities if pairs and one.polynomial.degree == 1]
            if self.order == 1:
                self._require_pairs(clique, linear, done)
            for pair in combinations(linear if self.order > 1 else (), 2):
                self._localise(pair, bases[-2], "products")
            for one in linear if cones.rows else ():
                self._require_cones(cones, (one,), clique, done)
        inequalities = [one for one in self._form.conditions if not one.equality]
        self._require_means([g for g in inequalities if half_degree(g.polynomial) == self.order])

    def program(self, model: Builder, *, maximise: bool) -> Program:
        """`model` is ours, or a copy with more constraints."""
        optimise = model.maximise if maximise else model.minimise
        program = optimise(self.mean(self._form.objective))
        # Every moment is of size about 1. A guess could be misled by a constant's rounding error.
        return replace(program, scales=np.ones(program.size))

    def means(self) -> Affine:
        """E[1, v], with zero for a variable that stands for something else."""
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

    def _localise(self, factors: tuple[Condition, ...], basis: Array, name: str) -> None:
        polynomial = math.prod((one.polynomial for one in factors), start=ONE)
        matrix = self._mean(polynomial, products(basis, basis)).reshape(len(basis), len(basis))
        largest = np.abs(polynomial.weights) @ self._limits[polynomial.monomials].prod(axis=1)
        trace = largest * self._limits[basis].prod(axis=1).sum() if largest else 0.0
        self.squares.append((Constraint("semidefinite", matrix, trace), factors, basis))
        self.model.require(self.squares[-1][0], name=name)

    def _require_rows(self, constraint: Constraint, multiples: list[Multiple], name: str) -> None:
        self.linear.append((constraint, multiples))
        self.model.require(constraint, name=name)

    def _require_means(self, conditions: list[Condition]) -> None:
        by_name = defaultdict(list)
        for one in conditions:
            by_name[one.name].append(one)
        for name, named in by_name.items():
            rows = [self.index.expectations(one.polynomial, _CONSTANT) for one in named]
            multiples = [Multiple((one,)) for one in named]
            self._require_rows(_affine(sparse.vstack(rows, "csr")) >= 0, multiples, name)

    def _require_cones(
        self,
        cones: Cones,
        factors: tuple[Condition, ...],
        within: frozenset[int],
        done: set[object],
    ) -> None:
        """A cone's rows, times a non-negative factor if there is one, lie in the cone."""
        rows, numbers = self._form.rows, np.array([0, *sorted(within)])
        times = self._mean(factors[0].polynomial if factors else ONE, numbers[:, None])
        for number, (span, constraint) in enumerate(
            cone_constraints(rows[:, numbers] @ times, cones)
        ):
            if np.isin(rows[span].indices, numbers).all() and (number, factors) not in done:
                done.add((number, factors))
                self.cones.append((constraint, factors, number))
                name = "products" if factors else self._form.names[span.start]
                self.model.require(constraint, name=name)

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
            multiples = [Multiple((linear[i], linear[j])) for i, j in fresh]
            self._require_rows(means[tuple(np.transpose(fresh))] >= 0, multiples, "products")

    def _require_equalities(self, members: list[list[Condition]]) -> None:
        """Many of the rows depend on the others, which solvers take badly."""
        found = [self._multiples(h, _CONSTANT) for h in self._form.conditions if h.equality]
        for clique, inside in zip(self._cliques, members, strict=True):
            room = {h: 2 * self.order - h.polynomial.degree for h in inside if h.equality}
            own = [self._multiples(h, monomials_up_to(d, clique)[1:]) for h, d in room.items()]
            found += [_independent(own)] if own else []
        if found:
            rows, multiples = _independent(found)
            self._require_rows(_affine(rows) == 0, multiples, "equalities")

    def _multiples(self, one: Condition, monomials: Array) -> tuple[Sparse, list[Multiple]]:
        rows = self.index.expectations(one.polynomial, monomials)
        return rows, [Multiple((one,), monomial) for monomial in monomials]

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


def half_degree(polynomial: Polynomial) -> int:
    return (polynomial.degree + 1) // 2


def expected_bytes(size: int, order: int, inside: list[Condition], *, pairs: bool) -> float:
    """About what a clique of this size takes to build, and to solve with a first-order method."""
    terms = [len(one.polynomial.weights) for one in inside if not one.equality]
    linear = [len(one.polynomial.weights) for one in inside if one.polynomial.degree == 1]
    localised = sum(terms) + (sum(linear) ** 2 / 2 if pairs else 0)
    entries = (
        math.comb(size + order, order) ** 2 + localised * math.comb(size + order - 1, size) ** 2
    )
    for h in (one.polynomial for one in inside if one.equality):
        entries += len(h.weights) * math.comb(size + 2 * order - h.degree, size)
    blocks = len(terms) + (len(linear) ** 2 / 2 if pairs else 0) if order > 1 else 0
    return float(_BYTES_AN_ENTRY * entries + _BYTES_A_BLOCK * blocks)


def _affine(rows: Sparse) -> Affine:
    """From rows over every moment, the first of which is the constant 1."""
    rows = sparse.csr_array(rows)
    return Affine(rows[:, 1:], rows[:, [0]].toarray().ravel())


def _independent(blocks: list[tuple[Sparse, list[Multiple]]]) -> tuple[Sparse, list[Multiple]]:
    rows = sparse.csr_array(sparse.vstack([block for block, _ in blocks], "csr"))
    multiples = [one for _, listed in blocks for one in listed]
    kept = np.arange(len(multiples))[independent_rows(rows)]
    return rows[kept], [multiples[k] for k in kept]
