"""SDPA sparse files: minimise cᵀx subject to Σ Fᵢxᵢ − F₀ ⪰ 0.

The format has no equalities, second-order cones, sense or offset. We write an equality as two
opposite inequalities and a cone as an arrow matrix, and keep the sense and offset in a comment.
Whole-number variables are listed in comments after `*INTEGER`, as SCIP-SDP reads them.
"""

import re
from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError
from infoblend.modelling._formats.tokens import MOST_ROWS, Tokens, affine_rows, with_integers
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine, vanishing
from infoblend.modelling._language.functions import psd
from infoblend.modelling._program.cones import packed_position, packed_size, triangle
from infoblend.modelling._program.program import Program

_HEADER = re.compile(r"\* infoblend: objective = (-?[\d.e+-]+) ([+-]) the minimum")

_COMMENT = re.compile(r'["*].*')
_EXTENSION = re.compile(r"\s*\*(INTEGER|RANK1|(?i:integer|rank1)(?=\W*$))\b.*")


def parse_sdpa(text: str) -> Program:
    separators = str.maketrans(",(){}=", "      ")
    lines = enumerate(text.split("\n"), start=1)
    tokens = Tokens((n, _COMMENT.sub("", line).translate(separators)) for n, line in lines)
    variables = tokens.integer(
        "the number of variables", 1, min(MOST_ROWS, max(tokens.remaining, 1))
    )
    tokens.skip_rest_of_line()
    count = tokens.integer("the number of blocks", 1, max(tokens.remaining, 1))
    tokens.skip_rest_of_line()
    orders = [tokens.integer("a block's size", -MOST_ROWS, MOST_ROWS) for _ in range(count)]
    starts = np.cumsum([0, *(packed_size(order) if order > 0 else -order for order in orders)])
    tokens.within_limit(int(starts[-1]))
    tokens.skip_rest_of_line()
    cost = np.array([tokens.real() for _ in range(variables)])
    entries: dict[tuple[int, int], float] = {}
    while tokens.remaining:
        matrix = tokens.integer("the matrix number", 0, variables)
        block = tokens.integer("the block number", 1, count) - 1
        low, high = sorted(tokens.integer("an index", 1, abs(orders[block])) - 1 for _ in "ij")
        if orders[block] < 0 and low != high:
            tokens.fail("a diagonal block has an entry off its diagonal")
        key = starts[block] + (packed_size(high) + low if orders[block] > 0 else low), matrix - 1
        value = tokens.real() * (1 if matrix else -1)
        if entries.setdefault(key, value) != value:
            tokens.fail("this entry was given before with another value")

    model = Builder()
    x = model.variable(variables)
    rows = affine_rows([(*key, value) for key, value in entries.items()], starts[-1], variables)
    for order, start, end in zip(orders, starts, starts[1:], strict=False):
        if order > 1:
            model.require(psd(rows[start + packed_position(*np.indices((order, order)))]))
        else:
            _require_linear(model, rows[start:end])
    program = with_integers(model.minimise(cost @ x), _integers(text, variables))
    if header := _HEADER.match(text):
        offset = Tokens([(1, header[1])]).real()
        return replace(
            program,
            objective=float(f"{header[2]}1") * cost,
            offset=offset,
            maximise=header[2] == "-",
        )
    return program


def _integers(text: str, variables: int) -> list[int]:
    """The columns after `*INTEGER`. These sections look like comments, but change the program."""
    listed, is_inside = [], False
    for number, line in enumerate(text.split("\n"), start=1):
        if heading := _EXTENSION.fullmatch(line):
            if heading[1].upper() == "RANK1":
                raise InputError(f"line {number}: blocks of rank 1 are not supported.")
            is_inside = True
        elif is_inside and re.match(r"\s*\*\s*[-+]?[0-9]", line):
            listed.append((number, line.replace("*", " ")))
    tokens = Tokens(listed)
    return [
        tokens.integer("a variable's number", 1, variables) - 1 for _ in range(tokens.remaining)
    ]


def _require_linear(model: Builder, rows: Affine) -> None:
    """Neighbouring opposite inequalities are an equality, which solvers handle far better."""
    first = np.flatnonzero(vanishing(rows[:-1] + rows[1:]))
    model.require(
        rows[first] == 0, rows[np.setdiff1d(np.arange(rows.size), [first, first + 1])] >= 0
    )


def _with_every_variable_in_a_row(program: Program) -> Program:
    """CSDP and SDPA refuse an empty matrix Fᵢ. So a variable in no row is held within ±1, but for
    the side on which it improves the objective. That changes no optimum."""
    cones, cost = program.cones, program.sign * program.objective
    unused = np.abs(program.matrix).sum(axis=0) == 0
    identity = sparse.eye_array(program.size, format="csr")
    limits = sparse.vstack([identity[unused & (cost <= 0)], -identity[unused & (cost >= 0)]])
    count, at = limits.shape[0], cones.linear
    return replace(
        program,
        matrix=sparse.vstack([program.matrix[:at], limits, program.matrix[at:]], format="csr"),
        constant=np.insert(program.constant, at, np.ones(count)),
        cones=replace(cones, nonnegative=cones.nonnegative + count),
    )


def format_sdpa(program: Program) -> str:
    program = _with_every_variable_in_a_row(program)
    cones = program.cones
    table = sparse.hstack(
        [sparse.csr_array(-program.constant[:, None]), program.matrix], format="csr"
    )
    # For each block: its size, and for each entry its source row, factor, row and column.
    blocks: list[tuple[int, Array, Array, Array, Array]] = []
    if cones.linear:
        source = np.concatenate(
            [np.repeat(np.arange(cones.zero), 2), np.arange(cones.zero, cones.linear)]
        )
        signs = np.concatenate([np.tile([1.0, -1.0], cones.zero), np.ones(cones.nonnegative)])
        blocks.append((-len(source), source, signs, np.arange(len(source)), np.arange(len(source))))
    for order, rows in zip(cones.second_order, cones.second_order_rows(), strict=True):
        diagonal, edge = np.arange(order), np.arange(1, order)
        source = rows.start + np.append(0 * diagonal, edge)
        blocks.append(
            (
                order,
                source,
                np.ones(len(source)),
                np.append(diagonal, 0 * edge),
                np.append(diagonal, edge),
            )
        )
    for order, rows in zip(cones.semidefinite, cones.semidefinite_rows(), strict=True):
        high, low, factors = triangle(order)
        blocks.append((order, np.arange(rows.start, rows.stop), 1 / factors, low, high))

    lines = [
        f"* infoblend: objective = {float(program.offset)!r} "
        f"{'-' if program.maximise else '+'} the minimum",
        str(program.size),
        str(len(blocks)),
        " ".join(str(block[0]) for block in blocks),
        " ".join(map(repr, (program.sign * program.objective).tolist())),
    ]
    for number, (_, source, factors, row, column) in enumerate(blocks, start=1):
        entries = table[source].tocoo()
        at, values = entries.row, (entries.data * factors[entries.row]).tolist()
        lines += (
            f"{matrix} {number} {i + 1} {j + 1} {value!r}"
            for matrix, i, j, value in zip(entries.col, row[at], column[at], values, strict=True)
            if value
        )
    if program.integers is not None:
        lines += ["*INTEGER", *(f"*{j + 1}" for j in np.flatnonzero(program.integers))]
    return "\n".join(lines) + "\n"
