"""The columns that go with an outcome: its error, its number of readings, and its replicates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import listing
from infoblend._common.units import is_percent, unit_of
from infoblend._lab.sheets import vocabulary
from infoblend._lab.sheets.batches import amounts_of, fixed_sum
from infoblend._lab.sheets.columns import Column
from infoblend._lab.sheets.roles import Content, Role

_NORMAL_95 = 1.959964  # standard errors in half of a 95% interval
_LEAST_PART = 0.05  # of a fixed total; a smaller column could hide in its rounding


def companions(
    columns: list[Column], undecided: list[Column], outcomes: Sequence[int]
) -> dict[int, Role]:
    outcome, roles = columns[outcomes[0]], {}
    own = set(outcome.words)
    errors = [c for c in undecided if names_an_error(c.heading) and (c.amounts >= 0).all()]
    if errors:  # whatever its name, a part of a fixed total is no error
        parts = fixed_sum(undecided)
        typical = np.median(amounts_of(parts).sum(axis=1)) if parts else 0.0
        errors = [c for c in errors if c not in parts or c.amounts.max() < _LEAST_PART * typical]
    for column in undecided:
        if column not in errors and (count := _as_a_count(column, outcome, errors)):
            roles[column.place] = count
        elif _is_a_replicate(column, outcome):
            evidence = "it is numbered as the outcome is"
            roles[column.place] = Role("response", evidence, ("outcome",), together=True)
    ours = []
    for column in errors:
        # An error follows what it belongs to, unless its heading names that.
        before = (c for c in columns[: column.place][::-1] if c.place not in roles)
        follows = next((c.place for c in before if c not in errors), None)
        named = set(column.words) - vocabulary.ERRORS - vocabulary.FILLERS
        has_no_other_owner = follows is None or columns[follows].is_text
        leads = has_no_other_owner and column.place + 1 in outcomes
        if named <= own and (named or follows in outcomes or leads):
            ours.append(column)
        elif named:
            roles[column.place] = Role("response", "its name", content=Content.OTHER_ERROR)
        else:
            roles[column.place] = Role("response", "it does not follow the outcome", ("error",))
    ours.sort(key=lambda column: not column.mentions(vocabulary.STANDARD_ERRORS))
    for column in ours:
        if column is ours[0] and len(outcomes) == 1:
            roles[column.place] = Role("error", "its name")
        else:
            roles[column.place] = Role(
                "label", "it follows from other columns", content=Content.CALCULATION
            )
    if ours:  # the outcome's error is found, so no other is in doubt
        roles |= {c.place: Role("response", "its name") for c in errors if roles[c.place].rivals}
    return roles


def _as_a_count(column: Column, outcome: Column, errors: list[Column]) -> Role | None:
    """Take a column for a count if it fits. A bare n, also nitrogen, must be by the outcome."""
    named = set(column.words) - vocabulary.FILLERS - set(outcome.words)
    if not named or not named <= vocabulary.COUNTS or column.unit:
        return None
    if not column.is_whole or column.numbers.min() < 1:
        return None
    role = Role("count", "its name, and whole numbers")
    if column.words != ["n"]:
        return role
    beside = [c.place for c in (outcome, *errors)]
    if column.place - 1 not in beside and column.place + 1 not in beside:
        return Role("count", "its name", ("setting",)) if errors else None
    return role if errors or column.is_constant else replace(role, rivals=("setting",))


def names_an_error(heading: str) -> bool:
    """Whether a heading names an error. Se does not: it is selenium."""
    return not vocabulary.ERRORS.isdisjoint(_words(heading)) and heading.split()[0] != "Se"


def replicates_of(name: str, header: Sequence[str]) -> list[int]:
    """The columns such as `strength 1` and `strength 2`, for the name `strength`."""
    wanted = vocabulary.words_of(name)
    columns = [Column(j, heading, [], np.zeros(0)) for j, heading in enumerate(header)]
    return [column.place for column in columns if wanted and _stem(column) == wanted]


def unlike_outcomes(headings: list[str], readings: Array) -> str | None:
    """Say why these columns, with a row for each run, cannot be replicates of one outcome."""
    stems = {tuple(_stem(c) or c.words) for c in (Column(0, h, [], readings) for h in headings)}
    complete = readings[~np.isnan(readings).any(axis=1)]
    # Replicates differ by their noise, which is less than what the recipes make them differ by.
    differ = min(len(complete), len(stems)) > 1 and complete.var(
        axis=1, ddof=1
    ).mean() > complete.mean(axis=1).var(ddof=1)
    if len(set(filter(None, map(unit_of, headings)))) < 2 and not differ:
        return None
    return (
        f"several outcomes are pooled as replicates, but {listing(map(repr, headings))} look like "
        'different things. Choose one, and give another a limit, as in --limit "haze <= 5".'
    )


def squared_errors(
    heading: str, outcome: str, stated: Array, results: Array, counts: Array
) -> Array:
    """The variance of each result, from a column whose heading says how its error is stated."""
    words = set(_words(heading))
    # Beside a yield, an error in % is in points. It is relative if the outcome has another unit.
    in_another_unit = is_percent(heading) and unit_of(outcome) and not is_percent(outcome)
    if in_another_unit or words & (vocabulary.RELATIVE_ERRORS | {"relative", "rel"}):
        in_percent = is_percent(heading) or np.nanmax(stated, initial=0) > 1
        stated = stated * np.abs(results) / (100 if in_percent else 1)
    if words & vocabulary.INTERVALS:
        return np.asarray((stated / _NORMAL_95) ** 2)
    if words & vocabulary.VARIANCES:
        return np.asarray(stated / counts)
    of_one_reading = words & (vocabulary.DEVIATIONS | vocabulary.RELATIVE_ERRORS)
    if of_one_reading and not words & vocabulary.STANDARD_ERRORS:
        return np.asarray(stated**2 / counts)
    return np.asarray(stated**2)


def _words(heading: str) -> list[str]:
    return vocabulary.words_of(
        heading.replace(".e.m", "em").replace("s.e", "se").replace("s.d", "sd")
    )


def _stem(column: Column) -> list[str] | None:
    """Its words without the number at their end, if there is one."""
    if not column.words or not column.words[-1].isdecimal():
        return None
    return [word for word in column.words[:-1] if word not in vocabulary.REPEATS]


def _is_a_replicate(column: Column, outcome: Column) -> bool:
    """x1, x2 and x3 may be the inputs of x4, but then their numbers are unlike its."""
    stem = _stem(column)
    if stem is None or stem != (outcome.words if _stem(outcome) is None else _stem(outcome)):
        return False
    differences = np.abs(column.values - outcome.values)
    differences = differences[~np.isnan(differences)]
    return bool(len(differences) and differences.mean() < 2 * outcome.numbers.std())
