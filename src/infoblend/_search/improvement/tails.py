"""Gains that a quantizer misses, as they lie beyond its outermost points."""

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.text import counted
from infoblend._problem.quantizer import USUAL_POINTS
from infoblend._search.improvement.criterion import Criterion, Scored
from infoblend._search.improvement.pool import DecisionPool
from infoblend._search.improvement.starts import starting_blends

_IN_THE_TAILS = 0.05  # of the best true score
_CLEARLY_BETTER = 1.02
_WORTH_SAYING = 1.1
_OUTCOMES = (3.5, 5.0, 2.5, 7.0, 4.2, 3.0)  # probed in turn
_FAR_OUTCOME = 5.0
_STARTS, _RIVALS, _STEPS = 24, 6, 10


def gains_in_the_tails(pool: DecisionPool, blends: Array) -> Array:
    """For each blend, about how much the true criterion adds to its score at the pool's points."""
    gains = np.zeros(len(blends))
    for first in range(0, len(blends), _STARTS):
        if pool.criterion.clock.expired:
            break
        some = blends[first : first + _STARTS]
        pool.probe(some, _FAR_OUTCOME)
        with pool.scoring(true=True):
            true = pool.score(some).improvements
        gains[first : first + _STARTS] = true - pool.score(some).improvements
    return gains


def true_scores(criterion: Criterion, blends: Array, points: int) -> Array:
    """Bound each blend's true improvement from below, by its decisions for rare results."""
    pool = DecisionPool(criterion, points)
    pool.probe(blends, _FAR_OUTCOME)
    with pool.scoring(true=True):
        return pool.score(blends).improvements


def check_tails(
    pool: DecisionPool, winner: Scored, finalists: Array, rng: np.random.Generator, *, true: bool
) -> Scored:
    """The winner; or, if `true`, a blend that the true criterion clearly prefers.

    Either way a note says where the two criteria disagree much. Scores over the pool are those of
    feasible decisions, so the figures in it are lower bounds.
    """
    criterion, starts = pool.criterion, np.vstack([winner.blends, finalists])
    if not true:  # the search has not looked there
        starts = np.vstack([starts, starting_blends(pool, rng, _STARTS)])
    with pool.scoring(true=True):
        rivals = pool.climb(starts, steps=1).best(_RIVALS)
    with pool.scoring(true=False, points=USUAL_POINTS):
        unseen_gains = rivals.improvements - pool.score(rivals.blends).improvements
    if unseen_gains.max() <= _IN_THE_TAILS * rivals.improvements[0] + criterion.resolution:
        return winner

    with pool.scoring(true=True):
        for outcome in _OUTCOMES:
            pool.probe(np.vstack([winner.blends, rivals.blends]), outcome)
            rivals = pool.climb(rivals.blends, _STEPS).best(_RIVALS)
        own, other = pool.score(winner.blends).improvements[0], rivals.improvements[0]
    if true and other > _CLEARLY_BETTER * own + criterion.resolution:
        winner, own = pool.score_exactly(rivals.blends[:1], winner.points), other
    unseen = f"results too rare for {counted(winner.points, 'point')} to see"
    if other > _WORTH_SAYING * own + criterion.resolution:
        criterion.log.note(
            f"With no quantization another blend improves by at least {other:.4g}, through "
            f"{unseen}. A single suggestion with no points given chooses that one."
        )
    elif own > _WORTH_SAYING * winner.improvements[0] + criterion.resolution:
        criterion.tails_matter = True
        criterion.log.note(
            f"With no quantization this blend improves by at least {own:.4g}. Much of that comes "
            f"from {unseen}."
        )
    return winner
