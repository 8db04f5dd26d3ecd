"""What a measurement can do on a polytope that has no end."""

import numpy as np

from infoblend._common.arrays import Array, row_dots
from infoblend._common.errors import UnboundedError, listing
from infoblend._problem.blends.oracles import LinearOracle
from infoblend._problem.problem import Problem, sign_of
from infoblend._search.decisions.diagnosis import RayFoundError
from infoblend._search.decisions.interface import Decisions


def unbounded_outcome(
    problem: Problem, blends: Array, outcomes: Array, found: RayFoundError
) -> UnboundedError:
    """The refusal, given blends and their results in standard deviations of the rewards."""
    events = [
        f"measuring {in_words(problem, blend)} gives a result {abs(outcome):.3g} standard "
        f"deviations {'above' if sign_of(problem) * outcome > 0 else 'below'} what is expected"
        for blend, outcome in zip(blends, outcomes, strict=True)
    ]
    return UnboundedError(
        f"a measurement can be worth any amount. If {', and then '.join(events)}, the objective "
        f"is unbounded: {found.direction}"
    )


def tipping_blends(decisions: Decisions, oracle: LinearOracle, rays: Array) -> tuple[Array, Array]:
    """For each ray, the blend that tells most about it, and the result, in standard deviations,
    beyond which that blend makes the ray worth following."""
    moves = rays[:, : len(decisions.origin)]
    covariances = oracle.covariance.times(moves)
    blends = oracle.either_sign(covariances)
    gains = np.abs(row_dots(covariances, blends)) / oracle.deviations(blends)
    risks = np.sqrt(np.maximum(row_dots(covariances, moves) - gains**2, 0.0))
    losses = decisions.alpha * risks - rays @ decisions.rewards
    return blends, np.divide(losses, gains, out=np.full(len(rays), np.inf), where=gains > 0)


def in_words(problem: Problem, vector: Array) -> str:
    """Its entries by name, the largest first."""
    order = np.argsort(-np.abs(vector), kind="stable")[: max(1, np.count_nonzero(vector))]
    return f"({listing((f'{problem.variables[j]}={vector[j]:.6g}' for j in order), 12)})"
