"""Whether a table of samples, such as returns, can show what it is taken to show."""

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import listing
from infoblend._common.labels import Names

_ROWS_FOR_EACH = 2  # with fewer for each variable, the least variance is under half the true one
_FEWEST_FOR_A_TREND = 5
_CLOSE = 1.2  # a larger ratio is only a mild correlation, however many rows show it
_INDEPENDENT_COLUMNS = 3  # prices move together, so further columns add little evidence
_FALSE_ALARM = 2.33  # standard deviations, which chance passes once in a hundred


def doubts_about_samples(rows: Array, names: Names) -> tuple[str, ...]:
    count, size = rows.shape
    doubts = []
    cure = "Add rows, keep fewer variables, or state the spread with std or factors."
    if count <= size:
        doubts.append(
            f"Warning: {count} rows cannot show the risk of {size} variables. Some mixes never "
            f"varied in them, and only look sure. {cure}"
        )
    elif size > 2 and count <= _ROWS_FOR_EACH * size:
        doubts.append(
            f"Warning: with only {count} rows for {size} variables, the best mix looks much "
            f"surer than it is. {cure}"
        )
    if drifting := _like_prices(rows):
        doubts.append(
            f"Warning: {listing(names[j] for j in drifting)} look like prices, as each row is "
            "close to the last. The rows must be independent: give returns, or set prices = true."
        )
    return tuple(doubts)


def _like_prices(rows: Array) -> list[int]:
    """Positive columns, if together they move in steps too small for independent rows.

    The ratio of squared steps to squared deviations is von Neumann's. For independent rows it has
    mean 2, and a variance of 4(n − 2)/(n² − 1).
    """
    count = len(rows)
    columns = np.flatnonzero((rows > 0).all(axis=0) & (np.ptp(rows, axis=0) > 0))
    if count < _FEWEST_FOR_A_TREND or 2 * len(columns) <= rows.shape[1]:
        return []
    ratios = (np.diff(rows[:, columns], axis=0) ** 2).sum(axis=0) / (
        count * rows[:, columns].var(axis=0)
    )
    deviation = np.sqrt(4 * (count - 2) / (count**2 - 1) / min(len(columns), _INDEPENDENT_COLUMNS))
    return columns.tolist() if ratios.mean() < min(_CLOSE, 2 - _FALSE_ALARM * deviation) else []
