"""Give each column of a sheet a role, by weighing the signs that `evidence` finds.

Some signs depend on other columns' roles, so the columns are settled in rounds. Labels go first,
then the outcome's companions, and then what only restates other numbers. Of the rest, some may be
the parts of a batch, and each of the others was either set or measured. Text comes last, as it is
judged by what it adds to a fit of the numbers. `companions` and `ingredients` judge whole groups.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from infoblend._lab.sheets import evidence, facts
from infoblend._lab.sheets.columns import Column, columns_of
from infoblend._lab.sheets.companions import companions
from infoblend._lab.sheets.evidence import Context
from infoblend._lab.sheets.ingredients import (
    batch_among,
    too_large_for_the_batch,
    weighed_against_settings,
)
from infoblend._lab.sheets.other_rows import annotations
from infoblend._lab.sheets.roles import AS_ASKED, Content, Role, Settled, Sign, weigh
from infoblend._lab.sheets.summary_rows import summary_rows
from infoblend._lab.sheets.tables import Table, lacks_value

_MOST_ROWS = 5_000  # more add time, and no certainty
_GROUPING = (Content.DATES, Content.RUN_NUMBERS, Content.CODES)  # labels that may be blocks


def roles_of(table: Table, outcomes: Sequence[int], settled: Settled) -> dict[int, Role]:
    """With no outcome the rows are samples, and every column but the labels is a variable."""
    if outcomes and not all(others := annotations(table)):
        table = table.only([not is_other for is_other in others])
    as_kept = columns_of(table)
    roles = {j: Role(kind, AS_ASKED) for j, kind in settled.items() if kind != "variable"}
    roles |= {j: Role("outcome", AS_ASKED) for j in outcomes}
    for column in (c for c in as_kept if c.place not in (*roles, *settled)):
        if label := weigh(evidence.of_a_label(column, as_kept, outcomes)):
            roles[column.place] = label
    numeric = [c.place for c in as_kept if c.place not in roles and not c.is_text]
    if not outcomes:
        text = Role("label", "its cells", content=Content.TEXT)
        number = Role("setting", "it holds numbers")
        return {j: roles.get(j, number if j in numeric else text) for j in range(len(as_kept))}
    columns = columns_of(_runs_in(table, numeric, outcomes))
    roles |= companions(columns, [columns[j] for j in numeric if j not in settled], outcomes)
    sheet = Context(columns, as_kept, outcomes, settled, roles)
    _judge_numbers(sheet, [columns[j] for j in numeric])
    _judge_levels(sheet)
    return dict(sorted(roles.items()))


def _settle(
    sheet: Context, columns: list[Column], signs: Callable[[Column], Iterable[Sign]]
) -> None:
    """Weigh each open column's signs in turn, so that each sees the roles of those before it."""
    for column in columns:
        if column.place not in sheet.roles and (role := weigh(signs(column))):
            sheet.roles[column.place] = role


def _judge_numbers(sheet: Context, columns: list[Column]) -> None:
    roles = sheet.roles
    free = [c for c in columns if c.place not in sheet.settled]
    _settle(sheet, free, evidence.of_no_numbers)
    restated = evidence.of_restated_columns(sheet.open(free))
    _settle(sheet, free, lambda column: restated.get(column.place, ()))
    stated = sheet.of_kind("ingredient")
    roles |= batch_among(stated + sheet.open(columns), sheet.outcome, sheet.settled) | {
        column.place: roles[column.place] for column in stated
    }
    numbers = evidence.Numbers(sheet, sheet.open(columns))
    _settle(sheet, columns, numbers.signs)
    variables = sheet.of_kind("ingredient", "setting")
    unsettled = [c for c in variables if sheet.settled.get(c.place, "variable") == "variable"]
    roles |= weighed_against_settings(unsettled, roles, variables, sheet.results)
    roles |= too_large_for_the_batch(unsettled, roles, variables, sheet.results)


def _judge_levels(sheet: Context) -> None:
    """Text may be a category or a block. So may a label that several runs share."""
    numbers, text = sheet.design(sheet.of_kind("ingredient", "setting")), sheet.open(sheet.columns)
    grouped = [c for c in text if facts.can_group(c)] + sheet.of_kind("category", "block")
    _settle(sheet, text, lambda column: evidence.of_text(column, sheet, numbers, grouped))
    for column in sheet.of_kind("label"):
        role = sheet.roles[column.place]
        if role.content in _GROUPING and facts.can_group(column):
            design = np.hstack([numbers, *sheet.levels()])
            if block := weigh(evidence.of_a_block(column, sheet, design)):
                sheet.roles[column.place] = replace(block, rivals=role.rivals)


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
        j for j in (*numeric, *outcomes) if (np.isnan(columns[j].values) == columns[j].gaps).all()
    ]
    summaries = summary_rows(table, clean, len(clean)) if clean else []
    return (
        table.only([not row for row in summaries])
        if any(summaries) and not all(summaries)
        else table
    )
