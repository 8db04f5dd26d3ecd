"""The signs of each column's role, with their weights. Each function yields those of one round."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, combinations

import numpy as np

from infoblend._common.arrays import Array
from infoblend._lab.sheets import facts, vocabulary
from infoblend._lab.sheets.batches import follows_the_total, total_among
from infoblend._lab.sheets.columns import Column, heads_groups
from infoblend._lab.sheets.ingredients import shares_of
from infoblend._lab.sheets.roles import (
    AS_ASKED,
    CONCLUSIVE,
    Content,
    Kind,
    Role,
    Settled,
    Sign,
    Source,
    weigh,
)
from infoblend._problem.regression.fit_checks import FALSE_ALARMS, GrowingFit, explained

_UNITS = {"process": 2, "concentration": 1}  # a concentration is often measured too
_DERIVED = 0.999  # a column that the others explain this well was calculated from them
_MOST_PAIRED = 60  # columns that are searched for copies
_MOST_WEIGHINGS = 3  # of one batch after its run: wet, dry and fired
_DESIGNED_LEVELS = 5  # a score on a coarse scale also repeats itself, but has more


class Context:
    """The roles so far. `columns` hold only the finished runs, and `as_kept` every row."""

    def __init__(
        self,
        columns: list[Column],
        as_kept: list[Column],
        outcomes: Sequence[int],
        settled: Settled,
        roles: dict[int, Role],
    ) -> None:
        self.columns, self.as_kept, self.settled, self.roles = columns, as_kept, settled, roles
        self.outcome = min(outcomes)
        readings = np.column_stack([columns[j].values for j in outcomes])
        counts = np.maximum((~np.isnan(readings)).sum(axis=1), 1)
        self.results = np.nansum(readings, axis=1) / counts

    def open(self, columns: list[Column]) -> list[Column]:
        return [column for column in columns if column.place not in self.roles]

    def of_kind(self, *kinds: Kind) -> list[Column]:
        return [self.columns[j] for j, role in sorted(self.roles.items()) if role.kind in kinds]

    def levels(self) -> list[Array]:
        return [column.indicators for column in self.of_kind("category", "block")]

    def has_plots_in(self, column: Column) -> bool:
        return facts.marks_whole_plots(column, self.of_kind("ingredient", "setting"))

    def design(self, variables: list[Column]) -> Array:
        """A constant, the shares of those that are ingredients, and the rest as they stand."""
        batch = [c for c in self.of_kind("ingredient") if c in variables]
        rest = [c.amounts for c in variables if c not in batch]
        shares = [shares_of(batch)] if batch else []
        return np.column_stack([np.ones(len(self.results)), *shares, *rest])


def _label(source: Source, words: str, content: Content, weight: int = CONCLUSIVE) -> Sign:
    return Sign("label", weight, source, words, content)


def of_a_label(column: Column, columns: list[Column], outcomes: Sequence[int]) -> Iterator[Sign]:
    named = set(column.words) - vocabulary.WEIGHED_RESULTS - {"batch", "amount", "of"}
    numbering = column.is_named_only_by(vocabulary.NUMBERING) and not column.unit
    named_otherwise = vocabulary.SETTINGS | vocabulary.LIKELY_SETTINGS | vocabulary.RESPONSES
    if not column.filled:
        yield _label("cells", "nothing is in it", Content.NOTHING)
    elif column.holds_dates:
        yield _label("cells", "its cells", Content.DATES)
    elif column.is_text:
        return
    elif named and named <= vocabulary.TOTALS:
        yield _label("name", "its name", Content.TOTAL)
    elif "".join(column.words) in vocabulary.POINT_TYPES:
        yield _label("name", "its name", Content.POINT_TYPES)
    elif column.is_named_only_by(vocabulary.CALENDAR):
        yield _label("name", "its name", Content.DATES, 1)
        if "date" not in column.words and column.numbers.max(initial=0) < 1900:
            yield Sign("setting", 1, "cells", "it could be an age")
    elif (numbering or not column.heading) and column.is_whole:
        yield _label("name", "its name, and whole numbers", Content.RUN_NUMBERS)
    elif facts.is_numbered(column, vocabulary.PEOPLE):
        yield _label("name", "its name, and whole numbers", Content.CODES)
    elif numbering and not column.mentions(vocabulary.ERRORS):
        yield _label("name", "its name", Content.RUN_NUMBERS, 1)
        yield Sign("setting", 1, "cells", "they are not whole")
    elif column.counts_rows and not column.mentions(named_otherwise):
        yield _label("cells", "it counts the rows", Content.RUN_NUMBERS, 1)
        others = [c for c in columns if c.place not in (column.place, *outcomes) and not c.is_text]
        leading = all(c.holds_dates or c.counts_rows for c in others if c.place < column.place)
        if not (others and (leading or column.mentions(vocabulary.NUMBERING))):
            yield Sign("setting", 1, "place", "it stands where an input would")


def of_no_numbers(column: Column) -> Iterator[Sign]:
    if not len(column.numbers):  # such as 40 g beside 1 kg; reading it will name the cell
        yield Sign("setting", CONCLUSIVE, "cells", "its cells hold amounts")
    elif not column.amounts.any():
        yield _label("cells", "it is always 0", Content.CONSTANT)


def of_restated_columns(columns: list[Column]) -> dict[int, list[Sign]]:
    """Find the totals and the copies, by their places."""
    found: dict[int, list[Sign]] = {}
    for quantity in {c.unit.quantity for c in columns if c.unit and c.unit.is_amount} | {None}:
        alike = [c for c in columns if c.unit is None or c.unit.quantity == quantity]
        alike = [c for c in alike if c.place not in found]
        if total := total_among(alike) or total_among([c for c in alike if c.unit]):
            found[total.place] = [_label("others", "it is the sum of others", Content.TOTAL)]
    weighed = [c for c in columns if c.unit and c.unit.is_weighed_out]
    for column in (c for c in weighed[::-1] if c.place not in found and facts.hint_of_name(c) >= 0):
        others = [c for c in weighed if c is not column and c.place not in found]
        starts = (others[:count] for count in range(len(others), 1, -1)[:_MOST_WEIGHINGS])
        if any(follows_the_total(column, parts) for parts in starts):
            found[column.place] = [
                Sign("response", 1, "others", "it follows the batch's total"),
                Sign("ingredient", 1, "unit", "it has an ingredient's unit"),
            ]
    for first, second in combinations(
        [c for c in columns if c.place not in found][:_MOST_PAIRED], 2
    ):
        if first.place not in found and facts.repeats(second, first):
            found[second.place] = [_label("others", f"it repeats {first.heading}", Content.COPY)]
    return found


class Numbers:
    """The signs that each of the `peers`, which are in no batch, was set or was measured.

    They must be asked for from left to right, as a column may follow from the settings before it.
    """

    def __init__(self, sheet: Context, peers: list[Column]) -> None:
        self._sheet, self._peers, self._batch = sheet, peers, sheet.of_kind("ingredient")
        self._earlier, self._fitted = GrowingFit(sheet.design(self._batch)), set[int]()
        self._hints = {c: facts.hint_of_name(c) for c in (*peers, *self._batch)}
        self._inputs = [
            c
            for c, hint in self._hints.items()
            if hint >= 0 and c.place < sheet.outcome and not c.is_constant
        ]

    def signs(self, column: Column) -> Iterator[Sign]:
        if column.place in self._sheet.settled:
            yield Sign("setting", CONCLUSIVE, "user", AS_ASKED)
        if column.is_constant:
            yield _label("cells", f"it is always {column.numbers[0]:g}", Content.CONSTANT)
        share, chance = self._explained_by_earlier(column)
        if (share > _DERIVED and chance < FALSE_ALARMS) or facts.is_a_ratio(column, self._batch):
            yield _label("others", "it follows from other columns", Content.CALCULATION)
        signs = list(self._of_the_heading(column))
        signs += self._of_the_cells(column, is_unmarked=not signs)
        follows = chance < FALSE_ALARMS**2 and share > 0.5 and not column.has_few_levels
        if follows and facts.ends_the_inputs(column, self._peers):
            signs.append(Sign("response", 2, "others", "it follows the other columns"))
        is_only_named = [(sign.kind, sign.source) for sign in signs] == [("response", "name")]
        if is_only_named and self._adds_to_the_fit(column):
            signs.append(Sign("setting", 1, "effect", "it acts like an input"))
        yield from signs
        yield Sign("setting", 0, "cells", "")  # any number could have been set
        if (role := weigh(signs)) and role.kind == "setting":
            # Whatever shows that it was set shows as much for any other kind that is set.
            weight = sum(sign.weight for sign in signs if sign.kind == "setting")
            yield from self._of_other_inputs(column, weight)

    def _of_the_heading(self, column: Column) -> Iterator[Sign]:
        hint, unit = self._hints[column], column.unit
        if hint:
            yield Sign("setting" if hint > 0 else "response", abs(hint), "name", "its name")
        if (
            unit
            and unit.quantity in _UNITS
            and hint <= 0
            and not column.mentions(vocabulary.RESPONSES)
        ):
            yield Sign("setting", _UNITS[unit.quantity], "unit", "its unit")

    def _of_the_cells(self, column: Column, *, is_unmarked: bool) -> Iterator[Sign]:
        sheet, hint = self._sheet, self._hints[column]
        left_out = {column, *sheet.of_kind("response", "label")}
        inputs = [c for c in self._inputs if c not in left_out]
        is_in_order = inputs and all(c.place < sheet.outcome for c in self._batch)
        if is_late := is_in_order and column.place > sheet.outcome:
            yield Sign("response", 2, "place", "it comes after the outcome")
        unfinished = sheet.as_kept[sheet.outcome].gaps
        waits = unfinished.any() and (sheet.as_kept[column.place].gaps == unfinished).all()
        if waits := waits and not all(
            sheet.as_kept[c.place].gaps[unfinished].all() for c in inputs
        ):
            yield Sign("response", 2, "cells", "it is empty in unfinished runs")
        if column.has_few_levels and (hint >= 0 or column.levels <= _DESIGNED_LEVELS):
            yield Sign("setting", 1, "cells", f"it takes only {column.levels} values")
        elif column.is_round and hint >= 0:
            yield Sign("setting", 1, "cells", "its values are round")
        elif self._batch or (
            facts.stands_apart(column, inputs) and facts.ends_the_inputs(column, self._peers)
        ):
            yield Sign("response", 1, "cells", "most of its values differ")
        elif is_unmarked and not (is_late or waits):
            yield Sign("setting", 1, "place", "it stands among the inputs")

    def _of_other_inputs(self, column: Column, weight: int) -> Iterator[Sign]:
        if facts.is_numbered(column, vocabulary.CATEGORIES | vocabulary.NUMBERED):
            yield Sign("category", weight, "cells", "its whole numbers may be codes")
        elif facts.could_be_weighed(column, self._batch):
            yield Sign("ingredient", weight, "cells", "it has the size of an ingredient")
        if not self._hints[column] and facts.marks_whole_plots(
            column, [*self._peers, *self._batch]
        ):
            yield Sign("block", weight, "others", "it numbers groups in which another is constant")

    def _explained_by_earlier(self, column: Column) -> tuple[float, float]:
        for setting in self._sheet.of_kind("setting"):
            if setting.place < column.place and setting.place not in self._fitted:
                self._fitted.add(setting.place)
                self._earlier.add(setting.amounts)
        return self._earlier.explained(column.amounts)

    def _adds_to_the_fit(self, column: Column) -> bool:
        others = [c for c in self._peers if c is not column and self._hints[c] >= 0]
        design = self._sheet.design(self._batch + others)
        return explained(design, column.amounts[:, None], self._sheet.results)[1] < FALSE_ALARMS


def of_text(
    column: Column, sheet: Context, numbers: Array, grouped: list[Column]
) -> Iterator[Sign]:
    """`numbers` is the design of the numeric variables, and `grouped` may be categories."""
    if column.place in sheet.settled:
        yield Sign("category", CONCLUSIVE, "user", AS_ASKED)
    if column.mentions(vocabulary.REMARKS):
        yield _label("name", "its cells", Content.TEXT)
    design = np.hstack([numbers, *(c.indicators for c in grouped if c is not column)])
    if heads_groups(column.cells):
        # Judged as if filled in. If it is then used, reading it asks for that to be done.
        column = replace(column, cells=list(accumulate(column.cells, _cell_or_above)))
    if not facts.can_group(column):
        yield _label("cells", "its cells", Content.TEXT, 1)
        ticked = replace(column, cells=[cell or "no" for cell in column.cells])
        if len(column.filled) > 1 and facts.can_group(ticked):
            yield from _effect("category", 1, ticked, numbers, sheet.results)
        return
    is_a_lot = column.mentions(vocabulary.BLOCKS) or column.is_named_only_by(vocabulary.NUMBERING)
    is_a_lot = is_a_lot and column.words[-1] not in vocabulary.CATEGORIES
    if not facts.is_separable(column, design) and not (is_a_lot and sheet.has_plots_in(column)):
        design = numbers  # two columns of text may say the same thing
        if not facts.is_separable(column, np.hstack([numbers, *sheet.levels()])):
            yield _label("effect", "the runs cannot show its effect", Content.TEXT)
    if is_a_lot:
        yield _label("name", "its name, and it shows no effect", Content.TEXT, 1)
        yield from of_a_block(column, sheet, design)
        return
    if column.mentions(vocabulary.CATEGORIES):
        yield Sign("category", CONCLUSIVE, "name", f"its name, and {column.levels} levels")
    yield _label("cells", "it is text", Content.TEXT, 2)
    yield from _effect("category", 2, column, design, sheet.results)
    inputs = sheet.of_kind("ingredient", "setting", "category")
    is_late = column.place > sheet.outcome > min((c.place for c in inputs), default=np.inf)
    if not (is_late or column.mentions(vocabulary.RESPONSES)):  # so it is no verdict on the run
        yield Sign("category", 1, "place", f"it has {column.levels} levels")


def _cell_or_above(above: str, cell: str) -> str:
    return cell or above


def of_a_block(column: Column, sheet: Context, design: Array) -> Iterator[Sign]:
    if facts.is_separable(column, design) or sheet.has_plots_in(column):
        is_named = column.is_named_only_by(frozenset(["block", "blocks", "no", "id"]))
        if is_named and column.mentions(vocabulary.BLOCKS):
            yield Sign("block", CONCLUSIVE, "name", "its name")
        yield from _effect("block", 2, column, design, sheet.results)


def _effect(
    kind: Kind, weight: int, column: Column, design: Array, results: Array
) -> Iterator[Sign]:
    share, chance = explained(design, column.indicators, results)
    if chance < FALSE_ALARMS:
        yield Sign(kind, weight, "effect", f"it explains {share:.0%} of what the rest leave")
