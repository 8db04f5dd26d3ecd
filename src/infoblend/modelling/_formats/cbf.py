"""The Conic Benchmark Format, for linear, second-order and semidefinite programs."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from infoblend.modelling._formats.tokens import MOST_ROWS, Tokens, affine_rows, with_integers
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine, concatenate
from infoblend.modelling._language.functions import norm, psd
from infoblend.modelling._program.cones import packed_position, packed_size, triangle
from infoblend.modelling._program.program import Program

_CONES = ("F", "L+", "L-", "L=", "Q", "QR")
# For each list of coefficients: what its row belongs to, and what it multiplies.
_COORDINATES = {
    "OBJFCOORD": ("objective", "matrix"),
    "OBJACOORD": ("objective", "scalar"),
    "FCOORD": ("row", "matrix"),
    "ACOORD": ("row", "scalar"),
    "BCOORD": ("row", "constant"),
    "HCOORD": ("block", "scalar"),
    "DCOORD": ("block", "constant"),
}


class _Reader:
    """Variables are the scalars, then each matrix's triangle. Row 0 is the objective."""

    def __init__(self, text: str) -> None:
        self.tokens = Tokens(
            (n, line.partition("#")[0]) for n, line in enumerate(text.split("\n"), start=1)
        )
        self.cones: dict[str, list[tuple[str, int]]] = {"VAR": [], "CON": []}
        self.orders: dict[str, list[int]] = {"PSDVAR": [], "PSDCON": []}
        self.entries: list[tuple[int, int, float]] = []
        self.maximise: bool | None = None
        self.integers: list[int] = []

    def read(self) -> Program:
        tokens, seen = self.tokens, set[str]()
        if tokens.word().upper() != "VER":
            tokens.fail("a CBF file starts with VER")
        tokens.integer("the version", 1, 4)
        while tokens.remaining:
            keyword = tokens.word().upper()
            if keyword in seen or (self.entries and keyword in (*self.cones, *self.orders)):
                tokens.fail(f"{keyword} is repeated, or comes after the coefficients")
            seen.add(keyword)
            self._section(keyword)
        if self.maximise is None:
            tokens.fail("OBJSENSE is missing")
        return self._program()

    def _section(self, keyword: str) -> None:
        tokens = self.tokens
        if keyword == "OBJSENSE":
            if (sense := tokens.word().upper()) not in ("MIN", "MAX"):
                tokens.fail(f"OBJSENSE must be MIN or MAX, not {sense[:40]!r}")
            self.maximise = sense == "MAX"
        elif keyword in self.cones:
            total = tokens.integer(f"the size of {keyword}", 0, MOST_ROWS)
            self.cones[keyword] = [self._cone() for _ in range(self._count())]
            if self._scalars(keyword) != total:
                tokens.fail(f"the cones of {keyword} do not add up to {total}")
        elif keyword in self.orders:
            self.orders[keyword] = [
                tokens.integer("an order", 1, MOST_ROWS) for _ in range(self._count())
            ]
            tokens.within_limit(sum(map(packed_size, self.orders[keyword])))
        elif keyword == "OBJBCOORD":
            self.entries.append((0, -1, tokens.real()))
        elif keyword in _COORDINATES:
            self._coordinates(*_COORDINATES[keyword])
        elif keyword == "INT":
            last = self._scalars("VAR") - 1
            self.integers = [tokens.integer("an index", 0, last) for _ in range(self._count())]
        else:
            tokens.fail(f"the section {keyword[:40]!r} is not supported")

    def _count(self) -> int:
        return self.tokens.integer("the number of entries", 0, self.tokens.remaining)

    def _cone(self) -> tuple[str, int]:
        if (name := self.tokens.word().upper()) not in _CONES:
            self.tokens.fail(f"the cone {name[:40]!r} is not supported")
        return name, self.tokens.integer("a cone's size", 2 if name == "QR" else 1, MOST_ROWS)

    def _scalars(self, keyword: str) -> int:
        return sum(size for _, size in self.cones[keyword])

    def _starts(self, keyword: str, first: int) -> list[int]:
        return list(map(int, np.cumsum([first, *map(packed_size, self.orders[keyword])])))

    def _coordinates(self, owner: str, multiplies: str) -> None:
        rows, scalars = self._scalars("CON"), self._scalars("VAR")
        blocks, matrices = self._starts("PSDCON", 1 + rows), self._starts("PSDVAR", scalars)

        def index(count: int) -> int:
            return self.tokens.integer("an index", 0, count - 1)

        def place(order: int) -> tuple[int, bool]:
            low, high = sorted((index(order), index(order)))
            return packed_size(high) + low, low == high

        seen = set()
        for _ in range(self._count()):
            row = 0
            if owner == "row":
                row = 1 + index(rows)
            elif owner == "block":
                block = index(len(blocks) - 1)
            column, factor = index(scalars) if multiplies == "scalar" else -1, 1.0
            if multiplies == "matrix":
                matrix = index(len(matrices) - 1)
                offset, diagonal = place(self.orders["PSDVAR"][matrix])
                column, factor = matrices[matrix] + offset, 1.0 if diagonal else 2.0
            if owner == "block":
                row = blocks[block] + place(self.orders["PSDCON"][block])[0]
            if (row, column) in seen:
                self.tokens.fail("this entry, or its transpose, was given before. Keep one")
            seen.add((row, column))
            self.entries.append((row, column, factor * self.tokens.real()))

    def _program(self) -> Program:
        model, scalars, count = Builder(), self._scalars("VAR"), self._scalars("CON")
        matrices, blocks = self._starts("PSDVAR", scalars), self._starts("PSDCON", 1 + count)
        x, rows = model.variable(matrices[-1]), affine_rows(self.entries, blocks[-1], matrices[-1])
        for vector, start, keyword, starts in ((x, 0, "VAR", matrices), (rows, 1, "CON", blocks)):
            for name, size in self.cones[keyword]:
                _require(model, name, vector[start : start + size])
                start += size
            for order, first in zip(self.orders[f"PSD{keyword}"], starts, strict=False):
                model.require(psd(vector[first + packed_position(*np.indices((order, order)))]))
        program = model.maximise(rows[0]) if self.maximise else model.minimise(rows[0])
        return with_integers(program, self.integers)


