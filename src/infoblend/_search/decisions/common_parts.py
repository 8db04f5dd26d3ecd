"""Take from a row the large part that the equalities fix.

With x₁ + x₂ = 1, the row 10⁸x₁ + (10⁸ + 1)x₂ ≤ 10⁸ + ½ only says x₂ ≤ ½. As it stands, a solver
would meet it to eight digits and miss all of that.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.accurate import residual
from infoblend._common.arrays import Array, unit_rows
from infoblend._common.errors import listing
from infoblend._common.linear_algebra import geometric_scales, pivoted_qr
from infoblend._problem.polytope import Polytope, Rows

# Shares of a row that are left. Below the first it is rewritten. Below the second it may be a
# rounded repeat of the equalities, which gets a note. Below the third it surely is, and is kept.
_SMALL, _DOUBTFUL, _ROUNDED = 1e-3, 1e-6, 2e-15
_MOST_ENTRIES = 500_000  # rows times variables, as the test is dense


def without_common_parts(polytope: Polytope) -> tuple[Polytope, tuple[str, ...]]:
    """Restate the polytope without what the equalities fix, with a note if that is doubtful."""
    count, total = len(polytope.equalities), polytope.row_count
    movable = np.flatnonzero(polytope.lower < polytope.upper)
    if not count or total < 2 or not 0 < total * len(movable) <= _MOST_ENTRIES:
        return polytope, ()
    from scipy.linalg import solve_triangular  # slow to import

    rows = polytope.equalities.followed_by(polytope.inequalities)
    column_scales = geometric_scales(rows.matrix[:, movable])[1]
    scaled = rows.matrix[:, movable].toarray() * column_scales
    lengths, directions = np.linalg.norm(scaled, axis=1), unit_rows(scaled)
    span, triangle, order = pivoted_qr(directions[:count].T, _SMALL)
    triangle, basis = triangle[:, : len(triangle)], order[: len(triangle)]
    left = np.linalg.norm(directions - directions @ span @ span.T, axis=1)
    suspects = np.setdiff1d(np.flatnonzero((left < _SMALL) & (lengths > 0)), basis)
    if not len(suspects):
        return polytope, ()

    whole = sparse.hstack([rows.matrix, rows.rhs[:, None]], format="lil")
    fixing, doubtful = sparse.csr_array(whole[basis].T), []

    def reduced(row: Array) -> Array:
        weights = solve_triangular(triangle, (row[movable] * column_scales) @ span) / lengths[basis]
        return residual(row, fixing, weights)

    for index in suspects[np.isfinite(rows.rhs[suspects])]:
        row = reduced(reduced(whole[[index]].toarray()[0]))  # twice, for the weights' rounding
        share = np.linalg.norm(row[movable] * column_scales) / lengths[index]
        if share > _ROUNDED:
            whole[[index]] = row
        if _ROUNDED < share < _DOUBTFUL:
            doubtful.append(rows.names[index])
    matrix, rhs = sparse.csr_array(whole[:, :-1]), whole[:, [-1]].toarray()[:, 0]
    equalities = Rows(matrix[:count], rhs[:count], rows.names[:count])
    inequalities = Rows(matrix[count:], rhs[count:], rows.names[count:])
    note = (
        "These constraints differ from a sum of equalities only after six digits, and that "
        f"difference is obeyed: {listing(doubtful)}. If one only repeats others, leave it out."
    )
    notes = (note,) if doubtful else ()
    return replace(polytope, equalities=equalities, inequalities=inequalities), notes
