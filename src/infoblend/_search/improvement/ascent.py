"""The search for the best blend: multistart over a pool of decisions, then exact steps.

The criterion is convex in d, so the blend that maximises its linearisation is never worse: that is
a Frank–Wolfe step of length 1. We extrapolate the subgradient to go faster, and keep a trial only
if it scores higher.
"""

from collections.abc import Callable

import numpy as np

from infoblend._common.arrays import Array
from infoblend._search.improvement.criterion import Criterion, Scored
from infoblend._search.improvement.multistart import Multistart
from infoblend._search.improvement.pool import DecisionPool
from infoblend._search.improvement.tails import check_tails, gains_in_the_tails

CONVERGED = 1e-7
_MULTISTART_SHARE = 0.9  # of a time limit; the rest is for scoring the winner
_MOST_LISTED, _SHORTLIST = 1_000, 200  # items that are all scored; and those of a longer menu
_SHORTLIST_SHARE = 0.6  # of a time limit
_RIDGE_ROUNDS = 14  # of two solves each
_TAIL_OUTCOME = 2.0  # two points leave the pool with no decisions for the tails
_FINALISTS = 4  # the winner's decisions can lift a runner-up past it
_FINAL_STEPS = 10  # over the pool, which seldom needs more
_KEPT_PROMISE = 5e-4  # a smaller gain is not worth another scoring by a backend


def search(
    criterion: Criterion,
    points: int,
    rng: np.random.Generator,
    starts: int | None = None,
    *,
    true: bool = False,
) -> tuple[Array, float]:
    """The best blend found at `points`, and its exact improvement there.

    With `true`, peaks are ranked by the true criterion, and a blend that is clearly better by that
    wins, whatever it is worth at `points`.
    """
    pool = DecisionPool(criterion, points)
    if (listed := criterion.blends.enumerated()) is not None:
        if len(listed) > _MOST_LISTED:
            listed = _shortlist(pool, listed, rng, true=true)
        return _best_listed(pool, listed, rng, true=true)
    with criterion.using(_MULTISTART_SHARE), pool.scoring(true=true):
        finalists = Multistart(pool, rng).run(starts)[:_FINALISTS]
        if criterion.decisions.is_costly:  # whole numbers stay put, so the pool is exact nearby
            scored = pool.score(finalists)
            finalists = climb(criterion, scored, score=lambda u, _: pool.score(u)).blends
        elif criterion.alpha and not criterion.decisions.batched and not criterion.clock.expired:
            finalists = np.vstack([_climb_ridge(pool, finalists[:1]), finalists])
        elif criterion.alpha:  # no two outcomes share a decision, so the pool ranks roughly
            for rows in criterion.in_time(len(finalists), points):
                pool.score_exactly(finalists[rows], points)
        cut_short = criterion.clock.expired
    winner = _confirm_winner(pool, finalists)
    if criterion.decisions.batched:
        winner = climb(criterion, winner)
    winner = check_tails(pool, winner, finalists, rng, true=true)
    if cut_short or criterion.clock.expired:
        criterion.log.note("The time limit ended the search; this is the best blend so far.")
    criterion.remember(winner)
    return winner.blends[0], float(winner.improvements[0])


def best_of(criterion: Criterion, blends: Array, points: int) -> tuple[Array, float]:
    improvements = criterion.improvements(blends, points)
    return blends[improvements.argmax()], float(improvements.max())


def _shortlist(pool: DecisionPool, blends: Array, rng: np.random.Generator, *, true: bool) -> Array:
    """Rank a long menu over the pool, as scoring each item against as many choices is quadratic."""
    criterion, scores = pool.criterion, np.full(len(blends), -np.inf)
    with criterion.using(_SHORTLIST_SHARE), pool.scoring(true=true):
        finalists = Multistart(pool, rng).run(None)[:_FINALISTS]
        for first in range(0, len(blends), _MOST_LISTED):
            if criterion.clock.expired:
                criterion.log.note(f"The time limit ended the ranking after {first:,} items.")
                break
            rows = slice(first, first + _MOST_LISTED)
            scores[rows] = pool.score(blends[rows]).improvements
    criterion.log.note(
        f"Of the {len(blends):,} items, the {_SHORTLIST} that a search ranked first were scored "
        "exactly."
    )
    return np.vstack([finalists, blends[np.argsort(-scores, kind="stable")[:_SHORTLIST]]])


