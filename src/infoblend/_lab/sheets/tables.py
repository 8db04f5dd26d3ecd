"""A table with its header, row labels and numbers picked out of a grid of cells."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import NoReturn

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError
from infoblend._common.files import suffix_of
from infoblend._common.labels import Labelled, Names, label_key
from infoblend._common.units import is_known_unit, unit_of
from infoblend._lab.sheets.cells import (
    UNSAVED,
    Grid,
    has_heading,
    is_number,
    number,
    read_delimited,
    read_workbook,
)
from infoblend._problem.inputs import is_counting, out_of_range, positions

_NONE = {"", "-", "–", "—", "none"}
_MISSING = {*_NONE, "na", "n/a", "#n/a", "nan", "null", "?"}
_SUMMARIES = {
    "total",
    "totals",
    "sum",
    "average",
    "grand total",
    "mean",
    "median",
    "std",
    "stdev",
    "sd",
    "sums",
    "means",
    "avg",
    "subtotal",
    "std dev",
    "st dev",
    "standard deviation",
    "variance",
}
_WITH_A_UNIT = re.compile(r"([-+−]?[\d.,]+(?:e[-+]?\d+)?)(\s*)(°?[^\W\d][^\s()]{0,7})")
# Columns with these headings hold names, even if those are numbers.
_NAMING = {"name", "id", "sku", "code", "variable", "item", "label", "state", "action"}


@dataclass(frozen=True)
class Table:
    header: Names | None
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    titles: Names  # the first word of each row above the data

    def column(self, name: str) -> int:
        if self.header is None:
            raise InputError(f"the table needs a header row that names the column {name!r}.")
        if Counter(self.header)[name] > 1:
            raise InputError(f"the column {name!r} appears twice in the header. Rename one.")
        return int(positions((name,), self.header, "the header", complete=False)[0])

    def number_columns(self) -> list[int]:
        """All but the columns of names or remarks, and the one under an empty corner."""
        named = self.name_columns()
        return [j for j in range(len(self.rows[0])) if j not in named]

    def name_columns(self) -> list[int]:
        def is_text(cells: Sequence[str]) -> bool:
            words = [cell for cell in cells if not is_missing(cell)]
            return (
                bool(words)
                and not any(map(is_number, words))
                and any(cell[0].isalpha() for cell in words)
            )

        headings = [label_key(heading) for heading in self.header or ()]
        naming = {
            j for j, heading in enumerate(headings) if heading in _NAMING or not (j or heading)
        }
        columns = zip(*self.rows, strict=True)
        return [j for j, cells in enumerate(columns) if j in naming or is_text(cells)]

    def where(self, name: str, wanted: float | str) -> "Table":
        """The rows with this value in this column."""
        column = self.column(name)
        if isinstance(wanted, str):
            keep = [label_key(row[column]) == label_key(wanted) for row in self.rows]
        else:
            keep = (self.numbers_with_gaps([column])[:, 0] == wanted).tolist()
        if not any(keep):
            raise InputError(f"no row has {name} = {wanted!r}.")
        return self.only(keep)

    def only(self, keep: Sequence[bool]) -> "Table":
        return replace(self, rows=[*compress(self.rows, keep)], lines=[*compress(self.lines, keep)])

    def heading(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def with_units(self) -> "Table":
        """A row of units below the header joins the headings."""
        if self.header is None or len(self.rows) < 2 or any(map(is_number, self.rows[0])):
            return self
        units = ["" if is_missing(cell) else cell.strip("()[] ") for cell in self.rows[0]]
        known = [unit for unit in units if is_known_unit(unit)]
        if 2 * len(known) < max(sum(map(bool, units)), 1) or not any(map(is_number, self.rows[1])):
            return self
        header = tuple(
            f"{heading} ({unit})" if unit and heading and not unit_of(heading) else heading
            for heading, unit in zip(self.header, units, strict=True)
        )
        return replace(self, header=header, rows=self.rows[1:], lines=self.lines[1:])

    def with_cell_units(self, columns: Iterable[int]) -> "Table":
        """Move to its heading a unit that every cell of one of these columns has, as in 60.5 g."""
        header, rows = list(self.header or ()), [list(row) for row in self.rows]
        for j in columns if header else ():
            filled = [row for row in rows if not lacks_value(row[j])]
            found = list(filter(None, (_WITH_A_UNIT.fullmatch(row[j]) for row in filled)))
            if not filled or len(found) < len(filled):
                continue
            (unit, *others), stated = {unit_of(f"x ({m[3]})") for m in found}, unit_of(header[j])
            is_apart = found[0][2] or is_known_unit(found[0][3])  # unlike 1a, or 2nd
            if (
                others
                or stated not in (None, unit)
                or not (is_apart and all(is_number(m[1]) for m in found))
            ):
                continue
            header[j] += "" if stated else f" ({found[0][3]})"
            for row, match in zip(filled, found, strict=True):
                row[j] = match[1]
        return replace(self, header=self.header and tuple(header), rows=rows)

    def refuse_unsaved_formulas(self, columns: Sequence[int]) -> None:
        cells = [row[j] for row in self.rows for j in columns]
        if UNSAVED in cells:
            self.refuse(cells.index(UNSAVED), columns, "")

    def with_zeros(self, columns: Sequence[int]) -> "Table":
        """A blank amount is none. A word such as NA is not: it says that the amount is unknown."""
        amounts = set(columns)
        rows = [
            [
                "0" if j in amounts and label_key(cell) in _NONE else cell
                for j, cell in enumerate(row)
            ]
            for row in self.rows
        ]
        return replace(self, rows=rows)

    def without_percent_signs(self, columns: Sequence[int]) -> "Table":
        """Take 5% for 5 in these columns, as a limit on them does."""
        rows = [
            [cell.rstrip("% \xa0") if j in columns else cell for j, cell in enumerate(row)]
            for row in self.rows
        ]
        return replace(self, rows=rows)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def mirrored(self) -> "Table":
        """The whole of a symmetric matrix, if the table leaves one side of the diagonal empty."""
        columns, rows = self.number_columns(), [list(row) for row in self.rows]
        if len(columns) != len(rows):
            return self
        below = [(i, j) for i in range(len(rows)) for j in range(i)]
        for side in (below, [(j, i) for i, j in below]):
            if not any(rows[i][columns[j]] for i, j in side):
                for i, j in side:
                    rows[i][columns[j]] = rows[j][columns[i]]
        return replace(self, rows=rows)

    def numbers_with_gaps(self, columns: Sequence[int]) -> Array:
        """As `numbers`, with NaN for a cell that holds no value."""
        gaps = np.array([[lacks_value(row[j]) for j in columns] for row in self.rows], bool)
        rows = [list(row) for row in self.rows]
        for i, place in np.argwhere(gaps):
            rows[i][columns[place]] = "0"
        return np.where(gaps, np.nan, replace(self, rows=rows).numbers(columns))

    def numbers(self, columns: Sequence[int], *, infinite: bool = False) -> Array:
        """These columns as numbers, under the one decimal mark that fits them all."""
        cells = [row[j] for row in self.rows for j in columns]
        readings = {}
        for mark in ".," if any("," in cell or "." in cell for cell in cells) else ".":
            readings[mark] = [number(cell, mark) for cell in cells]
            if mark == "." and self.delimiter in ",\t " and not any("," in cell for cell in cells):
                break
        whole = {mark: values for mark, values in readings.items() if None not in values}
        if not whole:
            values = min(readings.values(), key=lambda values: values.count(None))
            self.refuse(values.index(None), columns, "is not a number like the others. Correct it")
        if len(whole) == 2 and whole["."] != whole[","]:
            first = next(
                i for i, pair in enumerate(zip(*whole.values(), strict=True)) if pair[0] != pair[1]
            )
            if self.delimiter != ";" or any("." in cell for cell in cells):
                self.refuse(
                    first,
                    columns,
                    "could hold a decimal mark or a thousands mark. Give it another "
                    "decimal, or drop the thousands mark",
                )
            del whole["."]  # semicolons exist to make room for decimal commas
        array = np.array(next(iter(whole.values())), float)
        for index in np.flatnonzero(out_of_range(array, infinite=infinite))[:1]:
            self.refuse(int(index), columns, "is infinite or too large. Correct it")
        return array.reshape(len(self.rows), len(columns))

    def labelled(self, column: str | None = None, *, infinite: bool = False) -> Labelled:
        """All the numbers, or one column of them. Rows may be named by pairs, as state:action."""
        named = self.name_columns()
        chosen = self.number_columns() if column is None else [self.column(column)]
        headings = [label_key(self.header[j]) for j in named] if self.header else []
        pairs = {"state", "action"} <= set(headings)
        parts = [self.column("state"), self.column("action")] if pairs else named[:1]
        rows = tuple(":".join(row[j] for j in parts) for row in self.rows) if parts else None
        names = None if self.header is None else tuple(self.header[j] for j in chosen)
        values = self.numbers(chosen, infinite=infinite)
        if (
            rows
            and len(rows) > 2
            and is_summary_label(rows[-1])
            and np.allclose(values[-1], values[:-1].sum(axis=0))
        ):
            raise InputError(
                f"row {self.lines[-1]} looks like a summary ({rows[-1]!r}), not data. Remove it."
            )
        return Labelled(values, rows, names, (*self.titles, *self.remarks()))

    def remarks(self) -> Names:
        """The headings of the text columns after the one that names the rows."""
        return tuple(self.header[j] for j in self.name_columns()[1:]) if self.header else ()

    def refuse(self, index: int, columns: Sequence[int], cause: str) -> NoReturn:
        row, column = index // len(columns), columns[index % len(columns)]
        name = repr(self.header[column]) if self.header and self.header[column] else column + 1
        cell = self.rows[row][column]
        problem = "the value is missing. Fill it in" if is_missing(cell) else f"{cell!r} {cause}"
        if cell == UNSAVED:
            problem = "its formula has no saved value. Open the file in a spreadsheet, and save it"
        raise InputError(f"row {self.lines[row]}, column {name}: {problem}.")


def is_missing(cell: str) -> bool:
    return label_key(cell) in _MISSING


def lacks_value(cell: str) -> bool:
    """A gap, a word such as "pending", or a spreadsheet's error; but not a mistyped number."""
    return cell.startswith("#") or not (any(map(str.isdigit, cell)) or is_number(cell))


