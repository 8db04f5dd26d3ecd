"""A program as polynomials in variables that range over [−1, 1].

Without that centring and scaling, moments of degree 4 defeat the solvers.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array, Sparse
from infoblend.modelling._hierarchy.polynomials import Polynomial
from infoblend.modelling._program.parts import OBJECTIVE, UNNAMED
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.quadratics import QuadraticConstraint
from infoblend.modelling._reductions.epigraphs import epigraphs
from infoblend.modelling._reductions.quadratic_form import without_cones
from infoblend.modelling._reductions.ranges import implied_ranges
from infoblend.modelling._reductions.standardising import standardising

_NARROWEST = 1e-5  # of its centre; in a narrower range, rounding would swamp a variable's square


@dataclass(frozen=True, eq=False)
class Condition:
    """polynomial ≥ 0, or = 0."""

    name: str
    polynomial: Polynomial
    equality: bool = False


@dataclass(frozen=True, eq=False)
class StandardForm:
    """x = centre + radius·v, and variable j of the program has the number j + 1."""

    centre: Array
    radius: Array
    limited: Array  # whether |v| ≤ 1 is known
    variables: list[int]  # all but those of epigraphs, which are put back into the objective
    epigraphs: dict[int, Polynomial]  # for each of those columns, what its x is at an optimum
    objective: Polynomial
    conditions: list[Condition]
    rows: Sparse  # the program's own, over [1, v]
    names: list[str]  # of those


def standard_form(program: Program) -> StandardForm:
    stated, names, implied = without_cones(program), _names(program), implied_ranges(program)
    lower, upper = implied_ranges(program, _known_limits(program))
    _limit_norms(stated, names, lower, upper)
    limited = np.isfinite(lower) & np.isfinite(upper)
    centre, radius = np.clip(0.0, lower, upper), np.ones(program.size)
    if not limited.all():
        radius = standardising(program).scales.copy()
    centre[limited] = (lower[limited] + upper[limited]) / 2
    widths = np.maximum(np.abs(upper - lower) / 2, _NARROWEST * np.abs(centre))
    radius[limited] = np.where(widths > 0, widths, 1.0)[limited]
    change = _change(centre, radius)

    def linear(source: Program) -> Sparse:
        rows = sparse.hstack([source.constant[:, None], source.matrix], "csr")
        return sparse.csr_array(rows @ change)

    rows, substituted = linear(stated), epigraphs(program)
    conditions = [
        Condition(names[k], Polynomial.linear(rows[[k]]), k < stated.cones.zero)
        for k in range(stated.cones.rows)
    ]
    values = {}
    for k, one in enumerate(stated.quadratics):
        if (t := substituted.get(k)) is None:
            name = names[stated.cones.rows + k]
            conditions.append(Condition(name, in_v(one, centre, radius), one.equality))
        else:  # it is zero at an optimum, which gives t
            rest = replace(one, linear=np.where(np.arange(program.size) == t, 0.0, one.linear))
            values[t] = in_v(rest, centre, radius).times(-1 / one.linear[t])
    costs = program.objective.copy()
    costs[list(values)] = 0.0
    nothing = sparse.coo_array((program.size, program.size))
    objective = in_v(QuadraticConstraint(nothing, costs, program.offset, False), centre, radius)
    for t, value in values.items():
        objective += value.times(program.objective[t])
    for j in np.flatnonzero(np.isfinite(implied[0]) & np.isfinite(implied[1])):
        low, high = ((ends[j] - centre[j]) / radius[j] for ends in implied)
        monomials = np.array([[0, 0], [0, j + 1], [j + 1, j + 1]])
        within = Polynomial(monomials, np.array([-low * high, low + high, -1.0]))
        conditions.append(Condition("ranges", within))  # (v − low)(high − v) ≥ 0
    variables = np.setdiff1d(np.arange(program.size), list(substituted.values())) + 1
    return StandardForm(
        centre,
        radius,
        limited,
        variables.tolist(),
        values,
        objective,
        [
            replace(one, polynomial=one.polynomial.normalised())
            for one in conditions
            if one.polynomial.weights.any()
        ],
        linear(program),
        _row_names(program),
    )


def in_v(one: QuadraticConstraint, centre: Array, radius: Array) -> Polynomial:
    """Its left-hand side."""
    change = _change(centre, radius)
    whole = sparse.bmat([[[[one.constant]], one.linear[None]], [None, one.matrix]], "csr")
    return Polynomial.quadratic(change.T @ whole @ change)


def _change(centre: Array, radius: Array) -> Sparse:
    """[1, x] = change·[1, v]."""
    return sparse.bmat([[[[1.0]], None], [centre[:, None], sparse.diags_array(radius)]], "csr")


def _known_limits(program: Program) -> Array:
    """A variable that nothing uses may as well be small. Unlimited, it would spoil the bound."""
    limits = np.full(program.size, np.inf) if program.limits is None else program.limits
    used = (abs(program.matrix).sum(axis=0) > 0) | (program.objective != 0)
    for one in program.quadratics:
        used[one.matrix.row] = used[one.linear != 0] = True
    return np.where(used | np.isfinite(limits), limits, 1.0)


def _limit_norms(stated: Program, names: list[str], lower: Array, upper: Array) -> None:
    """The builder gives a norm in the objective a last variable t, with t² = ‖y‖² at an optimum."""
    own = {part.start for part in stated.variables if part.name == OBJECTIVE}
    for name, one in zip(names[stated.cones.rows :], stated.quadratics, strict=True):
        entries, t = one.matrix, one.matrix.row.max(initial=-1)
        if name == OBJECTIVE and t in own:
            sizes, used = np.maximum(np.abs(lower), np.abs(upper)), np.flatnonzero(one.linear)
            sizes[t] = 0.0
            square = np.abs(entries.data) @ (sizes[entries.row] * sizes[entries.col])
            square += np.abs(one.linear[used]) @ sizes[used] + abs(one.constant)
            upper[t] = np.fmin(upper[t], (1 + CHAIN_ROUNDING) * np.sqrt(square))


def _row_names(program: Program) -> list[str]:
    names = [UNNAMED] * (program.cones.rows + len(program.quadratics))
    for part in program.constraints:
        names[part.span] = [part.name] * part.size
    return names


def _names(program: Program) -> list[str]:
    """For the rows and then the quadratics of `without_cones`."""
    cones, names = program.cones, _row_names(program)
    heads = [names[rows.start] for rows in cones.second_order_rows()]
    return [*names[: cones.linear], *heads, *names[cones.rows :], *heads]
