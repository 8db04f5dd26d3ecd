"""Which columns are the parts of one batch, judged by how their amounts add up."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from infoblend._common.arrays import Array
from infoblend._lab.sheets.columns import Column

_ROUNDED_SUM = 0.025  # shares typed as 0.33, or as whole percents, miss their total by less
_ADDS_UP = 0.005  # a column this near to the sum of others is their total
# A sum is fixed only if it varies by less than this share of what independent columns would give.
_BEYOND_CHANCE = 0.12
_STEADY = 0.15  # totals that vary by less than this share look like batches of one size
_OFFSETTING = 0.6  # as `_BEYOND_CHANCE`, for batches that are only about one size
_KEPT, _NEARLY = (0.3, 1.2), 0.05  # the share of a batch that is left after a run, and its scatter
_EVERY_SUBSET = 12  # columns, up to which every subset is tried
_MOST_ROWS = 200
_FEWEST_ROWS = 4


def amounts_of(columns: Sequence[Column]) -> Array:
    return np.column_stack([column.amounts for column in columns])


def fixed_sum(columns: Sequence[Column]) -> list[Column]:
    """The columns that add up to one number, but for rounding and a few mistyped runs; or none."""
    columns = [c for c in columns if not c.is_constant and (c.amounts >= 0).all()]
    if len(columns) < 2 or len(columns[0].cells) < _FEWEST_ROWS:
        return []
    amounts = amounts_of(columns)
    amounts = amounts[:: -(-len(amounts) // _MOST_ROWS)]
    subsets = _subsets(amounts)
    sums = amounts @ subsets.T
    usual = np.median(sums, axis=0)
    misses = np.sort(np.abs(sums - usual), axis=0)
    worst = misses[-1 - _slips_allowed(len(amounts))]
    independent = np.sqrt(subsets @ amounts.var(axis=0))
    fixed = (usual > 0) & (worst <= np.minimum(_ROUNDED_SUM * usual, _BEYOND_CHANCE * independent))
    fixed &= independent > 0
    if not fixed.any():
        return []
    # A small column can join or leave within the rounding. The truest sum wins, then the longest.
    errors = (misses.mean(axis=0)[fixed] / independent[fixed]).round(9)
    best = subsets[fixed][np.lexsort((-subsets[fixed].sum(axis=1), errors))[0]]
    return [column for column, inside in zip(columns, best, strict=True) if inside]


def off_total(totals: Array) -> Array:
    """The few runs that miss the total which all the others share."""
    misses = np.abs(totals - np.median(totals))
    usual = np.sort(misses)[-1 - _slips_allowed(len(totals))]
    if usual > _ROUNDED_SUM * np.median(totals):
        return np.zeros(0, int)
    return np.flatnonzero(misses > max(_ROUNDED_SUM * np.median(totals), 4 * usual))


def total_among(columns: Sequence[Column]) -> Column | None:
    """The column that is the sum of the others, or of those beside it."""
    for candidate in columns if len(columns) > 2 else ():
        before = [c for c in columns if c.place < candidate.place]
        for parts in ([c for c in columns if c is not candidate], before):
            if len(parts) > 1 and candidate.amounts.any():
                misses = np.abs(amounts_of(parts).sum(axis=1) - candidate.amounts)
                slips = (misses > _ADDS_UP * candidate.amounts).sum()
                # A total that was weighed misses by more, but by little beside its own variation.
                is_weighed = (misses <= _ROUNDED_SUM * candidate.amounts).all() and (
                    misses.mean() < _BEYOND_CHANCE * candidate.amounts.std()
                )
                if is_weighed or slips <= _slips_allowed(len(misses)):
                    return candidate
    return None


def follows_the_total(column: Column, parts: Sequence[Column]) -> bool:
    """Whether it is nearly a fixed share of the parts' total, as a weight after the run is."""
    if (
        len(parts) < 2
        or column.levels < _FEWEST_ROWS
        or (column.has_few_levels and column.is_round)
    ):
        return False
    amounts, is_weighed = amounts_of(parts), ~np.isnan(column.values)
    totals, weights = amounts.sum(axis=1)[is_weighed], column.amounts[is_weighed]
    if not totals.all() or not _KEPT[0] < (share := np.median(weights / totals)) < _KEPT[1]:
        return False
    miss = np.sqrt(np.mean((weights - share * totals) ** 2))
    return bool(
        miss < min(_NEARLY * weights.mean(), _OFFSETTING * amounts.var(axis=0).sum() ** 0.5)
    )


def variation(columns: Sequence[Column]) -> float:
    """The standard deviation of their total, as a share of its mean."""
    totals = amounts_of(columns).sum(axis=1)
    return float(totals.std() / totals.mean()) if totals.mean() > 0 else np.inf


def offset_one_another(columns: Sequence[Column]) -> bool:
    """Whether more of one goes with less of the rest, so that the total is nearly steady."""
    amounts = amounts_of(columns)
    steadier = amounts.sum(axis=1).var() < _OFFSETTING**2 * amounts.var(axis=0).sum()
    return bool(steadier and variation(columns) < _STEADY)


def _slips_allowed(rows: int) -> int:
    return 0 if rows < 6 else max(1, rows // 7)


def _subsets(amounts: Array) -> Array:
    """Rows of 0 and 1, each with at least two columns."""
    size = amounts.shape[1]
    if size <= _EVERY_SUBSET:
        subsets = (np.arange(2**size)[:, None] >> np.arange(size)) & 1
    else:
        # If some columns have a fixed sum, the weights that make every row 1 are 0 on the rest.
        weights = np.linalg.lstsq(amounts, np.ones(len(amounts)))[0]
        places = np.arange(size)
        ends = combinations([*range(4), *range(size - 3, size + 1)], 2)
        stretches = [(start <= places) & (places < stop) for start, stop in ends]
        subsets = np.array([weights > weights.max() / 2, *stretches])
    return np.asarray(subsets[subsets.sum(axis=1) > 1], float)
