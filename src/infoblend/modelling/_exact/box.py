"""A box that holds every feasible point, or every one that is as good as a cutoff."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.accurate import CHAIN_ROUNDING, ROUNDING
from infoblend._common.arrays import Array
from infoblend._common.errors import InputError, listing
from infoblend.modelling._exact.polytope import polytope_sizes
from infoblend.modelling._exact.statement import Statement
from infoblend.modelling._exact.terms import (
    Terms,
    degree,
    exact,
    linear,
    scaled,
    substituted,
    total,
)
from infoblend.modelling._program.listing import entry_names
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.quadratics import QuadraticConstraint
from infoblend.modelling._reductions.ranges import implied_ranges
from infoblend.modelling._reductions.standardising import Substitution

_LADDER = np.append(0.0, 2.0 ** (np.arange(-320, 321) / 8))  # the sizes that are tried


def enclosing_box(
    program: Program, statement: Statement, cutoff: float | None = None, limits: Array | None = None
) -> tuple[Array, Array]:
    """The lower and upper ends. With a `cutoff`, only points that gain so much count.

    `limits` are bounds on the variables' sizes that are known already.
    """
    limits = np.full(program.size, np.inf) if limits is None else limits
    level = [] if cutoff is None else [total([statement.gain, {(): -exact(cutoff)}])]
    lower, upper = _propagated(program, level, limits)
    if np.isfinite(upper - lower)[statement.variables].all():
        return _whole(statement, lower, upper)
    sizes, written = np.maximum(-lower, upper), statement.unlifted()
    known = [] if cutoff is None else [total([written.gain, {(): -exact(cutoff)}])]
    for one in written.relations:
        known += [one.terms, scaled(one.terms, -1)] if one.equality else [one.terms]
    radii = limits.copy()
    for terms in known:
        for j, radius in _dominated(terms, sizes).items():
            radii[j] = sizes[j] = radius
    if (radii < limits).any():
        lower, upper = _propagated(program, level, radii)
    return _whole(statement, lower, upper)


def shifted(terms: Terms, centre: Array, radius: Array | None = None) -> Terms:
    """In the variables v of x = centre + radius·v."""
    used = {j for monomial in terms for j in monomial}
    moved = {j: (1.0 if radius is None else radius[j], centre[j]) for j in used}
    values = {j: linear([j], [r], c) for j, (r, c) in moved.items() if (r, c) != (1, 0)}
    return substituted(terms, values) if values else terms


def _propagated(program: Program, level: list[Terms], limits: Array) -> tuple[Array, Array]:
    """Far from the origin, rounding swamps a square. So ranges found there only give a centre."""

    def around(centre: Array) -> tuple[Array, Array]:
        moved = (
            Substitution(centre, np.ones(len(centre))).apply(program) if centre.any() else program
        )
        more = (_quadratic(shifted(one, centre), len(centre)) for one in level if degree(one) <= 2)
        moved = replace(moved, quadratics=(*moved.quadratics, *more))
        low, high = implied_ranges(moved, limits + (1 + ROUNDING) * np.abs(centre))
        margin = ROUNDING * np.abs(centre)
        return np.maximum(centre + low - margin, -limits), np.minimum(
            centre + high + margin, limits
        )

    lower, upper = around(np.zeros(program.size))
    nearest = np.clip(0.0, lower, upper)
    centre = np.where(np.abs(nearest) > np.abs(upper - lower), np.round(nearest), 0.0)
    return around(centre) if centre.any() and program.quadratics else (lower, upper)


def _quadratic(terms: Terms, size: int) -> QuadraticConstraint:
    places = np.array([(*monomial, size, size)[:2] for monomial in terms], int).reshape(-1, 2)
    weights = np.array([float(weight) / 2 for weight in terms.values()])
    half = sparse.csr_array((weights, tuple(places.T)), (size + 1, size + 1))
    whole = half + half.T
    last = whole[[size]].toarray().ravel()
    return QuadraticConstraint(sparse.coo_array(whole[:-1, :-1]), 2 * last[:-1], last[-1], False)


@np.errstate(over="ignore", invalid="ignore")
def _dominated(terms: Terms, sizes: Array) -> dict[int, float]:
    """Sizes for the unlimited variables of terms ≥ 0, if negative even powers outgrow the rest.

    A product of d sizes is at most the mean of their dth powers. That leaves a polynomial in each
    size, which is bounded between the rungs of a ladder by its rising and its falling part.
    """
    if degree(terms) < 2:
        return {}
    constant, powers = 0.0, defaultdict(lambda: np.zeros(degree(terms) + 1))  # type: ignore[var-annotated]
    for monomial, exactly in terms.items():
        free, weight = [j for j in monomial if sizes[j] == np.inf], float(exactly)
        if weight < 0 and len(monomial) % 2 == 0 and len(set(monomial)) <= 1:
            if free:
                powers[free[0]][len(free)] += weight * (1 - CHAIN_ROUNDING)
            elif not monomial:
                constant += weight * (1 - CHAIN_ROUNDING)
            continue
        weight *= (1 + CHAIN_ROUNDING) * math.prod(sizes[j] for j in monomial if j not in free)
        constant += 0.0 if free else abs(weight)
        for j in free:
            powers[j][len(free)] += abs(weight) / len(free)
    between = {}
    for j, weights in powers.items():
        weights = np.trim_zeros(weights, "b")
        table = _LADDER[:, None] ** np.arange(len(weights))
        rising, falling = table @ weights.clip(0), table @ weights.clip(None, 0)
        if not (len(weights) and rising[-1] + table[-1, -1] * weights[-1] < 0):
            return {}
        between[j] = rising[1:] + falling[:-1]
    room = constant + sum(one.max() for one in between.values())
    rungs = {j: np.flatnonzero(one - one.max() + room >= 0) for j, one in between.items()}
    top = len(_LADDER) - 2
    return {j: _LADDER[at[-1] + 1] for j, at in rungs.items() if len(at) and at[-1] < top}


def _whole(statement: Statement, lower: Array, upper: Array) -> tuple[Array, Array]:
    whole = statement.integers
    lower[whole], upper[whole] = np.ceil(lower[whole]), np.floor(upper[whole])
    return lower, upper


def provable_box(
    program: Program, statement: Statement, box: tuple[Array, Array], cutoff: float | None
) -> tuple[tuple[Array, Array], float | None]:
    """The box of the feasible set if that is finite, and else that of a level set, with its cutoff.

    A variable that nothing uses is fixed at 0.
    """
    polynomials = [statement.gain, *statement.rows, *(one.terms for one in statement.relations)]
    unused = np.setdiff1d(statement.variables, [j for p in polynomials for m in p for j in m])
    lower, upper = box[0].copy(), box[1].copy()
    lower[unused.astype(int)] = upper[unused.astype(int)] = 0.0
    if np.isfinite(upper - lower)[statement.variables].all():
        return (lower, upper), None
    sizes = polytope_sizes(statement, program.size).sizes
    within = enclosing_box(program, statement, cutoff, sizes)
    return (np.maximum(lower, within[0]), np.minimum(upper, within[1])), cutoff


def refuse_unlimited(
    program: Program, variables: list[int], box: tuple[Array, Array], need: str
) -> None:
    if unlimited := [j for j in variables if box[0][j] == -np.inf or box[1][j] == np.inf]:
        names = entry_names(program.variables)[unlimited] if program.variables else unlimited
        raise InputError(
            f"{need} needs a finite range for {listing(names)}, and none "
            "follows from the constraints or the objective. Require bounds, not a limit=."
        )