def _best_listed(
    pool: DecisionPool, blends: Array, rng: np.random.Generator, *, true: bool
) -> tuple[Array, float]:
    """Score every blend exactly. The pool serves only for gains beyond the points."""
    criterion = pool.criterion
    improvements = criterion.improvements(blends, pool.points)
    hopes = improvements + gains_in_the_tails(pool, blends)
    best = int(improvements.argmax())
    if criterion.clock.expired:
        criterion.log.note("The time limit left no time to look for gains from rare results.")
        return blends[best], float(improvements[best])
    finalists = blends[np.argsort(-hopes, kind="stable")[:_FINALISTS]]
    scored = pool.score_exactly(np.vstack([blends[best], finalists]), pool.points)
    winner = check_tails(pool, scored[np.zeros(1, int)], finalists, rng, true=true)
    return winner.blends[0], float(criterion.reported(winner.improvements)[0])


def _nesterov_momentum(streak: Array) -> Array:
    """Nesterov's momentum, after so many trials in a row have succeeded."""
    return streak / (streak + 1.5)


def _doubling_momentum(streak: Array) -> Array:
    """A fixed momentum, which settles more slowly but crosses a flat ridge in a few trials."""
    return 2.0 * (streak > 0)


def climb(
    criterion: Criterion,
    current: Scored,
    rounds: int = 300,
    tolerance: float = CONVERGED,
    *,
    score: Callable[[Array, int], Scored] | None = None,
    momentum: Callable[[Array], Array] = _nesterov_momentum,
) -> Scored:
    """Improve each blend in place until a plain step gains less than the relative tolerance.

    `score` stands in for the criterion's own, and must be as exact.
    """
    active = np.arange(len(current))
    previous, streak = current.gradients.copy(), np.zeros(len(current))
    for _ in range(rounds):
        if len(active) == 0 or criterion.clock.expired:
            break
        best = current.improvements.max()
        criterion.clock.report(f"climbing from {len(active)} blends, best so far {best:.6g}")
        active = active[: criterion.affordable(current.points)]
        here = current[active]
        stride = momentum(streak[active, None]) * (here.gradients - previous[active])
        blends = criterion.oracle(here.gradients + stride)
        trial = score(blends, here.points) if score else criterion.score(blends, here.points, here)
        gain = trial.improvements - here.improvements
        better = np.flatnonzero(gain > 0)
        previous[active] = here.gradients
        current[active[better]] = trial[better]
        stalled = gain <= tolerance * here.improvements + criterion.resolution
        finished = stalled & (streak[active] == 0)
        streak[active] = np.where(stalled, 0, streak[active] + 1)
        active = active[~finished]
    return current


def _climb_ridge(pool: DecisionPool, blend: Array) -> Array:
    """Climb exactly at two points, where a climb at all of them would cost too much.

    With little noise, a blend removes most of one decision's risk, so neither gains by moving
    alone. The pool then promises next to nothing, however far the two could go together.
    """
    scored = pool.score_exactly(blend, min(pool.points, 2))
    blend = climb(
        pool.criterion, scored, _RIDGE_ROUNDS, score=pool.score_exactly, momentum=_doubling_momentum
    ).blends
    pool.probe(blend, _TAIL_OUTCOME)
    return blend


def _confirm_winner(pool: DecisionPool, finalists: Array) -> Scored:
    """Score the pool's best blend exactly, until the pool promises no more than that score."""
    criterion, points = pool.criterion, pool.points
    promised = pool.climb(finalists, _FINAL_STEPS).best()
    best = pool.score_exactly(promised.blends, points)
    while not criterion.clock.expired:
        promised = pool.climb(np.vstack([best.blends, finalists]), _FINAL_STEPS).best()
        enough = (1 + _KEPT_PROMISE) * best.improvements[0] + criterion.resolution
        if promised.improvements[0] <= enough:
            break
        scored = pool.score_exactly(promised.blends, points)
        if scored.improvements[0] <= best.improvements[0]:  # the promise was a solver's error
            break
        best = scored
    return best
