"""Worksheets: runs to take to the lab, with an empty column for their results."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError, listing, unknown
from infoblend._common.files import read_bytes, suffix_of, write_atomically
from infoblend._common.labels import Names, label_key
from infoblend._common.results import amount_names, with_levels_named
from infoblend._common.text import printable
from infoblend._common.units import without_unit
from infoblend._lab.campaigns.ledger import Entry
from infoblend._lab.sheets import vocabulary
from infoblend._lab.sheets.cells import is_number
from infoblend._lab.sheets.companions import replicates_of, squared_errors
from infoblend._lab.sheets.tables import Table, is_missing, lacks_value, read_table
from infoblend._problem.problem import Problem, background_of, ingredients_of, levels_in
from infoblend._problem.runs import Others

_RUN, _ITEM, _RESULT = "run", "item", "result"
_SUFFIXES = (".csv", ".xlsx")
_MOST_COLUMNS = 16_384  # of a workbook
_FORMULA_SIGNS = ("=", "+", "-", "@")
_WORKBOOK_CONTENT = re.compile(r"xl/(worksheets/[^/]+|.*comment.*|drawings/.+)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Row:
    """A run as the lab filled it in. `value` is None while it has no result.

    It is the mean of `count` readings, and has its own `variance` if its error was stated.
    """

    line: int
    run: int
    amounts: Array | None
    value: float | None
    count: int = 1
    variance: float | None = None
    others: Others = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Worksheet:
    """`unread` heads the other columns of numbers. `annotated` says that anything was added."""

    rows: list[Row]
    unread: Names
    annotated: bool


def check_worksheet_path(path: Path, names: Names) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError("a worksheet's name must end in .csv or .xlsx.")
    if not path.parent.is_dir():
        raise InputError("its folder does not exist.")
    if suffix_of(path) == ".xlsx" and len(names) + 3 > _MOST_COLUMNS:
        raise InputError(f"a workbook has at most {_MOST_COLUMNS:,} columns. Use a CSV file.")


def write_worksheet(
    path: Path, problem: Problem, runs: Sequence[Entry], items: Sequence[str | None]
) -> None:
    blend, weighed = np.abs([(run.u, run.amounts or run.u) for run in runs]).sum(axis=0)
    names = amount_names(problem.variables, blend, weighed)[: len(ingredients_of(problem))]
    others = background_of(problem).other_columns
    rows: list[list[str | float | None]] = []
    for run, item in zip(runs, items, strict=True):
        amounts = np.array([float(f"{amount:.10g}") for amount in run.amounts or run.u])[
            : len(names)
        ]
        pairs = (
            with_levels_named(names, amounts)
            if levels_in(problem)
            else zip(names, amounts.tolist(), strict=True)
        )
        headings, shown = zip(*pairs, strict=True)
        if not rows:
            rows.append([_RUN, _ITEM, *_headings(headings), _RESULT, *_headings(others)])
        shown = tuple(printable(cell) if isinstance(cell, str) else cell for cell in shown)
        rows.append([run.number, printable(item or ""), *shown, None, *[None] * len(others)])
    if not any(items):
        rows = [[number, *rest] for number, _, *rest in rows]
    write_atomically(path, _workbook(rows) if suffix_of(path) == ".xlsx" else _csv(rows))


def read_worksheet(path: Path, problem: Problem) -> Worksheet:
    """Read the columns that the problem records. The amounts are all there, or all left out."""
    background = background_of(problem)
    names, recorded = ingredients_of(problem), background.other_columns
    table = read_table(path, heading=_RESULT)
    header = tuple(_unquoted(heading) for heading in table.header or ())
    table = _with_level_columns(replace(table, header=header), names)
    header = table.header or ()
    run, columns, filled_rows = table.column(_RUN), _amount_columns(table, names), len(table.rows)
    results = [j for j in replicates_of(_RESULT, header) if j not in columns]
    if not results or _RESULT in map(label_key, header):
        results.insert(0, table.column(_RESULT))
    beside = {
        table.column(spelling): name
        for name, heading in zip(recorded, map(_unquoted, _headings(recorded)), strict=True)
        for spelling in (without_unit(heading), heading)
        if label_key(spelling) in map(label_key, header)
    }
    blocks = {
        j: name
        for j, name in beside.items()
        if background.runs and name in background.runs.block_levels
    }
    responses = {j: name for j, name in beside.items() if j not in blocks}
    table = table.without_percent_signs(list(responses))
    others = [j for j in range(len(header)) if j not in (run, *results, *columns, *beside)]
    others = [j for j in others if label_key(header[j]) != _ITEM]
    error = next((j for j in others if _names_only(header[j], vocabulary.ERRORS)), None)
    count = next((j for j in others if _names_only(header[j], vocabulary.COUNTS)), None)
    numbering = [j for j in others if label_key(header[j]) in ("rep", "replicate", "reading")]
    unread = [
        j
        for j in others
        if j not in (error, count, *numbering) and any(map(is_number, table.cells(j)))
    ]
    if not columns and len(foreign := [header[j] for j in unread if run < j < results[0]]) > 1:
        raise InputError(
            f"it has amounts of {listing(foreign)}, but this campaign has {listing(names)}. If it "
            "is the right worksheet, rename those columns or remove them."
        )
    # A remark below the runs has no number in it; a row with one must say whose it is.
    table = table.only(
        [not all(lacks_value(row[j]) for j in (run, *results)) for row in table.rows]
    )
    rows: dict[int, Row] = {}
    for cells, read in zip(
        table.rows, _rows(table, run, columns, results, error, count, responses), strict=True
    ):
        levels = {name: cells[j] for j, name in blocks.items() if not is_missing(cells[j])}
        row = replace(read, others={**read.others, **levels})
        rows[row.run] = _pooled(rows[row.run], row, bool(numbering)) if row.run in rows else row
    remarks = len(table.titles) > 1 or len(rows) < filled_rows
    annotated = bool(others) or len(results) > 1 or remarks or _has_more_than_cells(path)
    return Worksheet(list(rows.values()), tuple(header[j] for j in unread), annotated)


def _with_level_columns(table: Table, names: Names) -> Table:
    """A category's column of text, as a column of 0 and 1 for each of its levels."""
    header, rows = list(table.header or ()), [list(row) for row in table.rows]
    for j, heading in reversed(list(enumerate(header))):
        start = label_key(f"{heading}=")
        levels = [name for name in map(printable, names) if label_key(name).startswith(start)]
        if not levels or heading in names:
            continue
        header[j : j + 1] = levels
        for line, row in zip(table.lines, rows, strict=True):
            stated = label_key(printable(f"{heading}={_unquoted(row[j])}"))
            if row[j] and stated not in map(label_key, levels):
                raise InputError(
                    f"row {line}: {unknown(heading, row[j], (n.partition('=')[2] for n in levels))}"
                )
            row[j : j + 1] = [
                str(int(label_key(name) == stated)) if row[j] else "" for name in levels
            ]
    return replace(table, header=tuple(header), rows=rows)


