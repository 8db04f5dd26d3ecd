"""An MPS or LP file as a program to solve as it stands, with any quadratic terms."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array
from infoblend._common.errors import RepairWarning
from infoblend._common.files import read_text
from infoblend.modelling._formats.decimals import exact_polynomials
from infoblend.modelling._formats.helper_columns import without_helper_columns
from infoblend.modelling._formats.linear_model import Product, check_numbers, limits_of, row_matrix
from infoblend.modelling._formats.linear_reader import parser_for
from infoblend.modelling._formats.tokens import with_integers
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine, Quadratic
from infoblend.modelling._language.functions import dot
from infoblend.modelling._program.program import Program, keep_source


def read_lp_or_mps(path: Path) -> Program:
    """The program's first variables are the file's, in its order."""
    parse, text = parser_for(path), read_text(path)
    stated = without_helper_columns(parse(text))
    check_numbers(stated)
    for note in stated.notes:
        warnings.warn(f"{path}: {note}", RepairWarning, stacklevel=3)
    model, columns = Builder(), list(stated.columns.values())
    x = model.variable(len(columns), name="x")
    place = {name: j for j, name in enumerate(stated.columns)}

    def quadratic(products: list[Product]) -> Quadratic:
        first, second, weights = zip(*products, strict=True)
        pairs = [place[name] for name in first], [place[name] for name in second]
        return dot(x, sparse.csr_array((weights, pairs), (x.size, x.size)) @ x)

    rows, (lower, upper) = row_matrix(stated) @ x, limits_of(stated.rows)
    linear = np.array([not row.products for row in stated.rows], bool)
    least, most = limits_of(columns)
    _require_between(model, x, least, most, name="bounds")
    _require_between(model, rows[linear], lower[linear], upper[linear], name="rows")
    for i in np.flatnonzero(~linear):
        row = stated.rows[i]
        body = quadratic(row.products) + rows[i]
        if lower[i] == upper[i]:
            model.require(body == lower[i], name=row.name)
            continue
        if lower[i] > -np.inf:
            model.require(body >= lower[i], name=row.name)
        if upper[i] < np.inf:
            model.require(body <= upper[i], name=row.name)
    objective: Affine | Quadratic = np.array([one.cost for one in columns]) @ x + stated.offset
    if stated.products:
        objective = quadratic(stated.products) + objective
    program = model.maximise(objective) if stated.sense == "max" else model.minimise(objective)
    program = with_integers(program, [j for j, column in enumerate(columns) if column.integer])
    keep_source(program, partial(exact_polynomials, parse, text))
    return program


def _require_between(model: Builder, rows: Affine, lower: Array, upper: Array, name: str) -> None:
    equal = lower == upper
    below, above = ~equal & (lower > -np.inf), ~equal & (upper < np.inf)
    model.require(rows[equal] == lower[equal], name=name)
    model.require(rows[below] >= lower[below], rows[above] <= upper[above], name=name)
