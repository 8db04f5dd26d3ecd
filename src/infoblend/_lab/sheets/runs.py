"""Past runs, or samples of the coefficients, from a sheet as it is kept in the lab."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, takewhile

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError, listing, numbered
from infoblend._common.labels import Labelled, Names, label_key
from infoblend._common.units import is_amount, split_unit, unit_of, without_unit
from infoblend._lab.sheets import vocabulary
from infoblend._lab.sheets.batches import off_total
from infoblend._lab.sheets.cells import is_number, number
from infoblend._lab.sheets.columns import columns_of, heads_groups
from infoblend._lab.sheets.companions import squared_errors, unlike_outcomes
from infoblend._lab.sheets.judging import roles_of
from infoblend._lab.sheets.other_rows import annotations, refuse_a_second_header
from infoblend._lab.sheets.roles import Content, Settled
from infoblend._lab.sheets.slips import missing_codes, odd_levels, odd_results, odd_settings
from infoblend._lab.sheets.summary_rows import summary_rows
from infoblend._lab.sheets.tables import Table, is_missing, is_summary_label, lacks_value
from infoblend._problem.inputs import is_counting, positions
from infoblend._problem.regression.fit_checks import rank_of

_DITTO = {'"', "''", "〃", "ditto", "same", "as above"}


@dataclass(frozen=True)
class Layout:
    """Which columns and rows to read. With no `outcomes`, the rows are samples."""

    variables: Names | None
    outcomes: Sequence[str]
    where: Mapping[str, float | str] = field(default_factory=dict)
    as_fractions: bool | Sequence[str] = False
    error: str | None = None
    count: str | None = None
    categories: Sequence[str] = ()
    blocks: Sequence[str] = ()
    prices: bool = False
    responses: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Sheet:
    """A row for each reading, labelled with its row number. `notes` tell of all the rest.

    The categories and blocks are the last columns of `blends`, as text.
    """

    blends: Labelled
    notes: tuple[str, ...]
    outcomes: Labelled | None = None
    standard_errors: Array | None = None
    counts: Array | None = None
    others: dict[str, Array] | None = None


def read_sheet(table: Table, layout: Layout, *, strict: bool = False) -> Sheet:
    """Read the runs. A blank time or speed is 0, as stored files expect, unless `strict`."""
    notes: list[str] = []
    # A file that names its columns without their units has always read them so.
    headings = set(map(label_key, table.header or ()))
    named = (*(layout.variables or ()), *layout.outcomes, *layout.categories, *layout.blocks)
    named += tuple(layout.responses)
    if any(unit_of(name) and label_key(name) not in headings for name in named):
        table = table.with_units()
    numeric = (*(layout.variables or ()), *layout.outcomes, *layout.responses)
    # Only columns that are named as numbers, since stored files take others for text.
    stems = {label_key(without_unit(name)) for name in numeric}
    stems |= {label_key(without_unit(n)) for n in layout.categories if label_key(n) not in headings}
    table = table.with_cell_units(
        j for j, name in enumerate(table.header or ()) if label_key(without_unit(name)) in stems
    )
    results = [table.column(name) for name in layout.outcomes]
    text = [table.column(name) for name in (*layout.categories, *layout.blocks)]
    names, columns, factors = _variables(table, layout, results, text, notes)
    for j in set(results) & {*columns, *text}:
        raise InputError(f"{table.heading(j)!r} is the outcome, so it cannot be a variable too.")
    others = list(dict.fromkeys(map(table.column, layout.responses)))
    for j in set(others) & {*columns, *text, *results}:
        raise InputError(
            f"{table.heading(j)!r} is a variable or the outcome, and a limit is for another "
            "measured column. Bound a variable with lower, upper or rules."
        )
    table.refuse_unsaved_formulas(columns + text + results + others)
    parts = list(fraction_places(layout.as_fractions, tuple(names or map(str, columns))))
    if results:
        refuse_a_second_header(table, columns + results)
        table = _without(table, annotations(table, text), "as a target, a limit or a note", notes)
        table = _with_repeats_filled(table, columns, text, results, bool(parts), notes)
    for name, wanted in layout.where.items():
        table = table.where(name, wanted)
    # Fewer runs than columns cannot be told from a design in which one run is the sum of others.
    summaries = summary_rows(table, columns + results, len(columns) + 1 if results else 0)
    table = _without(table, summaries, "as a summary of other rows", notes)
    if not results:
        return _samples(table, names, columns, parts, layout.prices, notes)
    outcome = _shared_name([table.heading(j) for j in results])
    table = _without_codes(table.without_percent_signs(others), columns, results + others, notes)
    unfinished = [all(lacks_value(row[j]) for j in results) for row in table.rows]
    table = _without(table, unfinished, f"for want of a result in {outcome}", notes)
    amounts = [
        j
        for k, j in enumerate(columns)
        if k in parts or _can_be_none(table.heading(j), parts, strict=strict)
    ]
    given, table = table, table.with_zeros(amounts)
    if blanks := list(compress(table.lines, map(list.__ne__, given.rows, table.rows))):
        notes.append(f"a blank amount was read as 0 in {numbered('row', blanks)}.")
    values = table.numbers_with_gaps(columns + results + others)
    for gap in np.flatnonzero(np.isnan(values[:, : len(columns)]))[:1]:
        table.refuse(int(gap), columns, "is not a number like the others. Correct it")
    blends = _in_fractions(values[:, : len(columns)] * factors, parts, table.lines, notes)
    for k, j in enumerate(columns + results + others):
        if k not in parts:
            check = odd_settings if j in columns else odd_results
            notes += check(table.heading(j) or f"column {j + 1}", values[:, k], table.lines)
    if text:
        levels = [_levels(table, j, notes) for j in text]
        blends = np.hstack([blends.astype(object), np.array(levels, object).T])
        names = (*(names or ()), *map(table.heading, text))
    values, measured = np.split(values, [len(columns + results)], axis=1)
    for j, gaps in zip(others, np.isnan(measured).T, strict=True):
        if lacking := list(compress(table.lines, gaps)):
            notes.append(f"{table.heading(j)} has no reading in {numbered('row', lacking)}.")
    if unlike := unlike_outcomes(list(map(table.heading, results)), values[:, len(columns) :]):
        if strict:
            raise InputError(unlike)
        notes.append(f"Warning: {unlike}")
    rows, replicate = np.nonzero(~np.isnan(values[:, len(columns) :]))
    # Another response was read once, however many replicates the outcome has.
    measured = np.where(np.diff(rows, prepend=-1)[:, None] > 0, measured[rows], np.nan)
    readings = values[rows, len(columns) + replicate]
    errors, counts = _precision(table, layout, values[:, len(columns)], notes)
    return Sheet(
        Labelled(blends[rows], tuple(str(table.lines[i]) for i in rows), names),
        tuple(notes),
        Labelled(readings, name=outcome),
        errors[rows],
        counts[rows],
        dict(zip(map(table.heading, others), measured.T, strict=True)),
    )


def fraction_places(as_fractions: bool | Sequence[str], names: Names) -> tuple[int, ...]:
    """The variables that are shares of a batch: none, all, or those that are named."""
    if isinstance(as_fractions, bool):
        return tuple(range(len(names))) if as_fractions else ()
    return tuple(positions(tuple(as_fractions), names, "as_fractions", complete=False).tolist())


def _variables(
    table: Table, layout: Layout, results: list[int], text: list[int], notes: list[str]
) -> tuple[Names | None, list[int], Array]:
    """The names of those that are numbers, their columns, and what converts each to its unit."""
    names = layout.variables
    if names is not None and table.header is not None:
        categories = {label_key(table.heading(j)) for j in text}
        names = tuple(name for name in names if label_key(name.partition("=")[0]) not in categories)
        found = [_column_in_unit(table, name) for name in names]
        return names, [j for j, _ in found], np.array([factor for _, factor in found])
    others = (*layout.where, *layout.responses, *filter(None, (layout.error, layout.count)))
    columns = _guessed_columns(table, results, {*text, *map(table.column, others)}, notes)
    if not columns and not layout.categories:
        raise InputError("no column looks like a variable. List them under variables.")
    if names and len(names) != len(columns):
        raise InputError(f"it has {len(columns)} columns for {len(names)} variables.")
    names = names or (table.header and tuple(table.header[j] for j in columns))
    return names, columns, np.ones(len(columns))


def _column_in_unit(table: Table, name: str) -> tuple[int, float]:
    """`flour (g)` finds the column `flour (kg)`, times 1000."""
    stem, unit = split_unit(name)
    if unit and unit.is_weighed_out and label_key(name) not in map(label_key, table.header or ()):
        for j, (other, stated) in enumerate(map(split_unit, table.header or ())):
            if label_key(other) == label_key(stem) and stated and stated.quantity == unit.quantity:
                return j, stated.size / unit.size
    return table.column(name), 1.0


def _guessed_columns(
    table: Table, results: list[int], reserved: set[int], notes: list[str]
) -> list[int]:
    numeric = [j for j in table.number_columns() if j not in reserved]
    if table.header is None and len(numeric) < len(table.rows[0]):
        raise InputError(
            f"row {table.lines[0]} could be a header or data. Give the columns names with letters."
        )
    settled: Settled = dict.fromkeys(reserved, "label")
    roles = roles_of(table, results, settled)
    roles = {j: role for j, role in roles.items() if j not in (*reserved, *results)}
    # Problems were stored when such a table was taken whole, and they must not change.
    whole = all(is_number(row[j]) for row in table.rows for j in numeric) and not any(
        len(table.rows) > 3 and is_counting(table.cells(j)) for j in numeric
    )
    acting = [
        j for j, role in roles.items() if role.kind == "response" and "effect" in role.sources
    ]
    kept = list(roles) if whole else acting
    chosen = [j for j in numeric if j in roles and roles[j].is_number_to_choose]
    calculated = [j for j in numeric if j in roles and roles[j].content is Content.CALCULATION]
    kept += [j for j in calculated if results and _supplies_the_constant(table, j, chosen, results)]
    columns = [j for j in roles if j in numeric and (j in kept or roles[j].is_number_to_choose)]
    cure = "List the columns to use under variables, or let infoblend init do it."
    for j, role in roles.items():
        name, looks = repr(table.heading(j) or j + 1), role.description
        in_doubt = "response" in role.rivals or (
            "setting" in role.rivals and not role.is_number_to_choose
        )
        if in_doubt and j not in kept:
            raise InputError(f"is column {name} a variable? It looks like {looks}. {cure}")
        if j in columns and (in_doubt or not role.is_number_to_choose):
            notes.append(f"Warning: column {name} is used, but looks like {looks}. {cure}")
        elif role.kind in ("error", "category", "block"):
            notes.append(f"Warning: column {name} is left out, but looks like {looks}. {cure}")
    if unused := [
        f"{table.heading(j) or j + 1} ({roles[j].description})" for j in roles if j not in columns
    ]:
        notes.append(f"left out the columns {listing(unused, 12)}.")
    return columns


def _supplies_the_constant(
    table: Table, column: int, others: list[int], results: list[int]
) -> bool:
    """The last part of a fixed total follows from the rest, but stands for the intercept."""
    columns = columns_of(table)
    done = ~np.isnan(columns[results[0]].values)
    design = np.column_stack([columns[j].amounts for j in (*others, column)])[done]
    with_ones = np.column_stack([design, np.ones(len(design))])
    return bool(others) and rank_of(design[:, :-1]) < rank_of(design) == rank_of(with_ones)


def _with_repeats_filled(
    table: Table,
    columns: list[int],
    text: list[int],
    results: list[int],
    is_mixture: bool,
    notes: list[str],
) -> Table:
    """A result with no recipe beside it, or with ditto marks, is a replicate of the run above.

    Outside a mixture, a run with a label of its own and no amounts is a control. In one, its label
    may differ by a number or a letter, as 3b does from 3a.
    """
    rows, repeats = [list(row) for row in table.rows], []
    inputs = columns + text

    def is_labelled_alike(cell: str, above: str) -> bool:
        is_in_series = _long_words(cell) <= _long_words(above) | vocabulary.REPEATS
        return cell in ("", above) or (is_mixture and is_in_series)

    for above, row, line in zip(rows, rows[1:], table.lines[1:], strict=False):
        copied = [j for j in inputs if label_key(row[j]) in _DITTO]
        is_bare = not any(row[j] for j in inputs) and all(
            is_labelled_alike(row[j], above[j]) for j in range(min(inputs))
        )
        if is_bare and not all(lacks_value(row[j]) for j in results):
            copied = inputs if not any(map(is_summary_label, row)) else []
        for j in copied:
            row[j] = above[j]
        if copied:
            repeats.append(line)
    if repeats:
        notes.append(f"took what is not written in {numbered('row', repeats)} from the run above.")
    return replace(table, rows=rows)


def _long_words(label: str) -> set[str]:
    return {word for word in vocabulary.words_of(label) if word.isalpha() and len(word) > 1}


def _without_codes(table: Table, columns: list[int], results: list[int], notes: list[str]) -> Table:
    """A result such as -999 is emptied. In a variable it is refused, as any unknown amount is."""
    rows = [list(row) for row in table.rows]
    for j in (*results, *columns):
        values = np.array([number(row[j], ".") for row in rows], float)
        places = np.flatnonzero(missing_codes(values)).tolist()
        if j in results and places:
            lines = [table.lines[i] for i in places]
            notes.append(f"took {rows[places[0]][j]} in {numbered('row', lines)} for no result.")
            for i in places:
                rows[i][j] = ""
        for i in places:
            if values[i] < 0 and not all(lacks_value(rows[i][k]) for k in results):
                table.refuse(i, [j], "looks like a code for no value. Fill it in")
    return replace(table, rows=rows)


def _levels(table: Table, column: int, notes: list[str]) -> list[str]:
    heading, cells = table.heading(column), table.cells(column)
    if heads_groups(cells):
        raise InputError(
            f"row {table.lines[cells.index('')]}, column {heading!r}: the empty cell could mean "
            "the level above, or none. Fill in the column."
        )
    if blanks := list(compress(table.lines, (not cell for cell in cells))):
        notes.append(f"a blank {heading} was read as the level none in {numbered('row', blanks)}.")
    levels = ["none" if is_missing(cell) else cell for cell in cells]
    notes += odd_levels(heading, levels)
    return levels


def _can_be_none(heading: str, parts: list[int], *, strict: bool) -> bool:
    """Whether a blank means 0. It does for an amount, and never for a temperature."""
    if is_amount(heading) or parts:
        return is_amount(heading)
    words, units = vocabulary.NEVER_NONE, {"°C", "c", "k"}
    if strict:
        words, units = words | vocabulary.SELDOM_NONE, units | {"min", "h", "s"}
    unit = unit_of(heading)
    return words.isdisjoint(vocabulary.words_of(heading)) and not (unit and unit.symbol in units)


def _precision(
    table: Table, layout: Layout, results: Array, notes: list[str]
) -> tuple[Array, Array]:
    """Each row's standard error, or 0 if it has none, and its number of readings."""
    errors, counts = np.zeros(len(results)), np.ones(len(results))
    if (layout.error or layout.count) and len(layout.outcomes) > 1:
        raise InputError("several outcomes are single readings, so they take no error or count.")
    if layout.count is not None:
        column = [table.column(layout.count)]
        counts = np.nan_to_num(table.numbers_with_gaps(column)[:, 0], nan=1.0)
        for row in np.flatnonzero(counts < 1)[:1]:
            table.refuse(int(row), column, "is no number of readings. Correct it")
    if layout.error is not None:
        column = [table.column(layout.error)]
        stated = np.nan_to_num(table.numbers_with_gaps(column)[:, 0])
        for row in np.flatnonzero(stated < 0)[:1]:
            table.refuse(int(row), column, "is negative, so it is no error. Correct it")
        headings = table.heading(column[0]), table.heading(table.column(layout.outcomes[0]))
        errors = np.sqrt(squared_errors(*headings, stated, results, counts))
        if lacking := list(compress(table.lines, errors == 0)):
            notes.append(
                f"no error is given in {numbered('row', lacking)}, so the usual was taken."
            )
    return errors, counts


