"""Rows of sums, means or deviations among the runs of a sheet, under any label or none."""

import re
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from infoblend._common.arrays import Array
from infoblend._lab.sheets.cells import is_number
from infoblend._lab.sheets.tables import Table, is_summary_label

_FEWEST_ROWS = 3
_MOST_COLUMNS = 24  # more add time, and no certainty
_LONGEST_BLOCK = 8  # of summary rows, one below another
# A summary is rounded as it is shown, but a coarser match than this share of the column's standard
# deviation could be chance.
_COARSEST = 0.1
_CHANCE = 0.01  # that a row which could be a run matches a summary in every column
_DIGITS = re.compile(r"\d+")
_DECIMALS = re.compile(r"[.,](\d+)")


def summary_rows(table: Table, columns: Sequence[int], fewest: int) -> list[bool]:
    """Which rows summarise others. Without a label, it takes at least `fewest` others to tell."""
    compared = columns[-_MOST_COLUMNS:]
    values, fewest = table.numbers_with_gaps(compared), max(fewest, _FEWEST_ROWS)
    labelled = [any(map(is_summary_label, row)) for row in table.rows]
    found = np.array(
        [said and not _is_labelled_as_a_run(table, i, columns) for i, said in enumerate(labelled)]
    )

    def summarises(row: int, others: Array, *, extremes: bool = False) -> bool:
        if _is_labelled_as_a_run(table, row, columns):
            return False
        others = others[~np.isnan(values[others]).all(axis=1)]
        cells = [table.rows[row][j] for j in compared]
        return len(others) >= fewest and _matches(values[row], cells, values[others], extremes)

    # A block at the foot or at the head summarises the rest. A least or a greatest value could be a
    # run of its own, so it counts only beside another summary.
    everything = np.arange(len(values))
    for order in (everything, everything[::-1]):
        for length in range(min(_LONGEST_BLOCK, len(order)), 0, -1):
            rest, block = order[:-length], order[-length:]
            rest = rest[~found[rest]]
            if summarises(block[0], rest, extremes=True) and any(
                found[row] or summarises(row, rest) for row in block
            ):
                found[[row for row in block if summarises(row, rest, extremes=True)]] = True
    # A subtotal sums the rows since the last one.
    start, total = 0, np.zeros(len(compared))
    for row, entries in enumerate(np.nan_to_num(values)):
        if not found[row] and (np.abs(entries - total) <= 0.01 * np.abs(total)).all():
            found[row] = summarises(row, everything[start:row])
        start, total = (row + 1, 0 * total) if found[row] else (start, total + entries)
    return list(found.tolist())


def _is_labelled_as_a_run(table: Table, row: int, columns: Sequence[int]) -> bool:
    """A centre point can equal the mean, but it has a date or a number as its neighbour does."""
    neighbour = table.rows[row - 1 if row else min(1, len(table.rows) - 1)]
    for j, (own, other) in enumerate(zip(table.rows[row], neighbour, strict=True)):
        if j in columns or not _DIGITS.search(own):
            continue
        if own.isdecimal() and other.isdecimal():
            if abs(float(own) - float(other)) == 1:
                return True
        elif not is_number(own) and _DIGITS.sub("0", own) == _DIGITS.sub("0", other):
            return True
    return False


def _matches(row: Array, cells: list[str], others: Array, extremes: bool) -> bool:
    shown = [0.5 * 10.0 ** -len(m[1]) if (m := _DECIMALS.search(cell)) else 0.5 for cell in cells]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about columns with too few values, which match nothing
        spread = np.nanstd(others, axis=0)
        allowed = np.minimum(shown, _COARSEST * spread) + 1e-9 * np.abs(row)
        filled = ~np.isnan(row)
        telling = filled & (spread > 0)
        odd = (np.abs(row - np.nanmean(others, axis=0)) > 3 * spread)[telling].any()
        chance = np.minimum(np.divide(shown, spread)[telling], 1.0).prod()
        return bool(telling.sum() > 1 and (odd or chance < _CHANCE)) and any(
            (np.abs(statistic - row) <= allowed)[filled].all()
            for statistic in _statistics(others, extremes)
        )


def _statistics(others: Array, extremes: bool) -> Iterator[Array]:
    """A spreadsheet passes over empty cells, while a person may count them as 0."""
    for rows in (others, np.nan_to_num(others)):
        yield from (np.nansum(rows, axis=0), np.nanmean(rows, axis=0))
        for variance in (np.nanvar(rows, axis=0), np.nanvar(rows, axis=0, ddof=1)):
            yield from (variance, np.sqrt(variance), np.sqrt(variance / len(rows)))
        if extremes:
            yield from (
                np.nanmin(rows, axis=0),
                np.nanmax(rows, axis=0),
                np.nanmedian(rows, axis=0),
            )
