"""Ranges that follow from the linear constraints together, but from none of them alone."""

from typing import NamedTuple

import numpy as np

from infoblend._common.arrays import Array
from infoblend.modelling._exact.statement import Statement
from infoblend.modelling._exact.terms import degree, exact, scaled, total

_MOST_PROGRAMS = 600
_WIDER = 1 + 1e-6


class Polytope(NamedTuple):
    sums: list[list[tuple[int, float]]]  # of constraints; each nearly bounds one variable
    sizes: Array  # that follow from them, for every column


def polytope_sizes(statement: Statement, size: int) -> Polytope:
    """A linear program for each end of each range. Its multipliers prove ±xⱼ ≤ b + ε·‖x‖∞.

    So it needs every variable of the linear constraints to be bounded by them.
    """
    from scipy.optimize import linprog  # slow to import

    rows = {k: one for k, one in enumerate(statement.relations) if degree(one.terms) == 1}
    columns = sorted({j for one in rows.values() for monomial in one.terms for j in monomial})
    nothing = Polytope([], np.full(size, np.inf))
    if not 0 < 2 * len(columns) <= _MOST_PROGRAMS:
        return nothing
    monomials = [(), *((j,) for j in columns)]
    table = np.array([[float(one.terms.get(m, 0)) for m in monomials] for one in rows.values()])
    signs = [(None if one.equality else 0, None) for one in rows.values()]
    sums, most, error = [], exact(0), exact(0)
    for target in np.vstack([np.eye(len(columns)), -np.eye(len(columns))]):
        found = linprog(table[:, 0], A_eq=table[:, 1:].T, b_eq=target, bounds=signs)
        if not found.success:
            return nothing
        pairs = zip(rows, found.x.tolist(), strict=True)
        sums.append([(k, w) for k, w in pairs if w > 0 or (w and rows[k].equality)])
        terms = total(scaled(rows[k].terms, exact(w)) for k, w in sums[-1])
        most = max(most, terms.get((), exact(0)))
        misses = (terms.get(m, 0) - exact(t) for m, t in zip(monomials[1:], target, strict=True))
        error = max(error, sum(map(abs, misses), exact(0)))
    if 2 * error >= 1:
        return nothing
    nothing.sizes[columns] = _WIDER * float(most / (1 - error))
    return Polytope(sums, nothing.sizes)
