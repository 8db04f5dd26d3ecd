"""The columns of a sheet, with the facts about each that its role is judged by."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.labels import label_key
from infoblend._common.units import Unit, split_unit
from infoblend._lab.sheets import vocabulary
from infoblend._lab.sheets.cells import number
from infoblend._lab.sheets.tables import Table, is_missing, lacks_value
from infoblend._problem.inputs import LARGEST

_FEWEST_TO_COUNT = 4  # fewer rows can count 1, 2, 3 by chance
# Spreadsheets count days from 1900, and Unix counts seconds from 1970: about 1995 to 2050.
_SERIAL_DAYS, _SERIAL_SECONDS = (35_000, 55_000), (8e8, 2.5e9)
_MOST_DIGITS = 6
_MOST_ROUND_STEPS = 20
_FEWEST_REPEATING = 3  # columns; fewer can agree without the runs being replicates


@dataclass(frozen=True, eq=False)
class Column:
    """`values` has NaN for each cell that is not a number."""

    place: int
    heading: str
    cells: list[str]
    values: Array
    recipes: int | None = None  # how many different runs the sheet has, if some are replicates

    @property
    def unit(self) -> Unit | None:
        return split_unit(self.heading)[1]

    @cached_property
    def words(self) -> list[str]:
        return vocabulary.words_of(split_unit(self.heading)[0])

    def mentions(self, words: frozenset[str]) -> bool:
        return not words.isdisjoint(self.words)

    def is_named_only_by(self, words: frozenset[str]) -> bool:
        return bool(self.words) and words.issuperset(self.words)

    @cached_property
    def numbers(self) -> Array:
        return np.asarray(self.values[~np.isnan(self.values)])

    @cached_property
    def filled(self) -> list[str]:
        return [label_key(cell) for cell in self.cells if not is_missing(cell)]

    @cached_property
    def amounts(self) -> Array:
        """In grams, millilitres or moles if it is weighed out, with 0 for a gap."""
        return np.asarray(np.nan_to_num(self.values) * (self.unit.size if self.unit else 1.0))

    @cached_property
    def is_text(self) -> bool:
        """Amounts with a unit typed in are not text. Reading them will point out the cell."""
        mostly_words = 2 * len(self.numbers) < len(self.filled)
        return mostly_words and not any(map(vocabulary.WITH_A_UNIT.fullmatch, self.filled))

    @cached_property
    def levels(self) -> int:
        return len(set(self.filled) if self.is_text else np.unique(self.numbers))

    @cached_property
    def is_constant(self) -> bool:
        return bool(len(self.numbers)) and not np.ptp(self.amounts)

    @property
    def has_few_levels(self) -> bool:
        """As a designed setting has, and a measurement has not."""
        return self.levels <= max(2, (self.recipes or len(self.filled)) / 2)

    @property
    def is_whole(self) -> bool:
        return bool(len(self.numbers)) and not (self.numbers % 1).any()

    @cached_property
    def step(self) -> float:
        """The largest of …, 10, 5, 1, 0.5, … that all the numbers are multiples of."""
        largest = np.abs(self.numbers).max(initial=0.0)
        top = int(np.log10(largest)) if largest else 0
        for power in range(top, top - _MOST_DIGITS, -1):
            for step in (5 * 10.0**power, 10.0**power):
                if np.allclose(self.numbers / step, np.round(self.numbers / step), 0, 1e-6):
                    return step
        return 0.0

    @property
    def is_round(self) -> bool:
        """Whether the numbers lie on a coarse grid, such as 60, 75 and 90."""
        return self.step >= 5 and np.ptp(self.numbers) <= _MOST_ROUND_STEPS * self.step

    @property
    def holds_dates(self) -> bool:
        if self.is_text:
            is_timed = len(self.words) > 1 or self.unit or "duration" in self.words
            if (
                is_timed
                and self.has_few_levels
                and all(map(vocabulary.HOURS_AND_MINUTES.fullmatch, self.filled))
            ):
                return False  # a cure time of 1:30
            dates = sum(bool(vocabulary.DATE.fullmatch(cell)) for cell in self.filled)
            return 2 * dates > len(self.filled)
        if all(map(vocabulary.DIGITS_OF_A_DATE.fullmatch, self.filled)):
            return True
        if self.unit or self.mentions(vocabulary.SETTINGS | vocabulary.RESPONSES):
            return False
        # Ten years are a small share of a serial number, and dates are seldom all round.
        return (self.levels == 1 or self.step < 10) and any(
            low < self.numbers.min() and self.numbers.max() < min(high, 1.1 * self.numbers.min())
            for low, high in (_SERIAL_DAYS, _SERIAL_SECONDS)
            if len(self.numbers)
        )

    @property
    def counts_rows(self) -> bool:
        """1, 2, 3… in any order, or rising with a few gaps. Replicates may share a number."""
        if not self.is_whole or self.levels < _FEWEST_TO_COUNT or self.unit:
            return False
        steps = np.diff(self.numbers)
        if self.levels == len(self.numbers) == np.ptp(self.numbers) + 1:
            return bool(self.numbers.min() in (0, 1) or (np.abs(steps) == 1).all())
        rising = (steps >= 0).all() and 3 * self.levels >= len(self.numbers)
        return bool(rising and 2 * (steps == 1).sum() > (steps > 0).sum())

    @cached_property
    def indicators(self) -> Array:
        """A column of 0 and 1 for each distinct cell."""
        codes = np.unique([label_key(cell) for cell in self.cells], return_inverse=True)[1]
        return np.asarray(codes[:, None] == np.arange(codes.max() + 1), float)

    @cached_property
    def gaps(self) -> Array:
        return np.array([lacks_value(cell) for cell in self.cells])


def columns_of(table: Table) -> list[Column]:
    """Read leniently, under the decimal mark that fits most cells. Errors come when one is used."""
    cells = [table.cells(j) for j in range(len(table.rows[0]))]
    marks = ",." if table.delimiter == ";" else ".,"
    if not any("," in cell for column in cells for cell in column):
        marks = "."
    readings = [
        np.array([[number(cell, mark) for cell in column] for column in cells], float)
        for mark in marks
    ]
    values = min(readings, key=lambda reading: np.isnan(reading).sum())
    values[~(np.abs(values) < LARGEST)] = np.nan
    recipes = _distinct_runs(values)
    return [Column(j, table.heading(j), cells[j], values[j], recipes) for j in range(len(cells))]


def heads_groups(cells: list[str]) -> bool:
    """Whether each value could hold for the empty cells below it, as merged cells are saved."""
    places = [i for i, cell in enumerate(cells) if cell]
    if len(places) < 2 or places[0] or np.diff([*places, len(cells)]).min() < 2:
        return False
    return all(cells[i] != cells[j] for i, j in pairwise(places))


def _distinct_runs(values: Array) -> int | None:
    """Replicates differ in their results, and agree in the columns that repeat themselves."""
    numeric = [np.nan_to_num(column) for column in values if not np.isnan(column).all()]
    repeating = [column for column in numeric if 1 < len(np.unique(column)) <= len(column) / 2]
    if len(repeating) < _FEWEST_REPEATING:
        return None
    return len(np.unique(np.column_stack(repeating), axis=0))