def is_summary_label(cell: str) -> bool:
    return label_key(cell.replace(".", "")).rstrip(": ") in _SUMMARIES


def read_table(path: Path, sheet: str | None = None, heading: str | None = None) -> Table:
    """Read a table. If its header is known to hold a `heading`, it is the row that does."""
    if suffix_of(path) in (".xls", ".ods"):
        raise InputError("this kind of workbook is not supported. Save it as xlsx or CSV.")
    if suffix_of(path) in (".xlsx", ".xlsm"):
        grid = read_workbook(path, sheet, heading)
    else:
        grid = _one_column_of_commas(read_delimited(path))
    # Data starts at the first row with a number, other than a short title such as "Trial, 2".
    lengths = Counter(len(cells) for _, cells in grid.rows if any(map(is_number, cells)))
    if not lengths:
        raise InputError("the table holds no numbers.")
    usual = max(lengths, key=lambda length: (lengths[length], length))
    first = next(
        i
        for i, (_, cells) in enumerate(grid.rows)
        if _is_data(cells, usual, i + 1 == len(grid.rows))
    )
    header = None
    place = _row_with(heading, grid, usual)
    if (place := _header_row(grid.rows[:first], usual) if place is None else place) is not None:
        above, first = grid.rows[place][1], place + 1
        header = tuple(above if len(above) >= usual else ["", *above])  # R omits the corner
    elif first and _has_gaps(grid.rows[first - 1][1]):
        first -= 1
    body = grid.rows[first:]
    width = usual if header is None else len(header)
    for line, cells in body:
        if len(cells) > width:
            raise InputError(
                f"row {line} has {len(cells)} cells, but the table has {width} columns."
            )
    rows = [cells + [""] * (width - len(cells)) for _, cells in body]
    used = [j for j in range(width) if (header and header[j]) or any(row[j] for row in rows)]
    if len(used) < width and header is not None:  # spacer columns
        header, rows = tuple(header[j] for j in used), [[row[j] for j in used] for row in rows]
    return Table(
        header,
        rows,
        [line for line, _ in body],
        grid.delimiter,
        tuple(cells[0] for _, cells in grid.rows[:first]),
    )


