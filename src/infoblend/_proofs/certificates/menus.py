"""A menu's part of a certificate: a tangent and multipliers for each outcome of each item."""

from typing import Any

import numpy as np

from infoblend._common.arrays import Array
from infoblend._problem.problem import Problem, belief_of, noise_of
from infoblend._problem.quantizer import QuadratureRule, chord_weights
from infoblend._proofs.certificates.coordinates import doubles
from infoblend._proofs.certificates.model import ProposedDecisions

_KNOT_COUNTS = (11, 41, 161)  # each is tried only if the last left the item above the aim
_FARTHEST = 7.0
_INSIDE = 1 - 1e-12


def menu_document(
    problem: Problem,
    decisions: ProposedDecisions,
    rule: QuadratureRule | None,
    aim: float,
    *,
    true: bool,
) -> dict[str, Any]:
    """The proof for a menu. Each direction has the noise as one more coordinate, for length 1."""
    root, menu = belief_of(problem).covariance.root_matrix(), problem.measurements.enumerated()
    assert menu is not None
    rooted, items = np.pad(root @ decisions.polytope.point, ((0, 1), (0, 0))), []
    for blend in menu:
        e = np.append(root @ blend, noise_of(problem) ** 0.5)
        for one in map(_with_tails, _KNOT_COUNTS) if rule is None else [rule]:
            item, bound = _item(decisions, problem.alpha, rooted, e / np.linalg.norm(e), one)
            if bound <= aim:
                break
        items.append({"knots": one.knots.tolist(), **item} if true else item)
    return {"menu": {"removable": rooted.tolist(), "items": items}}


def _with_tails(count: int) -> QuadratureRule:
    knots = np.sinh(np.linspace(-1, 1, count) * np.arcsinh(_FARTHEST))
    weights, left, right = chord_weights(knots)
    return QuadratureRule(np.pad(weights, 1), np.concatenate([[-left], weights * knots, [right]]))


def _item(
    decisions: ProposedDecisions, alpha: float, rooted: Array, e: Array, rule: QuadratureRule
) -> tuple[dict[str, Any], float]:
    polytope, reward = decisions.polytope, doubles(decisions.exact.reward)[0]
    left, gain = rooted - np.outer(e, e @ rooted), np.append(0.0, e @ rooted[:, 1:])
    outcomes, bound = [], 0.0
    for weight, slope in zip(rule.weights, rule.slopes, strict=True):
        loss, risk = -weight * reward - slope * gain, alpha * weight * left
        tangent, pairs = polytope.with_tangent(loss, risk)
        tangent *= _INSIDE / max(float(np.linalg.norm(tangent)), 1.0)
        outcomes.append([tangent.tolist(), pairs])
        bound -= (
            loss[0] + tangent @ risk[:, 0] - sum(w * polytope.slacks[int(i), 0] for i, w in pairs)
        )
    return {"direction": e.tolist(), "weights": rule.weights.tolist(), "outcomes": outcomes}, bound
