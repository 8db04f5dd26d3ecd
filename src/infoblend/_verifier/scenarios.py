"""Scenarios (weight, slope) such that E maxₓ (a + t·g) ≤ Σ maxₓ (weight·a + slope·g).

The weights add up to 1, and the slopes to 0.
"""

from itertools import pairwise
from typing import Any

from flint import arb

from infoblend._verifier.arithmetic import floats, require

Scenarios = list[tuple[arb, arb]]

_MOST_POINTS = 1_000
_AGREEMENT = 1e-9


def quantizer(edges: Any) -> Scenarios:
    """The scenarios of N points, each the mean of its interval: there the two sides are equal.

    The edges must be those of the Lloyd–Max quantizer, midway between its points, to nine places.
    """
    inner = _ascending(edges)
    require(inner == [-edge for edge in reversed(inner)], "the quantizer is not symmetric")
    below = [(arb(0), arb(0)), *map(_below, inner), (arb(1), arb(0))]
    scenarios = [(high[0] - low[0], high[1] - low[1]) for low, high in pairwise(below)]
    for edge, (left, right) in zip(inner, pairwise(scenarios), strict=True):
        middle = (left[1] / left[0] + right[1] / right[0]) / 2
        require(abs(middle - edge) < _AGREEMENT, "the quantizer is not the optimal one")
    return scenarios


def chords(knots: Any) -> Scenarios:
    """The scenarios that bound the true criterion (the Edmundson–Madansky bound), with two tails.

    The left side is convex in t, so between knots it lies below its chord. Beyond the last knot it
    rises no faster than the largest g, and likewise before the first.
    """
    t = _ascending(knots)
    below = list(map(_below, t))
    weights = [below[0][0], *[arb(0)] * (len(t) - 1)]
    for i in range(len(t) - 1):
        mass, moment = below[i + 1][0] - below[i][0], below[i + 1][1] - below[i][1]
        to_right = (moment - t[i] * mass) / (t[i + 1] - t[i])
        weights[i] += mass - to_right
        weights[i + 1] += to_right
    weights[-1] += 1 - below[-1][0]
    left, right = below[0][1] - t[0] * below[0][0], -below[-1][1] - t[-1] * (1 - below[-1][0])
    inner = [(weight, weight * knot) for weight, knot in zip(weights, t, strict=True)]
    return [(arb(0), left), *inner, (arb(0), right)]


def scenarios_of(piece: dict[str, Any], quantized: Scenarios | None) -> Scenarios:
    """The scenarios of one cell or item. Its stated weights are only compared, and never used."""
    scenarios = quantized or chords(piece["knots"])
    for (weight, _), stated in zip(
        scenarios, floats(piece["weights"], len(scenarios)), strict=True
    ):
        require(abs(weight - stated) < _AGREEMENT, "the weights are not those of the outcomes")
    require(len(piece["outcomes"]) == len(scenarios), "an outcome is missing")
    return scenarios


def _below(t: arb) -> tuple[arb, arb]:
    """P(T ≤ t) and E[T; T ≤ t], for a standard normal T."""
    return (-t / arb(2).sqrt()).erfc() / 2, -(-t * t / 2).exp() / (2 * arb.pi()).sqrt()


def _ascending(numbers: Any) -> list[arb]:
    values = floats(numbers, -1).tolist()
    if len(values) > _MOST_POINTS or any(low >= high for low, high in pairwise(values)):
        raise ValueError(f"expected at most {_MOST_POINTS} ascending numbers")
    return list(map(arb, values))