def _samples(
    table: Table,
    names: Names | None,
    columns: list[int],
    parts: list[int],
    prices: bool,
    notes: list[str],
) -> Sheet:
    # A word is not a gap here: it may be a unit, or a mistyped number.
    gappy = [any(is_missing(row[j]) for j in columns) for row in table.rows]
    if prices:
        levels = table.numbers_with_gaps(columns)
        for place in np.flatnonzero(levels <= 0)[:1]:
            table.refuse(int(place), columns, "is not above 0, so it is no price. Correct it")
        gappy = [now or last for now, last in zip(gappy, [True, *gappy], strict=False)]
        returns = (levels / np.roll(levels, 1, axis=0) - 1)[~np.array(gappy)]
        table = _without(table, gappy, "for want of two prices in a row", notes)
        return Sheet(Labelled(returns, tuple(map(str, table.lines)), names), tuple(notes))
    table = _without(table, gappy, "for want of a value in every column", notes)
    values = _in_fractions(table.numbers(columns), parts, table.lines, notes)
    return Sheet(Labelled(values, tuple(map(str, table.lines)), names), tuple(notes))


def _shared_name(headings: list[str]) -> str:
    """Find what replicates' headings share: `strength`, for `strength 1` and `strength 2`."""
    if len(headings) == 1:
        return headings[0]
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*headings, strict=False))
    return "".join(letters[0] for letters in shared).rstrip(" _-#(.") or headings[0]


def _without(table: Table, skipped: list[bool], why: str, notes: list[str]) -> Table:
    if all(skipped):
        raise InputError(f"every row was left out, {why}.")
    if lines := list(compress(table.lines, skipped)):
        notes.append(f"left out {numbered('row', lines)}, {why}.")
    return table.only([not skip for skip in skipped])


def _in_fractions(blends: Array, parts: list[int], lines: list[int], notes: list[str]) -> Array:
    if not parts:
        return blends
    totals = blends[:, parts].sum(axis=1)
    for row in np.flatnonzero(~(totals > 0) | (blends[:, parts] < 0).any(axis=1))[:1]:
        raise InputError(f"row {lines[row]} has a negative amount, or none at all.")
    if odd := [
        f"row {lines[i]} (run {i + 1}) adds up to {totals[i]:.4g}" for i in off_total(totals)
    ]:
        notes.append(
            f"Warning: the runs add up to {np.median(totals):.4g}, but {listing(odd, 3)}. If an "
            "amount is mistyped, correct it. It was divided by its own total, and used."
        )
    blends[:, parts] /= totals[:, None]
    return blends