def _row_with(heading: str | None, grid: Grid, usual: int) -> int | None:
    for i, (_, cells) in enumerate(grid.rows[:-1] if heading else ()):
        if sum(map(bool, cells)) > usual // 2 and has_heading(cells, heading or ""):
            return i
    return None


def _header_row(rows: list[tuple[int, list[str]]], usual: int) -> int | None:
    """The last row that can be a header. A first row of data with a bad value must not pass."""
    wide = [
        i
        for i, (_, cells) in enumerate(rows)
        if len(cells) >= (usual - 1 if usual > 2 else usual) and not _has_gaps(cells)
    ]
    wide = [i for i in wide if len(rows[i][1]) >= usual] or wide
    if len(wide) > 1 and rows[wide[-2]][0] + 1 == rows[wide[-1]][0]:
        earlier, later = (rows[i][1] for i in wide[-2:])
        if len(earlier) >= len(later) > 1 or any(map(str.isdigit, later[-1][:1])):
            return wide[-2]
    return wide[-1] if wide else None


def _has_gaps(cells: list[str]) -> bool:
    """Whether the row ends in a failed value, such as n/a or <0.1. Na is sodium."""
    last = cells[-1]
    numeral = any(map(str.isdigit, last)) and not any(map(str.isalpha, last))
    return (
        (is_missing(last) and last != "Na") or last.startswith("#") or (numeral and bool(cells[0]))
    )


def _is_data(cells: list[str], usual: int, last: bool) -> bool:
    if last:
        return True
    if len(cells) < usual:
        return is_number(cells[0]) or sum(map(is_number, cells)) > 1
    counting = not cells[0] and len(cells) > 1 and is_counting(cells[1:])
    return any(map(is_number, cells)) and not counting


def _one_column_of_commas(grid: Grid) -> Grid:
    """A one-word header over rows such as 3,5 is one column with decimal commas."""
    if grid.delimiter != "," or len(grid.rows) < 3:
        return grid
    (_, header), *body = grid.rows
    joined = [(line, ",".join(cells)) for line, cells in body]
    if (
        len(header) == 1
        and len(header[0].split()) == 1
        and all(re.fullmatch(r"[+-]?\d+(,\d+)?", text) for _, text in joined)
    ):
        return Grid([grid.rows[0], *((line, [text]) for line, text in joined)], ";")
    return grid
