"""A program as polynomials in variables that range over [−1, 1].

Without that centring and scaling, moments of degree 4 defeat the solvers. The change of variables
is made in rational numbers, so each coefficient is within a few roundings of its own true value,
however far away the origin is. A safe bound's margin covers that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from infoblend._common.accurate import CHAIN_ROUNDING, SAFETY_MARGIN
from infoblend._common.arrays import Array, Sparse, largest
from infoblend.modelling._exact.box import enclosing_box, shifted
from infoblend.modelling._exact.statement import Statement, row_names
from infoblend.modelling._exact.terms import Terms, linear, product, scaled
from infoblend.modelling._hierarchy.polynomials import Polynomial
from infoblend.modelling._program.parts import OBJECTIVE
from infoblend.modelling._program.program import Program
from infoblend.modelling._reductions.standardising import standardising

_NARROWEST, _FIXED = 1e-9, 1e-5  # the least radius, and a fixed variable's, as shares of the centre
_MOST_STEPS = 32  # of a whole number, for each to get an inequality


@dataclass(frozen=True, eq=False)
class Condition:
    """polynomial ≥ 0, or = 0. It is `scale` times what a certificate calls `origin`."""

    name: str
    polynomial: Polynomial
    equality: bool
    origin: list[Any]
    scale: float


@dataclass(frozen=True, eq=False)
class StandardForm:
    """x = centre + radius·v, and variable j of the program has the number j + 1."""

    statement: Statement
    centre: Array
    radius: Array
    limited: Array  # whether |v| ≤ 1 is known
    box: tuple[Array, Array]  # of x, from the constraints alone
    objective: Polynomial
    conditions: list[Condition]
    rows: Sparse  # of the second-order and semidefinite cones, over [1, v]
    names: list[str]  # of those

    @property
    def variables(self) -> list[int]:
        return [j + 1 for j in self.statement.variables]

    def in_v(self, terms: Terms) -> Polynomial:
        return Polynomial.of(shifted(terms, self.centre, self.radius))

    def point(self, v: Array) -> Array:
        """All the program's columns, with its whole numbers rounded."""
        x, whole = self.centre + self.radius * v, self.statement.integers
        x[whole] = np.round(x[whole]) + 0.0
        return self.statement.completed(x)


def standard_form(program: Program, statement: Statement, box: tuple[Array, Array]) -> StandardForm:
    """Its conditions are the statement's, and no more."""
    lower, upper = (ends.copy() for ends in box)
    if not np.isfinite(upper - lower)[statement.variables].all() or _has_limits(program):
        known = enclosing_box(program, statement, limits=_known_limits(program))
        lower, upper = np.maximum(lower, known[0]), np.minimum(upper, known[1])
    _limit_norms(program, statement, lower, upper)
    limited = np.isfinite(lower) & np.isfinite(upper)
    centre, radius = np.clip(0.0, lower, upper), np.ones(program.size)
    if not limited[statement.variables].all():
        radius = standardising(program).scales.copy()
    centre[limited] = (lower[limited] + upper[limited]) / 2
    widths, sizes = np.maximum(np.abs(upper - centre), np.abs(centre - lower)), np.abs(centre)
    widths = np.maximum(
        widths, sizes * np.where(widths > SAFETY_MARGIN * sizes, _NARROWEST, _FIXED)
    )
    radius[limited] = np.where(widths > 0, widths, 1.0)[limited]
    first = program.cones.linear
    rows = [Polynomial.of(shifted(one, centre, radius)) for one in statement.rows[first:]]
    ends = np.cumsum([0, *(len(one.weights) for one in rows)])
    weights = np.concatenate([np.zeros(0), *(one.weights for one in rows)])
    columns = np.concatenate([np.zeros(0, int), *(one.monomials[:, 0] for one in rows)])
    return StandardForm(
        statement,
        centre,
        radius,
        limited,
        box,
        Polynomial.of(shifted(scaled(statement.gain, -int(program.sign)), centre, radius)),
        [
            _condition(one.name, shifted(one.terms, centre, radius), one.equality, ["stated", k])
            for k, one in enumerate(statement.relations)
            if one.terms
        ],
        sparse.csr_array((weights, columns, ends), (len(rows), program.size + 1)),
        row_names(program)[first:],
    )


def implied_conditions(form: StandardForm, order: int, *, ranges: bool) -> Iterator[Condition]:
    """What the box and the whole numbers imply: each is a product of factors x − root."""

    def with_roots(name: str, j: int, roots: list[float], sign: int, equality: bool) -> Condition:
        terms = scaled(reduce(product, (linear([j], [1.0], -root) for root in roots)), sign)
        origin = [name, j, roots[0], roots[-1]]
        return _condition(name, shifted(terms, form.centre, form.radius), equality, origin)

    whole = set(form.statement.integers)
    for j in form.statement.variables:
        low, high = (float(ends[j]) for ends in form.box)
        if not np.isfinite(high - low):
            continue
        if j in whole and 0 <= high - low < 2 * order:
            yield with_roots("values", j, np.arange(low, high + 1).tolist(), 1, True)
            if high - low <= 1:
                continue
        if j in whole and high - low <= _MOST_STEPS:
            for step in np.arange(low, high).tolist():
                yield with_roots("steps", j, [step, step + 1], 1, False)
        if ranges:
            yield with_roots("ranges", j, [low, high], -1, False)


def _condition(name: str, terms: Terms, equality: bool, origin: list[Any]) -> Condition:
    polynomial = Polynomial.of(terms)
    scale = 1 / (largest(polynomial.weights) or 1.0)
    return Condition(name, polynomial.times(scale), equality, origin, scale)


def _has_limits(program: Program) -> bool:
    return program.limits is not None and bool(np.isfinite(program.limits).any())


def _known_limits(program: Program) -> Array:
    """A variable that nothing uses may as well be small. Unlimited, it would spoil the bound."""
    limits = np.full(program.size, np.inf) if program.limits is None else program.limits
    used = (abs(program.matrix).sum(axis=0) > 0) | (program.objective != 0)
    for one in program.quadratics:
        used[one.matrix.row] = used[one.linear != 0] = True
    return np.where(used | np.isfinite(limits), limits, 1.0)


def _limit_norms(program: Program, statement: Statement, lower: Array, upper: Array) -> None:
    """The builder gives a norm in the objective a last variable t, with t² = ‖y‖² at an optimum."""
    own = {part.start for part in program.variables if part.name == OBJECTIVE}
    for one in (one for one in statement.relations if one.name == OBJECTIVE):
        t = max((j for monomial in one.terms for j in monomial), default=-1)
        if t in own and (t, t) in one.terms:
            sizes = np.maximum(np.abs(lower), np.abs(upper))
            others = ((m, w) for m, w in one.terms.items() if t not in m)
            square = sum(abs(float(w)) * sizes[list(m)].prod() for m, w in others)
            upper[t] = np.fmin(upper[t], (1 + CHAIN_ROUNDING) * np.sqrt(square))
