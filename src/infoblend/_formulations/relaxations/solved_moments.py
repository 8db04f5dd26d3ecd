"""A solved relaxation in the problem's own variables, and where its gap comes from."""

from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.sdp import Relaxation
from infoblend._search.improvement.bracket import outcome_values, steepest_slopes
from infoblend._search.improvement.criterion import Criterion

_TIGHT = 1e-3  # a relaxation this close to a real blend is called tight


@dataclass(frozen=True)
class GapTerms:
    """Where a relaxation's gap comes from. They add up to its bound, less the best blend's true
    improvement. The split between `risk` and `moments` is a guide, and either can be negative.

    Attributes:
        risk: The risk that is not charged: what the relaxation's own decisions would lose to risk
            after a real measurement, less what it charges them.
        moments: The rest of its excess over the best blend, which comes of moments that mix
            several points, and so have a rank above 1.
        solver: The certified bound, less the solver's objective.
        quantizer: The best blend's score at the relaxation's outcomes, less its true improvement.
            A quantizer understates, so this is negative, and no part of a gap at fixed points.

    Examples:
        >>> import infoblend as ib
        >>> found = ib.bound(ib.example("drug", n=3), points=3)
        >>> terms = found.gap_terms
        >>> excess = terms.risk + terms.moments + terms.solver
        >>> abs(found.improvement + excess - found.bound) < 1e-6
        True
    """

    risk: float
    moments: float
    solver: float
    quantizer: float

    def __str__(self) -> str:
        text = (
            f"of the gap, {self.risk:.3g} is from understated risk, {self.moments:.3g} from "
            f"moments of rank above 1, and {self.solver:.1g} from the solver"
        )
        if self.quantizer >= 0:
            return f"{text}; the knots add {self.quantizer:.3g}"
        return f"{text}; the points understate the best blend by {-self.quantizer:.3g}"


@dataclass(frozen=True, eq=False)
class SolvedMoments:
    """E[x], E[xxᵀ] and E[xdᵀ] with a first axis for the outcomes, and then E[d] and E[ddᵀ]."""

    x: Array
    xx: Array
    xd: Array
    d: Array
    dd: Array


def solved_moments(criterion: Criterion, relaxation: Relaxation, point: Array) -> SolvedMoments:
    (own, cross), shared = _blocks(relaxation, point), relaxation.moments.at(point)
    to_x, to_d = relaxation.whitened.decision, relaxation.to_blend
    x, xx = own[:, 0] @ to_x.T, to_x @ own @ to_x.T
    if all(joint.ndim == 1 for joint in relaxation.joints):
        # The program leaves d free: it charges the risk that is left after the best blend for x.
        d = _direction(criterion, criterion.oracle.either_sign(criterion.covariance.times(x))[0])
        return SolvedMoments(x, xx, x[:, :, None] * d, d, np.outer(d, d))
    return SolvedMoments(x, xx, to_x @ cross @ to_d.T, to_d @ shared[0], to_d @ shared @ to_d.T)


def top_blend(criterion: Criterion, moments: SolvedMoments) -> Array:
    """The blend along the top eigenvector of E[ddᵀ]."""
    return np.asarray(criterion.blends.nearest(np.linalg.eigh(moments.dd)[1][:, -1]))


def is_tight(criterion: Criterion, bound: float, best: float) -> bool:
    return bound <= (1 + _TIGHT) * best + criterion.decisions.tolerance


def gap_terms(
    criterion: Criterion,
    relaxation: Relaxation,
    point: Array,
    bound: float,
    best: Array,
    true_value: float,
) -> GapTerms:
    """`best` is the best blend known, and `true_value` its improvement with no quantization."""
    program, whitened, weights = relaxation.program, relaxation.whitened, relaxation.rule.weights
    estimate, risk = float(program.objective @ point + program.offset), 0.0
    if whitened.alpha:
        cross = _blocks(relaxation, point)[1]
        means = whitened.unit * cross[:, :, 0] @ whitened.mean
        charged = weights @ (means - relaxation.outcomes.at(point)[:, 0])
        blends = best, top_blend(criterion, solved_moments(criterion, relaxation, point))
        borne = min(weights @ _risks(criterion, relaxation, cross, blend) for blend in blends)
        risk = float(whitened.alpha * borne - charged)
    score = _score(criterion, relaxation, best)
    return GapTerms(risk, estimate - risk - score, bound - estimate, score - true_value)


def _blocks(relaxation: Relaxation, point: Array) -> tuple[Array, Array]:
    """E[yyᵀ] and E[y[1, f]ᵀ] for each outcome, where y = [1, z].

    An outcome with no matrix of its own gets that of its mean decision, independent of f.
    """
    first, split = relaxation.moments.at(point)[0], 1 + relaxation.whitened.reduced.dimension
    direction = [0, *range(split, split + len(first) - 1)]
    own, cross = [], []
    for joint in (joint.at(point) for joint in relaxation.joints):
        own.append(joint[:split, :split] if joint.ndim == 2 else np.outer(joint, joint))
        cross.append(joint[:split, direction] if joint.ndim == 2 else np.outer(joint, first))
    if relaxation.mirrored:
        below, opposite = len(relaxation.rule.slopes) // 2, np.append(1, -np.ones(len(first) - 1))
        own = own[::-1][:below] + own
        cross = [one * opposite for one in cross[::-1][:below]] + cross
    return np.array(own), np.array(cross)


def _direction(criterion: Criterion, blend: Array) -> Array:
    return np.asarray(blend / criterion.oracle.deviations(blend[None])[0])


def _risks(criterion: Criterion, relaxation: Relaxation, cross: Array, blend: Array) -> Array:
    """For each outcome, the deviation that its decision keeps once this blend is measured.

    A solution may mix a measurement with its opposite, and their decisions with them. The weights
    (1 ± η)/2 part the two again, where η is the cosine of the direction's angle to the blend.
    """
    whitened, covariance = relaxation.whitened, criterion.covariance
    e = whitened.metric @ whitened.directions.of(blend)
    cosine = np.append(0.0, e @ whitened.metric)
    mean, signed = cross[:, :, 0], cross @ cosine
    halves = np.vstack([mean + signed, mean - signed]) @ whitened.decision.T / 2
    gains = covariance.times(halves) @ _direction(criterion, blend)
    left = np.maximum(covariance.variance(halves) - gains**2, 0.0)
    return np.asarray(np.sqrt(left).reshape(2, -1).sum(axis=0))


def _score(criterion: Criterion, relaxation: Relaxation, blend: Array) -> float:
    """A blend's improvement under the relaxation's own rule, with its charge for the tails."""
    rule, whitened = relaxation.rule, relaxation.whitened
    values = outcome_values(criterion, blend, rule.knots).values - criterion.decisions.value
    score = rule.weights[rule.weights > 0] @ values
    if len(tails := rule.slopes[rule.weights == 0]):
        rising, falling = steepest_slopes(criterion, blend)
        score += np.abs(tails) @ np.where(tails > 0, rising, falling)
    return float(score + whitened.unit * whitened.steepest * rule.overshoot)