def _rows(
    table: Table,
    run: int,
    columns: list[int],
    results: list[int],
    error: int | None,
    count: int | None,
    responses: dict[int, str],
) -> Iterator[Row]:
    finished = [not all(lacks_value(row[j]) for j in (*results, *responses)) for row in table.rows]
    filled = table.only(finished).with_zeros(columns)
    extras = [j for j in (error, count) if j is not None]
    used = [*columns, *results, *extras, *responses]
    values = iter(filled.numbers_with_gaps(used) if any(finished) else ())
    for line, cells, done in zip(table.lines, table.rows, finished, strict=True):
        number = _run_number(cells[run], line)
        for cell in (
            cells[j]
            for j in (*results, *responses)
            if lacks_value(cells[j]) and not is_missing(cells[j])
        ):
            raise InputError(
                f"row {line}: the result {cell!r} is not a number. Correct it; or, if "
                f"run {number} failed, empty the cell and drop the run."
            )
        if not done:
            yield Row(line, number, None, None)
            continue
        numbers: dict[int, float] = dict(zip(used, next(values), strict=True))
        others = {
            name: float(numbers[j]) for j, name in responses.items() if not np.isnan(numbers[j])
        }
        if all(np.isnan(numbers[j]) for j in results):
            yield Row(line, number, None, None, others=others)
            continue
        for j in (
            j for j in (*columns, *extras) if not numbers[j] >= (-np.inf if j in columns else 0)
        ):
            if j in columns or not is_missing(cells[j]):
                raise InputError(
                    f"row {line}, column {table.heading(j)!r}: {cells[j]!r} cannot be "
                    "read. Correct it."
                )
        readings = np.array([numbers[j] for j in results if not np.isnan(numbers[j])])
        many = len(readings) if count is None or not numbers[count] >= 1 else int(numbers[count])
        variance = None
        if error is not None and numbers[error] > 0:
            stated = np.array([numbers[error], readings.mean(), many])[:, None]
            variance = float(
                squared_errors(table.heading(error), table.heading(results[0]), *stated)[0]
            )
        amounts = np.array([numbers[j] for j in columns]) if columns else None
        yield Row(line, number, amounts, float(readings.mean()), many, variance, others)


