"""Give each column of a sheet a role, from its name, its unit, its place and its numbers.

Labels are set aside first, then the outcome's companions. Of the numbers that remain, some may be
the parts of a batch, and each of the rest was either set or measured. Text comes last, as it is
judged by what it adds to a fit of the others.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, combinations

import numpy as np

from infoblend._common.arrays import Array
from infoblend._lab.sheets import vocabulary
from infoblend._lab.sheets.batches import total_among
from infoblend._lab.sheets.columns import Column, columns_of, heads_groups
from infoblend._lab.sheets.companions import companions
from infoblend._lab.sheets.evidence import (
    can_group,
    could_be_weighed,
    ends_the_inputs,
    hint_of_name,
    is_a_ratio,
    is_numbered,
    is_separable,
    repeats,
    stands_apart,
)
from infoblend._lab.sheets.ingredients import (
    batch_among,
    shares_of,
    too_large_for_the_batch,
    weighed_against_settings,
)
from infoblend._lab.sheets.other_rows import annotations
from infoblend._lab.sheets.roles import AS_ASKED, LIKE_AN_INPUT, Kind, Role, Settled
from infoblend._lab.sheets.summary_rows import summary_rows
from infoblend._lab.sheets.tables import Table, lacks_value
from infoblend._problem.regression.fit_checks import FALSE_ALARMS, explained

_SURELY_SET, _SURELY_MEASURED = 1, -2  # sums of the signs in `_signs`; between them is doubt
_UNITS = {"process": 2, "concentration": 1}  # a concentration is often measured too
_DERIVED = 0.999  # a column that the others explain this well was calculated from them
_MOST_PAIRED = 60  # columns that are searched for copies
_DESIGNED_LEVELS = 5  # a score on a coarse scale also repeats itself, but has more
_MOST_ROWS = 5_000  # more add time, and no certainty


def roles_of(table: Table, outcomes: Sequence[int], settled: Settled) -> dict[int, Role]:
    """With no outcome the rows are samples, and every column but the labels is a variable."""
    if outcomes and not all(others := annotations(table)):
        table = table.only([not is_other for is_other in others])
    as_kept = columns_of(table)
    roles = {j: Role(kind, AS_ASKED) for j, kind in settled.items() if kind != "variable"}
    roles |= {j: Role("outcome", AS_ASKED) for j in outcomes}
    for column in as_kept:
        if column.place not in (*roles, *settled) and (label := _label(column, as_kept, outcomes)):
            roles[column.place] = label
    numeric = [c.place for c in as_kept if c.place not in roles and not c.is_text]
    if not outcomes:
        text, number = Role("label", "its cells", what="text"), Role("setting", "it holds numbers")
        return {j: roles.get(j, number if j in numeric else text) for j in range(len(as_kept))}
    columns = columns_of(_runs_in(table, numeric, outcomes))
    roles |= companions(columns, [columns[j] for j in numeric if j not in settled], outcomes)
    sheet = _Sheet(columns, as_kept, outcomes, settled, roles)
    sheet.judge_numbers([columns[j] for j in numeric if j not in roles])
    sheet.judge_levels()
    return dict(sorted(roles.items()))


def _label(column: Column, columns: list[Column], outcomes: Sequence[int]) -> Role | None:
    named = set(column.words) - vocabulary.WEIGHED_RESULTS - {"batch", "amount", "of"}
    if not column.filled:
        return Role("label", "nothing is in it", what="an empty column")
    if column.holds_dates:
        return Role("label", "its cells", what="dates")
    if column.is_text:
        return None
    if named and named <= vocabulary.TOTALS:
        return Role("label", "its name", what="a total")
    if "".join(column.words) in vocabulary.POINT_TYPES:
        return Role("label", "its name", what="the kind of design point")
    if column.is_named_only_by(vocabulary.CALENDAR):
        could_be_an_age = "date" not in column.words and column.numbers.max(initial=0) < 1900
        return Role("label", "its name", ("setting",) if could_be_an_age else (), "dates")
    numbering = column.is_named_only_by(vocabulary.NUMBERING) and not column.unit
    if (numbering or not column.heading) and column.is_whole:
        return Role("label", "its name, and whole numbers", what="run numbers")
    if is_numbered(column, vocabulary.PEOPLE):
        return Role("label", "its name, and whole numbers", what="codes")
    if numbering and not column.mentions(vocabulary.ERRORS):
        return Role("label", "its name, though they are not whole", ("setting",), "run numbers")
    named_otherwise = vocabulary.SETTINGS | vocabulary.LIKELY_SETTINGS | vocabulary.RESPONSES
    if column.counts_rows and not column.mentions(named_otherwise):
        others = [c for c in columns if c.place not in (column.place, *outcomes) and not c.is_text]
        leading = all(c.holds_dates or c.counts_rows for c in others if c.place < column.place)
        sure = bool(others) and (leading or column.mentions(vocabulary.NUMBERING))
        return Role("label", "it counts the rows", () if sure else ("setting",), "run numbers")
    return None


def _runs_in(table: Table, numeric: list[int], outcomes: Sequence[int]) -> Table:
    """Only the rows that show a recipe and its result."""
    inputs = [j for j in numeric if j < min(outcomes)] or numeric
    keep = [
        not all(lacks_value(row[j]) for j in outcomes)
        and not (inputs and all(lacks_value(row[j]) for j in inputs))
        for row in table.rows
    ]
    if not any(keep):
        return table
    table = table.only(keep)
    table = replace(table, rows=table.rows[:_MOST_ROWS], lines=table.lines[:_MOST_ROWS])
    columns = columns_of(table)
    clean = [
        j for j in (*numeric, *outcomes) if (np.isnan(columns[j].values) == columns[j].gaps()).all()
    ]
    summaries = summary_rows(table, clean, len(clean)) if clean else []
    return (
        table.only([not row for row in summaries])
        if any(summaries) and not all(summaries)
        else table
    )


class _Sheet:
    """Fills in `roles`. `columns` hold only the finished runs, and `as_kept` every row."""

    def __init__(
        self,
        columns: list[Column],
        as_kept: list[Column],
        outcomes: Sequence[int],
        settled: Settled,
        roles: dict[int, Role],
    ) -> None:
        self._columns, self._as_kept, self._settled, self._roles = columns, as_kept, settled, roles
        self._outcome = min(outcomes)
        readings = np.column_stack([columns[j].values for j in outcomes])
        counts = np.maximum((~np.isnan(readings)).sum(axis=1), 1)
        self._results = np.nansum(readings, axis=1) / counts

    def judge_numbers(self, columns: list[Column]) -> None:
        roles = self._roles
        free = [c for c in columns if c.place not in self._settled]
        for column in free:
            if not len(column.numbers):  # such as 40 g; reading it will name the cell
                roles[column.place] = Role("setting", "its cells hold amounts")
            elif not column.amounts.any():
                roles[column.place] = Role("label", "it is always 0", what="never varied")
        for quantity in {c.unit.quantity for c in free if c.unit and c.unit.is_amount} | {None}:
            alike = [c for c in free if c.unit is None or c.unit.quantity == quantity]
            alike = [c for c in alike if c.place not in roles]
            if total := total_among(alike) or total_among([c for c in alike if c.unit]):
                roles[total.place] = Role("label", "it is the sum of others", what="a total")
        for first, second in combinations(
            [c for c in free if c.place not in roles][:_MOST_PAIRED], 2
        ):
            if first.place not in roles and repeats(second, first):
                roles[second.place] = Role("label", f"it repeats {first.heading}", what="a copy")
        columns = [c for c in columns if c.place not in roles]
        stated = self._of_kind("ingredient")
        roles |= batch_among(stated + columns, self._outcome, self._settled) | {
            column.place: roles[column.place] for column in stated
        }
        batch = self._of_kind("ingredient")
        columns = [c for c in columns if c.place not in roles]
        for column in columns:
            roles[column.place] = self._set_or_measured(column, columns, batch)
        variables = self._of_kind("ingredient", "setting")
        unsettled = [c for c in variables if self._settled.get(c.place, "variable") == "variable"]
        roles |= weighed_against_settings(unsettled, roles, variables, self._results)
        roles |= too_large_for_the_batch(unsettled, roles, variables, self._results)

    def judge_levels(self) -> None:
        """Text may be a category or a block. So may a label that several runs share."""
        numbers = self._design(self._of_kind("ingredient", "setting"))
        text = [c for c in self._columns if c.place not in self._roles]
        grouped = [c for c in text if can_group(c)] + self._of_kind("category", "block")
        for column in text:
            others = [c.indicators for c in grouped if c is not column]
            self._roles[column.place] = self._text(column, numbers, others)
        design = np.hstack([numbers, *(c.indicators for c in self._of_kind("category", "block"))])
        for column in self._of_kind("label"):
            role = self._roles[column.place]
            could_be_a_block = role.what in ("dates", "run numbers", "codes") and can_group(column)
            if could_be_a_block and (block := _block(column, design, self._results)):
                self._roles[column.place] = replace(block, rivals=role.rivals)
                design = np.hstack([design, column.indicators])

    def _set_or_measured(self, column: Column, peers: list[Column], batch: list[Column]) -> Role:
        if column.place in self._settled:
            return Role("setting", AS_ASKED)
        if column.is_constant:
            return Role("label", f"it is always {column.numbers[0]:g}", what="never varied")
        earlier = [c for c in self._of_kind("setting") if c.place < column.place]
        share, chance = explained(self._design([]), self._design(batch + earlier), column.amounts)
        if (share > _DERIVED and chance < FALSE_ALARMS) or is_a_ratio(column, batch):
            return Role("label", "it follows from other columns", what="a calculation")
        signs = self._signs(column, peers, batch)
        follows = chance < FALSE_ALARMS**2 and share > 0.5 and not column.has_few_levels
        if follows and ends_the_inputs(column, peers):
            signs["it follows the other columns"] = -2
        score = sum(signs.values())
        if list(signs) == ["its name"] and score < 0 and self._adds_to_the_fit(column, peers):
            return Role("response", LIKE_AN_INPUT, ("setting",))
        if score <= _SURELY_MEASURED:
            return Role("response", ", and ".join(why for why in signs if signs[why] < 0))
        if score < _SURELY_SET:
            return Role("response", ", and ".join(signs), ("setting",))
        evidence = ", and ".join(why for why in signs if signs[why] > 0)
        if is_numbered(column, vocabulary.CATEGORIES | vocabulary.NUMBERED):
            return Role("setting", "it has a few whole numbers, which may be codes", ("category",))
        if could_be_weighed(column, batch):
            return Role("setting", "it has no unit, but is the size of one", ("ingredient",))
        return Role("setting", evidence)

    def _adds_to_the_fit(self, column: Column, peers: list[Column]) -> bool:
        others = [c for c in peers if c is not column and hint_of_name(c) >= 0]
        design = self._design(self._of_kind("ingredient") + others)
        return explained(design, column.amounts[:, None], self._results)[1] < FALSE_ALARMS

    def _signs(self, column: Column, peers: list[Column], batch: list[Column]) -> dict[str, int]:
        """Each sign that the column was set (above 0), or that it was measured (below)."""
        signs, unit = {}, column.unit
        if hint := hint_of_name(column):
            signs["its name"] = hint
        if unit and hint <= 0 and not column.mentions(vocabulary.RESPONSES):
            signs |= {"its unit": _UNITS[unit.quantity]} if unit.quantity in _UNITS else {}
        inputs = [c for c in (*peers, *batch) if c is not column and not c.is_constant]
        inputs = [c for c in inputs if c.place < self._outcome and hint_of_name(c) >= 0]
        inputs = [c for c in inputs if c not in self._of_kind("response", "label")]
        is_in_order = inputs and all(c.place < self._outcome for c in batch)
        if is_in_order and column.place > self._outcome:
            signs["it comes after the outcome"] = -2
        unfinished = self._as_kept[self._outcome].gaps()
        waits = unfinished.any() and (self._as_kept[column.place].gaps() == unfinished).all()
        if waits and not all(self._as_kept[c.place].gaps()[unfinished].all() for c in inputs):
            signs["it is empty in unfinished runs"] = -2
        if column.has_few_levels and (hint >= 0 or column.levels <= _DESIGNED_LEVELS):
            signs[f"it takes only {column.levels} values"] = 1
        elif column.is_round and hint >= 0:
            signs["its values are round"] = 1
        elif batch or (ends_the_inputs(column, peers) and stands_apart(column, inputs)):
            signs["most of its values differ"] = -1
        elif not signs:
            signs["it stands among the inputs"] = 1
        return signs

    def _text(self, column: Column, numbers: Array, others: list[Array]) -> Role:
        if column.place in self._settled:
            return Role("category", AS_ASKED)
        if heads_groups(column.cells) and not column.mentions(vocabulary.REMARKS):
            # Judged as if filled in. If it is then used, reading it asks for that to be done.
            column = replace(column, cells=list(accumulate(column.cells, _cell_or_above)))
        elif not can_group(column) and not column.mentions(vocabulary.REMARKS):
            ticked = replace(column, cells=[cell or "no" for cell in column.cells])
            if len(column.filled) > 1 and can_group(ticked):
                share, chance = explained(numbers, ticked.indicators, self._results)
                if chance < FALSE_ALARMS:
                    effect = f"it marks some runs, and explains {share:.0%} of what the rest leave"
                    return Role("label", effect, ("category",), "text")
        if not can_group(column) or column.mentions(vocabulary.REMARKS):
            return Role("label", "its cells", what="text")
        design = np.hstack([numbers, *others])
        if not is_separable(column, design):
            design = numbers  # two columns of text may say the same thing
            if not is_separable(column, np.hstack([numbers, *self._earlier_levels()])):
                return Role("label", "the runs cannot show its effect", what="text")
        is_named_a_block = column.mentions(vocabulary.BLOCKS) or column.is_named_only_by(
            vocabulary.NUMBERING
        )
        if is_named_a_block and column.words[-1] not in vocabulary.CATEGORIES:
            no_effect = Role("label", "its name, and it shows no effect", what="text")
            return _block(column, design, self._results) or no_effect
        if column.mentions(vocabulary.CATEGORIES):
            return Role("category", f"its name, and {column.levels} levels")
        share, chance = explained(design, column.indicators, self._results)
        is_late = (
            column.place
            > self._outcome
            > min(
                (c.place for c in self._of_kind("ingredient", "setting", "category")),
                default=np.inf,
            )
        )
        could_be_a_verdict = is_late or column.mentions(vocabulary.RESPONSES)
        effect = f"it explains {share:.0%} of what the rest leave"
        if chance < FALSE_ALARMS and not could_be_a_verdict:
            return Role("category", effect)
        if chance < FALSE_ALARMS or not could_be_a_verdict:
            return Role(
                "label", f"it has {column.levels} levels, and {effect}", ("category",), "text"
            )
        return Role("label", "it shows no effect", what="text")

    def _earlier_levels(self) -> list[Array]:
        return [column.indicators for column in self._of_kind("category", "block")]

    def _of_kind(self, *kinds: Kind) -> list[Column]:
        return [self._columns[j] for j, role in sorted(self._roles.items()) if role.kind in kinds]

    def _design(self, variables: list[Column]) -> Array:
        """A constant, the shares of those that are ingredients, and the rest as they stand."""
        batch = [c for c in self._of_kind("ingredient") if c in variables]
        rest = [c.amounts for c in variables if c not in batch]
        shares = [shares_of(batch)] if batch else []
        return np.column_stack([np.ones(len(self._results)), *shares, *rest])


def _cell_or_above(above: str, cell: str) -> str:
    return cell or above


def _block(column: Column, design: Array, results: Array) -> Role | None:
    if not is_separable(column, design):
        return None
    if column.is_named_only_by(frozenset(["block", "blocks", "no", "id"])) and column.mentions(
        vocabulary.BLOCKS
    ):
        return Role("block", "its name")
    share, chance = explained(design, column.indicators, results)
    if chance < FALSE_ALARMS:
        return Role("block", f"it explains {share:.0%} of what the rest leave")
    return None
