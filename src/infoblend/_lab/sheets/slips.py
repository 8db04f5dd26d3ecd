"""Cells that are probably mistyped, judged by their own column alone.

A test of residuals misses these: two outliers mask each other, and a smooth fit bends to reach one.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, compress

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import numbered
from infoblend._common.labels import label_key

_FEWEST = 6  # values, below which none can stand apart
_LOG_GAP, _LEAST_RATIO = 2.0, 4.0  # times the others' range of logarithms; and as a plain ratio
_GAP = 10.0  # times the others' range, where there are no logarithms
_PUNCTUATION = re.compile(r"[\s_/]|[.,](?!\d)|(?<=\w)-(?=\w)")
_CODES = (-99, 999, -999, 9999, -9999, 99999, -99999, 999.9, -999.9)


def missing_codes(values: Array) -> Array:
    """Which are a number such as -999 that stands for no value, far from all the others."""
    is_code = np.isin(values, _CODES)
    rest = values[~is_code & ~np.isnan(values)]
    if 2 * len(rest) <= len(values) or not np.ptp(rest):
        return np.zeros(len(values), bool)
    reach = np.ptp(rest) + np.abs(rest).max()
    return np.asarray(is_code & (np.abs(values - np.median(rest)) > reach))


def odd_results(heading: str, values: Array, lines: Sequence[int]) -> Iterator[str]:
    yield from _named(heading, values, _apart(values, len(values) // 3), lines)
    rest = values[(values != 0) & ~np.isnan(values)]
    if len(rest) >= _FEWEST and 0 in values and np.abs(rest).min() > np.ptp(rest) / 2 > 0:
        rows = [line for line, value in zip(lines, values, strict=True) if value == 0]
        yield (
            f"Warning: {heading} is 0 in {numbered('row', rows)}, far from the other results. That "
            "was used. If it means that nothing was measured, empty the cell."
        )


def odd_settings(heading: str, values: Array, lines: Sequence[int]) -> Iterator[str]:
    """A level that several runs share is part of the design, however far off it is."""
    is_apart = _apart(values, max(1, len(values) // 20))
    if len(set(values[is_apart])) == is_apart.sum():
        yield from _named(heading, values, is_apart, lines)


def odd_levels(heading: str, cells: Sequence[str]) -> Iterator[str]:
    """Levels that differ only in spaces and punctuation, or a lone one that is one letter off."""
    counts, spelled = Counter(map(label_key, cells)), {label_key(cell): cell for cell in cells}
    for usual, rare in combinations([key for key, _ in counts.most_common(200)], 2):
        is_lone = counts[rare] == 1 < counts[usual]
        if _plain(usual) == _plain(rare) or (is_lone and _is_one_letter_off(usual, rare)):
            yield (
                f"Warning: {spelled[usual]!r} and {spelled[rare]!r} count as two levels of "
                f"{heading}. If they are one, spell them alike."
            )


def _apart(values: Array, most: int) -> Array:
    """At most so many that a wide gap parts from the rest, as in Dixon's test. 0 is a control."""
    known = np.sort(values[(values != 0) & ~np.isnan(values)])
    found = np.zeros(len(values), bool)
    if len(known) < _FEWEST:
        return found
    is_positive = known[0] > 0
    scaled = np.log(known) if is_positive else known
    cut = int(np.diff(scaled).argmax()) + 1
    few, rest = (slice(cut), slice(cut, None))[:: 1 if 2 * cut < len(known) else -1]
    gap, width = scaled[cut] - scaled[cut - 1], np.ptp(scaled[rest])
    needed = max(_LOG_GAP * width, np.log(_LEAST_RATIO)) if is_positive else _GAP * width
    # A value that is merely near 0 is far off in logarithms too.
    is_far = gap > needed > 0 and known[cut] - known[cut - 1] > np.ptp(known[rest]) / 2
    return np.isin(values, known[few]) if is_far and len(known[few]) <= most else found


def _named(heading: str, values: Array, is_apart: Array, lines: Sequence[int]) -> Iterator[str]:
    if is_apart.any():
        rest, rows = values[~is_apart], list(compress(lines, is_apart))
        yield (
            f"Warning: {heading} is {np.nanmin(rest):.4g} to {np.nanmax(rest):.4g}, but "
            f"{'about ' if len(rows) > 1 else ''}{np.median(values[is_apart]):.4g} in "
            f"{numbered('row', rows)}. That was used. If it is mistyped or in another unit, "
            "correct it."
        )


def _plain(level: str) -> str:
    """A sign or a decimal mark tells levels apart: A+ and A-, or 1.5 and 15."""
    return _PUNCTUATION.sub("", level)


def _is_one_letter_off(first: str, second: str) -> bool:
    """One dropped, added or moved, inside a word of some length: not methanol and ethanol."""
    if min(len(first), len(second)) < 5 or first[0] != second[0]:
        return False
    shorter = [
        {word, *(word[:i] + word[i + 1 :] for i in range(len(word) - 1) if word[i].isalpha())}
        for word in (first, second)
    ]
    return not shorter[0].isdisjoint(shorter[1])
