"""The cells of a CSV, TSV or xlsx file, and numbers as people write them."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from infoblend._common.errors import InputError, listing
from infoblend._common.files import LARGEST_FILE, read_bytes, read_text
from infoblend._common.labels import label_key
from infoblend._common.units import without_unit
from infoblend._problem.inputs import positions

MOST_CELLS = 30_000_000
_HEADER_ROWS = 30  # in which a heading is looked for
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]+(\d+)"')
UNSAVED = "#formula"  # stands for a formula that no spreadsheet program has calculated
_UNSAVED = re.compile(
    rb'<c r="([A-Z]{1,3})(\d+)"(?![^>]* t="str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "’": "'", "∞": "inf"})


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(
        rf"[+-]?(?:{digits}(?:e[+-]?\d+)?|inf|infinity)(?: ?%)?",
        re.IGNORECASE | re.ASCII,
    )


_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")  # most cells, which are read much faster
_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, each with its row number in the file."""

    rows: list[tuple[int, list[str]]]
    delimiter: str


def number(cell: str, decimal: str) -> float | None:
    """The cell's value when `decimal` is the decimal mark, or None if it is not a number."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    cell = cell.translate(_SPELLINGS)
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    digits = re.sub(f"[^0-9a-zA-Z+{decimal}-]", "", cell).replace(",", ".")
    return float(digits) / 100 if cell.endswith("%") else float(digits)


def is_number(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    return any(pattern.fullmatch(cell.translate(_SPELLINGS)) for pattern in _NUMBER.values())


def read_delimited(path: Path) -> Grid:
    lines = read_text(path).split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    # Blanking a line, rather than removing it, keeps the row numbers true.
    stated, lines = lines, ["" if line.lstrip().startswith("# ") else line for line in lines]
    if declared:
        lines[0] = ""
    delimiter = declared[1] if declared else _delimiter(lines)
    # NumPy writes its header as a comment just above the numbers.
    top = next((i for i, line in enumerate(lines) if line.strip()), 0)
    above, below = (
        text.split(delimiter.strip() or None) for text in (stated[top - 1][2:], lines[top])
    )
    if (
        top
        and stated[top - 1].startswith("# ")
        and len(above) == len(below) > 1
        and all(is_number(cell.strip()) for cell in below)
    ):
        lines[top - 1] = stated[top - 1][2:]
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    try:
        reader = csv.reader(
            io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=delimiter != "\t"
        )
        rows = [(reader.line_num, row) for row in reader]
    except (csv.Error, ValueError, TypeError) as error:
        raise InputError(f"this is not a readable table: {error}.") from error
    _refuse_open_quotes(rows, delimiter)
    return _grid(rows, delimiter)


def _refuse_open_quotes(rows: list[tuple[int, list[str]]], delimiter: str) -> None:
    """A cell may run over several lines, but not over lines that look like the other rows."""
    width = max((len(cells) for _, cells in rows), default=0)
    for (above, _), (_, cells) in pairwise([(0, []), *rows]):
        for line in (line for cell in cells if "\n" in cell for line in cell.split("\n")[1:]):
            pieces = line.split(delimiter)
            if 2 * len(pieces) > max(width, 2) and any(is_number(p.strip()) for p in pieces):
                raise InputError(
                    f"row {above + 1} opens a quote that takes in the rows below it. Close it, or "
                    "remove it."
                )


def _delimiter(lines: list[str]) -> str:
    """The separator that most rows hold. A comma comes last, as it may be a decimal mark."""
    sample = [re.sub(r'"[^"]*"', "q", line) for line in lines if line.strip()][-200:]
    sample = [line for line in sample if re.search(r"\d", line)] or sample
    for candidate in "\t;|,":
        holding = sum(candidate in (line.strip() if candidate == "\t" else line) for line in sample)
        if 2 * holding > len(sample):
            return candidate
    spaced = Counter(len(line.split()) > 1 and is_number(line.split()[-1]) for line in sample)
    return " " if spaced[True] > spaced[False] else ","


def read_workbook(path: Path, sheet: str | None, heading: str | None = None) -> Grid:
    """The sheet that is named; or else the only one with numbers, or with them and `heading`."""
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    try:
        with zipfile.ZipFile(data) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST_FILE:
                raise InputError("the workbook unpacks to more than the limit of 512 MiB.")
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            names = tuple(page.title for page in book.worksheets)
            if sheet is not None:
                name = names[positions((sheet,), names, "sheet", complete=False)[0]]
                return _sheet(book[name], archive, heading)
            grids = {name: _sheet(book[name], archive, heading) for name in names}
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail in any of three parsers
        raise InputError(f"this is not a readable xlsx workbook ({error!r}).") from error
    filled = {
        name: grid
        for name, grid in grids.items()
        if any(is_number(cell) for _, cells in grid.rows for cell in cells)
    }
    if heading is not None and len(filled) > 1:
        headed = {
            name: grid
            for name, grid in filled.items()
            if any(has_heading(cells, heading) for _, cells in grid.rows)
        }
        filled = headed or filled
    if len(filled) > 1:
        raise InputError(
            f"it has the sheets {listing(filled)}. Name one, with init's --sheet or in a problem "
            'file with { file = "…", sheet = "…" }; or save that one on its own.'
        )
    return next(iter(filled.values()), Grid([], ","))


def has_heading(cells: list[str], heading: str) -> bool:
    """Whether one of the cells is that heading, with or without a unit."""
    names = (label_key(name) for cell in cells for name in (cell, without_unit(cell)))
    return label_key(heading) in names


def _sheet(page: Any, archive: zipfile.ZipFile, outcome: str | None) -> Grid:
    from openpyxl.utils import column_index_from_string

    page.reset_dimensions()  # the declared size can be absurd
    rows, cells = [], 0
    for line, row in enumerate(page.iter_rows(values_only=True), start=1):
        cells += len(row) + 1
        if cells > MOST_CELLS or line > 2**20:
            raise InputError(f"the sheet has more than the limit of {MOST_CELLS:,} cells.")
        rows.append((line, ["" if value is None else str(value) for value in row]))
    # A read-only page shows neither merged cells nor formulas, so they are read from its own XML.
    source = archive.read(page._worksheet_path)  # noqa: SLF001
    for letters, digits in _UNSAVED.findall(source):
        rows[int(digits) - 1][1][column_index_from_string(letters.decode()) - 1] = UNSAVED
    _fill_merged([cells for _, cells in rows], source, outcome)
    return _grid(rows, ",")


def _fill_merged(rows: list[list[str]], source: bytes, outcome: str | None) -> None:
    """A cell that is merged downwards holds for each of its rows. A result counts only once."""
    from openpyxl.utils import column_index_from_string

    results = {
        j
        for cells in rows[:_HEADER_ROWS]
        for j, cell in enumerate(cells)
        if outcome and has_heading([cell], outcome)
    }
    filled = 0
    for letters, top, bottom in _MERGED.findall(source):
        j, spanned = (
            column_index_from_string(letters.decode()) - 1,
            rows[int(top) - 1 : int(bottom)],
        )
        if (filled := filled + len(spanned)) > MOST_CELLS:
            raise InputError(f"the sheet has more than the limit of {MOST_CELLS:,} cells.")
        if j in results or not spanned or j >= len(spanned[0]):
            continue
        for cells in spanned[1:]:
            if any(map(is_number, cells)):
                cells.extend([""] * (j + 1 - len(cells)))
                cells[j] = spanned[0][j]


def _grid(rows: list[tuple[int, list[str]]], delimiter: str) -> Grid:
    """Trim the cells, and drop empty rows, empty margins and trailing empty cells."""
    kept = []
    for line, row in rows:
        cells = [cell.strip().strip("\ufeff\u200b") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append((line, cells))
    wide = [cells for _, cells in kept if sum(map(bool, cells)) > 1] or [cells for _, cells in kept]
    margin = min((next(i for i, cell in enumerate(cells) if cell) for cells in wide), default=0)
    return Grid([(line, cells[margin:] or cells[-1:]) for line, cells in kept], delimiter)
