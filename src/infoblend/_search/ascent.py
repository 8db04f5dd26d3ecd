"""Local search over blends, from many starts at once.

The criterion is convex in d, so the blend that maximises its linearisation is never worse. We
extrapolate the subgradient to go faster, and keep a trial only if it scores higher.
"""

import numpy as np

from infoblend._common.arrays import Array, unit_rows
from infoblend._model.measurements import Listed, Sphere
from infoblend._search.criterion import Criterion, Scored

CONVERGED = 1e-7
_EXPLORING_POINTS = 4
_EFFORT = 2_400  # starts times variables
_STAGES = ((2, 0.2, 8), (5, 0.05, 3))  # rounds to climb, then the share and least number to keep
_ALIKE = 0.98


def climb(
    criterion: Criterion, current: Scored, rounds: int = 300, tolerance: float = CONVERGED
) -> Scored:
    """Improve each blend in place until a plain step gains less than the relative tolerance."""
    active = np.arange(len(current))
    previous, streak = current.gradients.copy(), np.zeros(len(current))
    for _ in range(rounds):
        if len(active) == 0 or criterion.clock.expired:
            break
        best = current.improvements.max()
        criterion.clock.report(f"climbing from {len(active)} blends, best so far {best:.6g}")
        active = active[: criterion.affordable(current.points)]
        here = current[active]
        momentum = (streak / (streak + 1.5))[active, None]
        aim = here.gradients + momentum * (here.gradients - previous[active])
        trial = criterion.score(criterion.step(aim), current.points, near=here)
        gain = trial.improvements - here.improvements
        better = np.flatnonzero(gain > 0)
        previous[active] = here.gradients
        current[active[better]] = trial[better]
        stalled = gain <= tolerance * here.improvements + criterion.resolution
        finished = stalled & (streak[active] == 0)
        streak[active] = np.where(stalled, 0, streak[active] + 1)
        active = active[~finished]
    return current


def search(
    criterion: Criterion, points: int, rng: np.random.Generator, starts: int | None = None
) -> tuple[Array, float]:
    """The best blend found and its improvement: explore at few points, then refine the leaders."""
    if isinstance(criterion.blends, Listed):
        return best_of(criterion, criterion.blends.blends, points)
    if starts is None:  # a start costs more in a larger problem, and far more through a backend
        starts = (
            int(np.clip(_EFFORT // criterion.covariance.size, 32, 160))
            if criterion.engine.is_fast
            else 32
        )
    blends = starting_blends(criterion, rng, starts)
    rough = _explore(criterion, blends, min(points, _EXPLORING_POINTS))
    leaders = criterion.score(rough.blends, points, near=rough)
    if (
        points > rough.points
        and not criterion.clock.expired
        and rough.improvements.max() <= 0.7 * leaders.improvements.max() + criterion.resolution
    ):
        # The worth lies in rare outcomes, which a few points cannot see.
        leaders = _explore(criterion, np.vstack([leaders.blends, blends]), points)
    leader = climb(criterion, climb(criterion, leaders, rounds=4).best())
    if criterion.clock.expired:
        criterion.log.note("The time limit ended the search; this is the best blend so far.")
    return leader.blends[0], float(leader.improvements[0])


def best_of(criterion: Criterion, blends: Array, points: int) -> tuple[Array, float]:
    improvements = criterion.improvements(blends, points)
    return blends[improvements.argmax()], float(improvements.max())


def starting_blends(criterion: Criterion, rng: np.random.Generator, count: int) -> Array:
    """Blends that inform the present decision or tell it from its rivals, and random ones."""
    covariance, blends, step = criterion.covariance, criterion.blends, criterion.step
    decision, size = criterion.prior.x, covariance.size
    share = max(count // 8, 2)
    shocks = covariance.root_transposed(rng.standard_normal((4 * share, covariance.root_rows)))
    shocks *= rng.choice([1.0, 2.0, 4.0], (len(shocks), 1))
    rivals = criterion.decisions(criterion.problem._rewards + shocks)
    targets = covariance.times(np.vstack([decision, rivals[:share], rivals[share:] - decision]))
    uncertain = np.abs(rivals - decision).max(axis=0) * np.sqrt(covariance.diagonal())
    singles = np.argsort(-uncertain, kind="stable")[:share, None] == np.arange(size)
    starts = [
        step(targets),
        blends.nearest(singles.astype(float)),
        blends.nearest(covariance.leading(share - 1)[1]),
        blends.sample(rng, share, size),
        step(shocks[:share]),
    ]
    if not isinstance(blends, Sphere):
        starts.append(step(-targets[-share:]))
    return np.vstack(starts)


def _explore(criterion: Criterion, blends: Array, points: int) -> Scored:
    """Successive halving: climb a little from every blend, and further from the better ones."""
    current = criterion.score_in_time(blends, points)
    for rounds, share, least in _STAGES:
        current = climb(criterion, current, rounds, 1e-4)
        current = _distinct_leaders(criterion, current, max(least, int(share * len(blends))))
    return current


def _distinct_leaders(criterion: Criterion, scored: Scored, count: int) -> Scored:
    """The best blends, leaving out any that is nearly parallel to a better one."""
    order = np.argsort(-scored.improvements, kind="stable")
    blends = scored.blends[order]
    directions = unit_rows(
        np.hstack([criterion.covariance.root(blends), criterion.noise**0.5 * blends])
    )
    alike = np.triu(np.abs(directions @ directions.T) > _ALIKE, 1).any(axis=0)
    return scored[order[~alike][:count]]
