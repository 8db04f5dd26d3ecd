"""A menu needs no cells: each item's direction is known, so each outcome has a linear bound.

The model has F = 0, so its deviation is ‖(I − eeᵀ)Vv‖ for a unit vector e. That is at least
wᵀ(I − eeᵀ)Vv for any tangent ‖w‖ ≤ 1.
"""

from typing import Any

from flint import arb

from infoblend._verifier.arithmetic import greatest, length, matrix, require, selector
from infoblend._verifier.reduction import Problem, exactly
from infoblend._verifier.scenarios import Scenarios, scenarios_of


def menu_bound(
    problem: Problem,
    blends: list[list[float]],
    proposed: dict[str, Any],
    quantized: Scenarios | None,
) -> tuple[arb, int, arb]:
    """The bound, the most outcomes that an item has, and the largest charge for rounding."""
    decisions, bounds, charges, points = problem.decisions, [], [], 0
    rooted = matrix(proposed["removable"], decisions.width)
    one = selector(0, 1, decisions.width)
    varying = rooted - rooted * one.transpose() * one
    variance_error = problem.variance_error(rooted)
    require(len(proposed["items"]) == len(blends), "an item of the menu is missing")
    for blend, item in zip(blends, proposed["items"], strict=True):
        u, e = (
            exactly([blend], problem.size).transpose(),
            matrix([item["direction"]], rooted.nrows()),
        )
        d = u / ((u.transpose() * problem.covariance * u)[0, 0] + problem.noise).sqrt()
        e = e / (e * e.transpose())[0, 0].sqrt()
        total = problem.charge(rooted, e.transpose(), d, selector(0, 1, 1), arb(1), variance_error)
        charges.append(total)
        scenarios = scenarios_of(item, quantized)
        for (weight, slope), (tangent, multipliers) in zip(
            scenarios, item["outcomes"], strict=True
        ):
            w = matrix([tangent], rooted.nrows())
            require(length(w.entries()) <= 1, "a tangent is longer than 1")
            risk = (w - w * e.transpose() * e) * rooted * problem.alpha
            total -= decisions.least(
                (risk - problem.reward) * weight - e * varying * slope, multipliers
            )
        bounds.append(total)
        points = max(points, len(scenarios))
    return greatest(bounds), points, greatest(charges)
