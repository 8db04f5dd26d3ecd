"""A program as the polynomials that the user wrote, with nothing rounded.

The variables that only stand for something else are replaced by it. Every bound and every
certificate is about this statement.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy import sparse

from infoblend._common.arrays import Array, Sparse
from infoblend.modelling._exact.terms import (
    Terms,
    exact,
    linear,
    product,
    scaled,
    substituted,
    total,
    value_at,
)
from infoblend.modelling._language.builder import expanded
from infoblend.modelling._language.expressions import Quadratic, affine
from infoblend.modelling._language.polynomials import Factor, SumOfProducts
from infoblend.modelling._program.parts import LIFTED, UNNAMED
from infoblend.modelling._program.program import ExactTerms, Program, source_of
from infoblend.modelling._program.quadratics import QuadraticConstraint, factors_of
from infoblend.modelling._reductions.epigraphs import epigraphs


class Relation(NamedTuple):
    """terms ≥ 0, or = 0."""

    name: str
    terms: Terms
    equality: bool = False


@dataclass(frozen=True, eq=False)
class Statement:
    """Maximise `gain`, which is the objective or its negative."""

    variables: list[int]  # the columns that remain
    defined: dict[int, Terms]  # what each other column is at an optimum
    integers: list[int]
    gain: Terms
    relations: list[Relation]  # each second-order cone gives two: t ≥ 0, and t² ≥ ‖y‖²
    rows: list[Terms]  # of all the cones
    cones: list[slice]  # the rows of each second-order one

    def completed(self, x: Array) -> Array:
        """The point with each defined column at its value."""
        x, point = x.copy(), {j: exact(x[j]) for j in self.variables}
        for j, terms in self.defined.items():
            x[j] = float(value_at(terms, point))
        return x

    def unlifted(self) -> "Statement":
        """With the products that the builder gave variables put back, in any degree."""
        values: dict[int, Terms] = {}
        kept = []
        for one in self.relations:
            column = max((j for monomial in one.terms for j in monomial), default=-1)
            is_definition = one.name == LIFTED and one.equality and column not in values
            if is_definition and [m for m in one.terms if column in m] == [(column,)]:
                values[column] = substituted(_solved_for(column, one.terms), values)
            else:
                kept.append(one)
        if not values:
            return self
        return replace(
            self,
            variables=[j for j in self.variables if j not in values],
            defined=values | {j: substituted(one, values) for j, one in self.defined.items()},
            integers=[j for j in self.integers if j not in values],
            gain=substituted(self.gain, values),
            relations=[one._replace(terms=substituted(one.terms, values)) for one in kept],
            rows=[substituted(one, values) for one in self.rows],
        )


def statement_of(program: Program) -> Statement:
    """Products of higher degree than 2 keep their variables, until it is `unlifted`."""
    objective, rows, quadratics = _polynomials(program)
    cones, names = program.cones, row_names(program)
    spans = list(cones.second_order_rows())
    relations = [Relation(names[k], rows[k], k < cones.zero) for k in range(cones.linear)]
    relations += [Relation(names[span.start], rows[span.start]) for span in spans]
    defined, standing_for = {}, epigraphs(program)
    for k, terms in enumerate(quadratics):
        own = (standing_for.get(k, -1),)
        if own in terms and int(program.sign) * objective.get(own, 0) * terms[own] >= 0:
            # The objective pushes this variable until the constraint holds with equality.
            defined[standing_for[k]] = _solved_for(standing_for[k], terms)
        else:
            relations.append(Relation(names[cones.rows + k], terms, program.quadratics[k].equality))
    for span in spans:
        head, *tail = (product(row, row) for row in rows[span])
        relations.append(Relation(names[span.start], total([head, scaled(total(tail), -1)])))
    costs = {monomial: w for monomial, w in objective.items() if set(monomial) <= defined.keys()}
    rest = {monomial: w for monomial, w in objective.items() if monomial not in costs}
    return Statement(
        [j for j in range(program.size) if j not in defined],
        defined,
        [] if program.integers is None else np.flatnonzero(program.integers).tolist(),
        scaled(total([rest, substituted(costs, defined)]), -int(program.sign)),
        relations,
        rows,
        spans,
    )


def row_names(program: Program) -> list[str]:
    names = [UNNAMED] * (program.cones.rows + len(program.quadratics))
    for part in program.constraints:
        names[part.span] = [part.name] * part.size
    return names


def quadratic_terms(one: QuadraticConstraint) -> Terms:
    """Multiplied out afresh from the factors that were written, if they are known."""
    if (factors := factors_of(one)) is None:
        entries, used = one.matrix, np.flatnonzero(one.linear)
        triples = zip(entries.row.tolist(), entries.col.tolist(), entries.data, strict=True)
        products: list[Terms] = [{(min(i, j), max(i, j)): exact(w)} for i, j, w in triples]
        return total([*products, linear(used, one.linear[used], one.constant)])
    left, right = (
        _rows(side[:, :-1], side[:, [-1]].toarray().ravel())
        for side in (factors.left, factors.right)
    )
    used = np.flatnonzero(factors.rest[:-1])
    return total([*map(product, left, right), linear(used, factors.rest[used], factors.rest[-1])])


def expression_terms(scalar: Factor, width: int) -> Terms:
    """In a program of so many variables."""
    if isinstance(scalar, SumOfProducts):
        return total(
            reduce(product, (expression_terms(one, width) for one in factors), {(): exact(weight)})
            for weight, factors in scalar.terms
        )
    return quadratic_terms(
        expanded(scalar if isinstance(scalar, Quadratic) else scalar * affine(1.0), width)
    )


def _polynomials(program: Program) -> tuple[Terms, list[Terms], list[Terms]]:
    """The objective, the rows and the quadratics. A file's objective has its products itself."""

    def summed(terms: ExactTerms) -> Terms:
        return total({tuple(sorted(m)): fmpq(*w.as_integer_ratio())} for m, w in terms)

    if (source := source_of(program)) is not None:
        objective, rows, quadratics = source()
        epigraph = list(map(quadratic_terms, program.quadratics[len(quadratics) :]))
        return summed(objective), list(map(summed, rows)), [*map(summed, quadratics), *epigraph]
    return (
        linear(range(program.size), program.objective, program.offset),
        _rows(program.matrix, program.constant),
        list(map(quadratic_terms, program.quadratics)),
    )


def _rows(matrix: Sparse, constants: Array) -> list[Terms]:
    matrix = sparse.csr_array(matrix)
    columns, weights, ends = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    spans = map(slice, ends, ends[1:])
    return [linear(columns[at], weights[at], c) for at, c in zip(spans, constants, strict=True)]


def _solved_for(column: int, terms: Terms) -> Terms:
    rest = {monomial: weight for monomial, weight in terms.items() if monomial != (column,)}
    return scaled(rest, -1 / terms[column,])
