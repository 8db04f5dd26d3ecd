"""A point that is exactly in a polytope, beside one that a solver found."""

from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from infoblend._common.arrays import Array
from infoblend._common.errors import SolverError
from infoblend._proofs.certificates.coordinates import independent
from infoblend._verifier.arithmetic import decimal
from infoblend._verifier.polytope import exact_rows

_SHARES = (0.0, 1e-12, 1e-9, 1e-6)  # of the way to an inner point, for a degenerate vertex
_ROUNDS = 8


def exactly_feasible(
    stated: dict[str, Any], x: Array, inner: Array, widths: Array, what: str
) -> list[str]:
    """A feasible point near x, as fractions. The widest variables take up the corrections."""
    equal, slacks = exact_rows(stated)
    order = np.argsort(-widths, kind="stable").tolist()
    for share in map(decimal, _SHARES):
        pairs = zip(map(decimal, x), map(decimal, inner), strict=True)
        start = [near + share * (far - near) for near, far in pairs]
        held: list[list[fmpq]] = []
        for _ in range(_ROUNDS):
            point = _moved_onto(equal + held, start, order)
            broken = [row for row in slacks if _value(row, point) < 0]
            if not broken and not any(_value(row, point) for row in equal):
                return list(map(str, point))
            held = broken + held
    raise SolverError(
        f"no certificate was written, as no {what} was found that meets its rules exactly. "
        "They may agree only up to rounding, as three limits of 0.3333333333333333 miss a total "
        "of 1: loosen them a little, or write them as rules with fractions such as 1/3."
    )


def with_points_moved(stated: dict[str, Any], document: dict[str, Any]) -> dict[str, Any]:
    """A certificate whose points are moved onto `stated`, if it rounded the rules otherwise."""

    def moved(key: str, fractions: list[str]) -> list[str]:
        if document["problem"][key] != stated[key]:
            x = np.array([float(fmpq(str(entry))) for entry in fractions])
            with suppress(SolverError):  # the checker then refuses the point
                return exactly_feasible(stated[key], x, x, np.abs(x), key)
        return fractions

    changes: dict[str, Any] = {"present": moved("constraints", document["present"])}
    if stated["blends"]["set"] == "polytope":
        member = moved("blends", document["blends"]["member"])
        changes["blends"] = document["blends"] | {"member": member}
    return document | changes


def _value(row: list[fmpq], point: list[fmpq]) -> fmpq:
    return sum((a * entry for a, entry in zip(row[1:], point, strict=True) if a), row[0])


def _moved_onto(rows: list[list[fmpq]], start: list[fmpq], order: list[int]) -> list[fmpq]:
    """A point at which the first independent rows are zero."""
    rows, point = [rows[i] for i in independent([row[1:] for row in rows])], list(start)
    system = [[*(row[1 + j] for j in order), -_value(row, start)] for row in rows]
    for row in fmpq_mat(system).rref()[0].tolist() if rows else ():
        point[order[next(j for j, a in enumerate(row) if a)]] += row[-1]
    return point
