"""Rows of a sheet that are no runs: targets, limits, notes, and the header of a second table."""

from collections import Counter
from collections.abc import Sequence

from infoblend._common.errors import InputError
from infoblend._common.labels import label_key
from infoblend._lab.sheets import vocabulary
from infoblend._lab.sheets.cells import is_number
from infoblend._lab.sheets.tables import Table


def annotations(table: Table, levels: Sequence[int] = ()) -> list[bool]:
    """Which rows begin with Target, or the like, or with Note and no numbers.

    In the columns `levels` such a word names a level.
    """
    words = [_first_word(table, row, levels) for row in table.rows]
    counts = Counter(words)
    return [
        (word in vocabulary.TARGETS and 3 * counts[word] <= len(words))  # not Spec 1, Spec 2…
        or (word in vocabulary.REMARKS and not any(map(is_number, row)))
        for word, row in zip(words, table.rows, strict=True)
    ]


def refuse_a_second_header(table: Table, columns: Sequence[int]) -> None:
    """The same header again does no harm. In another order, it would swap the columns below it."""
    headings = {label_key(table.heading(j)) for j in columns} - {""}
    for row, line in zip(table.rows, table.lines, strict=True):
        if row[columns[0]][:1].isdigit():
            continue
        moved = [j for j in columns if label_key(row[j]) != label_key(table.heading(j))]
        if moved and sum(label_key(cell) in headings for cell in row) > 1:
            raise InputError(
                f"row {line} is the header of another table, with {row[moved[0]]!r} below "
                f"{table.heading(moved[0])!r}. Put the runs in one table."
            )


def _first_word(table: Table, row: list[str], levels: Sequence[int]) -> str:
    j = next((j for j, cell in enumerate(row) if cell), 0)
    if j in levels or not row[j][:1].isalpha() or label_key(table.heading(j)) in vocabulary.REMARKS:
        return ""
    return vocabulary.words_of(row[j])[0]