def _pooled(first: Row, second: Row, is_numbered: bool) -> Row:
    """Two rows of one run are replicates, unless one could be a copy or have the wrong number."""
    if is_numbered and (first.value is None or second.value is None):
        return second if first.value is None else first
    has_amounts = first.amounts is not None and second.amounts is not None
    is_same_blend = not has_amounts or np.array_equal(first.amounts, second.amounts)  # type: ignore[arg-type]
    is_replicate = is_numbered or (has_amounts and first.value != second.value)
    if first.value is None or second.value is None or not (is_same_blend and is_replicate):
        raise InputError(
            f"row {second.line} repeats run {second.run}, from row {first.line}. If they are "
            "replicates, give them the same amounts, and number them in a column named replicate."
        )
    weights, variance = [float(first.count), float(second.count)], None
    if first.variance and second.variance:
        weights = [1 / first.variance, 1 / second.variance]
        variance = 1 / sum(weights)
    value = float(np.average([first.value, second.value], weights=weights))
    others = pooled_others([first.others, second.others], [first.count, second.count])
    return replace(
        first, value=value, count=first.count + second.count, variance=variance, others=others
    )


def pooled_others(entries: Sequence[Others], counts: Sequence[int] | None = None) -> Others:
    """Average the replicates' readings of each other response. Their blocks must agree."""
    pooled: dict[str, float | str] = {}
    for name in dict.fromkeys(name for entry in entries for name in entry):
        given = [k for k, entry in enumerate(entries) if name in entry]
        cells, weights = [entries[k][name] for k in given], counts and [counts[k] for k in given]
        if not isinstance(cells[0], str):
            pooled[name] = float(np.average(np.array(cells, float), weights=weights))
        elif len(set(cells)) == 1:
            pooled[name] = cells[0]
        else:
            raise InputError(f"one run's readings differ in {name}. Record them as several runs.")
    return pooled


def _names_only(heading: str, words: frozenset[str]) -> bool:
    """Whether it is the result's error or count, and not another measurement's."""
    named = set(vocabulary.words_of(without_unit(heading))) - vocabulary.FILLERS - {_RESULT}
    return bool(named) and named <= words


def _amount_columns(table: Table, names: Names) -> list[int]:
    """All of them or none. A heading may have lost its unit, or gained one."""
    stated = set(map(label_key, table.header or ()))
    bare = set(map(without_unit, stated)) - {_RUN, _ITEM, _RESULT}
    headings = [_unquoted(heading) for heading in _headings(names)]
    shortened = [
        without_unit(heading)
        if label_key(heading) not in stated and label_key(without_unit(heading)) in stated
        else heading
        for heading in headings
    ]
    present = any(label_key(without_unit(heading)) in bare for heading in headings)
    return [table.column(heading) for heading in shortened] if present else []


def _has_more_than_cells(path: Path) -> bool:
    """Whether a workbook has another sheet, a comment or a picture."""
    if suffix_of(path) != ".xlsx":
        return False
    with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as archive:
        return sum(map(bool, map(_WORKBOOK_CONTENT.fullmatch, archive.namelist()))) > 1


def _run_number(cell: str, line: int) -> int:
    whole, _, decimals = cell.replace(",", ".").partition(".")
    if not (is_number(whole) and whole.isdecimal() and len(whole) < 10) or decimals.strip("0"):
        raise InputError(
            f"row {line}: {cell!r} is not a run's number. For a blend that was not suggested, use "
            "observe --measure."
        )
    return int(whole)


def _headings(names: Names) -> list[str]:
    taken = (_RUN, _ITEM, _RESULT)
    return [f"amount of {name}" if label_key(name) in taken else printable(name) for name in names]


def _unquoted(heading: str) -> str:
    return heading.lstrip("'")


def _csv(rows: list[list[str | float | None]]) -> bytes:
    """A spreadsheet takes a leading apostrophe to mean text, and needs the mark to see UTF-8."""
    stream = io.StringIO()
    csv.writer(stream).writerows(
        [f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA_SIGNS) else c for c in row]
        for row in rows
    )
    text = stream.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _workbook(rows: list[list[str | float | None]]) -> bytes:
    import openpyxl

    book, stream = openpyxl.Workbook(), io.BytesIO()
    page = book.active
    for row in rows:
        page.append(row)
    for cell in (cell for row in page.iter_rows() for cell in row if isinstance(cell.value, str)):
        cell.data_type, cell.quotePrefix = "s", True
    for heading in page[1]:
        page.column_dimensions[heading.column_letter].width = max(12, len(heading.value) + 2)
    page.freeze_panes = "B2"
    book.save(stream)
    return stream.getvalue()