def _require(model: Builder, cone: str, part: Affine) -> None:
    match cone:
        case "L+":
            model.require(part >= 0)
        case "L-":
            model.require(part <= 0)
        case "L=":
            model.require(part == 0)
        case "Q":
            model.require(norm(part[1:]) <= part[0])
        case "QR":  # 2pq ≥ ‖r‖²
            model.require(
                norm(concatenate([part[0] - part[1], 2**0.5 * part[2:]])) <= part[0] + part[1]
            )


def parse_cbf(text: str) -> Program:
    return _Reader(text).read()


def format_cbf(program: Program) -> str:
    cones, sections = program.cones, ["VER\n3", f"OBJSENSE\n{'MAX' if program.maximise else 'MIN'}"]

    def add(keyword: str, records: Iterable[Iterable[Any]], head: str = "") -> None:
        lines = [" ".join(map(str, record)) for record in records]
        if lines:
            sections.append("\n".join([keyword, f"{head}{len(lines)}", *lines]))

    scalar_cones = [
        ("L=", cones.zero),
        ("L+", cones.nonnegative),
        *(("Q", n) for n in cones.second_order),
    ]
    count = sum(size for _, size in scalar_cones)
    add("VAR", [("F", program.size)], f"{program.size} ")
    add("INT", [] if program.integers is None else np.argwhere(program.integers))
    add("PSDCON", [(order,) for order in cones.semidefinite])
    add("CON", [cone for cone in scalar_cones if cone[1]], f"{count} ")
    add("OBJACOORD", [(j, program.objective[j]) for j in np.flatnonzero(program.objective)])
    sections.append(f"OBJBCOORD\n{float(program.offset)}")
    entries, constant = program.matrix[:count].tocoo(), program.constant
    add("ACOORD", zip(entries.row, entries.col, entries.data, strict=True))
    add("BCOORD", [(i, constant[i]) for i in np.flatnonzero(constant[:count])])
    linear, fixed = [], []
    for number, (order, rows) in enumerate(
        zip(cones.semidefinite, cones.semidefinite_rows(), strict=True)
    ):
        high, low, factors = triangle(order)
        entries = program.matrix[rows].tocoo()
        for i, j, value in zip(entries.row, entries.col, entries.data, strict=True):
            linear.append((number, j, high[i], low[i], value / factors[i]))
        fixed += [
            (number, high[i], low[i], constant[rows][i] / factors[i])
            for i in np.flatnonzero(constant[rows])
        ]
    add("HCOORD", linear)
    add("DCOORD", fixed)
    return "\n\n".join(sections) + "\n"
