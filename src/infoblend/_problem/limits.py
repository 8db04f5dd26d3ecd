"""Limits on the other responses that a run measures, such as `400 <= elongation <= 600`."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError, wrong_kind
from infoblend._common.labels import Names, label_key
from infoblend._problem import inputs

_RELATION = re.compile(r"(<=|=<|>=|=>|[<>≤≥]|\bat most\b|\bat least\b)")
_NUMBER = re.compile(r"([+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?) ?%?", re.IGNORECASE | re.ASCII)
_CERTAIN = 8.0  # standard deviations; beyond them a probability rounds to 1


@dataclass(frozen=True)
class Limit:
    """The least and the most that a response's mean may be. One of them may be infinite."""

    response: str
    lower: float
    upper: float

    def __str__(self) -> str:
        if math.isinf(self.upper):
            return f"{self.response} >= {self.lower:.10g}"
        least = "" if math.isinf(self.lower) else f"{self.lower:.10g} <= "
        return f"{least}{self.response} <= {self.upper:.10g}"

    def margins(self, means: Array, variances: Array) -> Array:
        """Compute Φ⁻¹ of the probability that it holds: for one side, the room in deviations."""
        rooms = np.array([means - self.lower, self.upper - means])
        near, far = np.sort(rooms / np.sqrt(np.maximum(variances, np.finfo(float).tiny)), axis=0)
        with np.errstate(all="ignore"):
            inside = log_ndtr(near) + np.log1p(-np.exp(log_ndtr(-far) - log_ndtr(near)))
        is_in_doubt = (near < _CERTAIN) & np.isfinite(inside)
        return np.asarray(np.where(is_in_doubt, ndtri_exp(inside), near))


def parsed_limits(texts: Sequence[str] | None, names: Names | None = None) -> tuple[Limit, ...]:
    """Read one limit for each response, with its name as `names` spells it, if they are given."""
    texts = [texts] if isinstance(texts, str) else () if texts is None else texts
    if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
        raise wrong_kind("limits", 'a list of texts such as ["crack <= 5"]', texts)
    found: dict[str, Limit] = {}
    for name, lower, upper in map(_sides, texts):
        if names is not None:
            name = names[inputs.positions((name,), names, "limits", complete=False)[0]]
        known = found.get(label_key(name), Limit(name, lower, upper))
        limit = Limit(known.response, max(known.lower, lower), min(known.upper, upper))
        if not limit.lower < limit.upper:
            raise InputError(f"the limit {limit} leaves no room. Widen it.")
        found[label_key(name)] = limit
    return tuple(found.values())


def _sides(text: str) -> tuple[str, float, float]:
    """Split a limit into its name and its bounds. A % is only a unit, as it is in the column."""
    pieces = [piece.strip() for piece in _RELATION.split(text.replace("−", "-"))]
    numbers = [_NUMBER.fullmatch(piece) for piece in pieces[::2]]
    named = [2 * k for k, number in enumerate(numbers) if number is None]
    if len(named) != 1 or (len(pieces), named[0]) not in ((3, 0), (3, 2), (5, 2)):
        raise InputError(
            f'the limit {text!r} must look like "crack <= 5" or "400 <= elongation <= 600": one '
            "measured column, and plain numbers with a decimal point."
        )
    lower, upper = -math.inf, math.inf
    for k, number in enumerate(numbers):
        if number is not None:
            is_first = 2 * k < named[0]
            rises = pieces[1 if is_first else -2] in ("<=", "=<", "<", "≤", "at most")
            if rises == is_first:
                lower = max(lower, float(number[1]))
            else:
                upper = min(upper, float(number[1]))
    return pieces[named[0]].strip("`'\""), lower, upper
