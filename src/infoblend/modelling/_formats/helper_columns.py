"""Columns that a writer adds for want of syntax. They are no part of the decision."""

import re
from collections import defaultdict
from dataclasses import replace

from infoblend.modelling._formats.linear_model import Column, LinearModel, Row

_CONSTANTS = ("ONE_VAR_CONSTANT", "Constant", "__dummy", "ObjConstant")  # Pyomo, Gurobi, PuLP, COPT
_SLACK = re.compile(r"(?:MPS_)?Rg(?P<row>.+)|~r_[0-9]+")  # of Gurobi, CPLEX and COPT; of GLPK


def without_helper_columns(model: LinearModel) -> LinearModel:
    """The same program, with each constant in the offset and each range in its row's limits."""
    rows = [replace(row, terms=dict(row.terms)) for row in model.rows]
    columns, offset = dict(model.columns), model.offset
    holders: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        for name in row.terms:
            holders[name].append(row)
    multiplied = set(model.names_in_products())
    for name, column in model.columns.items():
        if name in multiplied:
            continue
        if name in _CONSTANTS and (value := _fixed_value(name, column, holders[name])) is not None:
            least = most = value
            offset += column.cost * value
        elif not column.integer and _is_slack(name, column, holders[name]):
            least, most = column.lower, column.upper
        else:
            continue
        del columns[name]
        for row in holders[name]:
            weight = row.terms.pop(name)
            row.lower -= max(weight * least, weight * most)
            row.upper -= min(weight * least, weight * most)
    kept = [
        row
        for row, before in zip(rows, model.rows, strict=True)
        if row.terms or row.products or not before.terms or not row.lower <= 0 <= row.upper
    ]
    return replace(model, columns=columns, rows=kept, offset=offset)


def _fixed_value(name: str, column: Column, rows: list[Row]) -> float | None:
    values = [column.lower] if column.lower == column.upper else []
    alone = [row for row in rows if row.terms == {name: 1} and not row.products]
    values += [row.lower for row in alone if row.lower == row.upper]
    return next(
        (one for one in values if one in (0, 1) and column.lower <= one <= column.upper), None
    )


def _is_slack(name: str, column: Column, rows: list[Row]) -> bool:
    match = _SLACK.fullmatch(name)
    if match is None or column.cost or column.lower > column.upper or len(rows) != 1:
        return False
    (row,) = rows
    # COPT puts an underscore before a row's name, as CPLEX does if it could pass for an exponent.
    its_own = match["row"] is None or match["row"].lstrip("_") == row.name.lstrip("_")
    return its_own and row.lower == row.upper and abs(row.terms[name]) == 1
