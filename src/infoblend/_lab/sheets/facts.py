"""Facts about a column beside the others, which `evidence` takes for signs of its role."""

from itertools import permutations

import numpy as np

from infoblend._common.arrays import Array
from infoblend._lab.sheets import vocabulary
from infoblend._lab.sheets.batches import amounts_of, fixed_sum
from infoblend._lab.sheets.columns import Column
from infoblend._problem.regression.fit_checks import rank_of

_SAME_RATIO = 0.02
_MOST_FOR_RATIOS = 20  # ingredients, up to which each pair is tried
_SAME_COLUMN = 0.5  # of a column's standard deviation: how far a copy, as weighed, may be off
_MOST_LEVELS = 60
_FEWEST_PLOTS = 4


def hint_of_name(column: Column) -> int:
    """The last word that means anything decides: a flow rate is set, and a melt flow measured."""
    is_weighed = column.unit is not None and column.unit.is_weighed_out
    if is_weighed and column.mentions(vocabulary.WEIGHED_RESULTS) and not column.has_few_levels:
        return -1
    for word in reversed(column.words):
        if word in vocabulary.RESPONSES:
            return -2
        if word in vocabulary.SETTINGS | vocabulary.LIKELY_SETTINGS:
            if column.mentions(vocabulary.RESPONSES):
                return 0
            return 3 if word in vocabulary.SETTINGS else 2
    return -2 if vocabulary.JUDGEMENT.fullmatch(column.heading) else 0


def ends_the_inputs(column: Column, peers: list[Column]) -> bool:
    """Results are written after what was set, so no column that was surely set comes later."""
    later = [c for c in peers if c.place > column.place]
    return not any(hint_of_name(c) > 0 or c.has_few_levels for c in later)


def stands_apart(column: Column, inputs: list[Column]) -> bool:
    """Whether it is unlike the columns before it, in its unit or in having so many values."""
    earlier = [c for c in inputs if c.place < column.place]
    return bool(earlier) and not any(
        c.unit == column.unit and not c.has_few_levels and not hint_of_name(c) for c in earlier
    )


def repeats(column: Column, earlier: Column) -> bool:
    """As the amount that was weighed repeats the one that was planned."""
    differing = set(column.words) ^ set(earlier.words)
    if column.unit != earlier.unit or not differing or not differing <= vocabulary.PLAN_OR_FACT:
        return False
    misses = column.amounts - earlier.amounts
    return bool(np.sqrt(np.mean(misses**2)) < _SAME_COLUMN * earlier.amounts.std())


def is_a_ratio(column: Column, batch: list[Column]) -> bool:
    """Such as water over cement."""
    if column.has_few_levels or not 1 < len(batch) <= _MOST_FOR_RATIOS:
        return False
    return any(
        np.allclose(column.amounts * below.amounts, above.amounts, _SAME_RATIO, 0)
        for above, below in permutations(batch, 2)
    )


def is_numbered(column: Column, things: frozenset[str]) -> bool:
    """Whether it is named as one of these things, and holds a few whole numbers in a row."""
    is_named = bool(column.words) and column.words[-1] in things and not column.unit
    in_a_row = column.is_whole and np.ptp(column.numbers) + 1 == column.levels
    return bool(is_named and in_a_row)


def marks_whole_plots(column: Column, others: list[Column]) -> bool:
    """Whether it sorts the runs into groups, within which one setting is held and another not."""
    is_a_code = column.is_text or (column.is_whole and np.ptp(column.numbers) + 1 == column.levels)
    if column.unit or not is_a_code or not can_group(column) or column.levels < _FEWEST_PLOTS:
        return False
    groups, varied = column.indicators, [c for c in others if c is not column and c.levels > 1]
    held = [
        c
        for c in varied
        if np.allclose(groups @ (c.amounts @ groups / groups.sum(axis=0)), c.amounts, atol=0)
    ]
    return len(held) < len(varied) and any(c.levels < column.levels for c in held)


def is_a_count(column: Column) -> bool:
    """Whether a setting must be whole: it is named as a count, or runs 1, 2, 3 with no unit."""
    if column.unit or not column.is_whole or column.numbers.min() < 0:
        return False
    if column.mentions(vocabulary.COUNTED):
        return True
    in_a_row = np.ptp(column.numbers) + 1 == column.levels and column.numbers.min() <= 1
    return bool(in_a_row and column.has_few_levels and not hint_of_name(column))


def could_be_weighed(column: Column, batch: list[Column]) -> bool:
    """An ingredient whose heading has lost the unit that the others have."""
    if column.unit or hint_of_name(column) or column.numbers.min(initial=0) < 0:
        return False
    weighed = [c for c in batch if c.unit and c.unit.is_weighed_out]
    if not weighed or len(fixed_sum(weighed)) == len(weighed):
        return False
    return bool(column.numbers.max() <= amounts_of(weighed).sum(axis=1).max())


def can_group(column: Column) -> bool:
    """Whether it sorts nearly all the runs into a few groups."""
    rows = len(column.cells)
    return 1 < column.levels <= min(_MOST_LEVELS, rows / 2) and 2 * len(column.filled) > rows


def is_separable(column: Column, design: Array) -> bool:
    """Whether each level's effect can be told from the other columns', with a run to spare."""
    rank = rank_of(np.hstack([design, column.indicators]))
    return rank == rank_of(design) + column.indicators.shape[1] - 1 and rank < len(design)
