"""Local search over blends, from many starts at once.

The criterion is convex in d, so the blend that maximises its linearisation is never worse. We
extrapolate the subgradient to go faster, and keep a trial only if it scores higher.
"""

import numpy as np

from infoblend._common.arrays import Array, unit_rows
from infoblend._improvement.criterion import Criterion, Scored
from infoblend._model.measurements import Listed, Sphere

CONVERGED = 1e-7
_EXPLORING_POINTS = 4
_EFFORT = 2_400  # starts times variables
_GENERATIONS = 5
_ENOUGH_VISITS = 5
_ROUGH = 1e-4
_HEADING_FOR = 0.93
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
    generations = _GENERATIONS if starts is None and criterion.engine.is_fast else 1
    if starts is None:  # a start costs more in a larger problem, and far more through a backend
        affordable = _EFFORT // criterion.covariance.size if criterion.engine.is_fast else 0
        starts = int(np.clip(affordable, 32, 160))
    visited, few = np.zeros((0, criterion.covariance.size)), min(points, _EXPLORING_POINTS)
    leader = None
    for _ in range(generations):
        blends = starting_blends(criterion, rng, starts)
        challenger, seen, few = _generation(criterion, blends, few, points)
        if leader is None or challenger.improvements[0] > leader.improvements[0]:
            leader = challenger
        # A peak that few starts were heading for suggests others that none was.
        visited = np.vstack([visited, seen])
        heading = np.abs(_directions(criterion, visited) @ _directions(criterion, leader.blends)[0])
        if (heading > _HEADING_FOR).sum() >= min(
            _ENOUGH_VISITS, starts // 10
        ) or criterion.clock.expired:
            break
    assert leader is not None
    leader = climb(criterion, leader)
    if criterion.clock.expired:
        criterion.log.note("The time limit ended the search; this is the best blend so far.")
    return leader.blends[0], float(leader.improvements[0])


def best_of(criterion: Criterion, blends: Array, points: int) -> tuple[Array, float]:
    improvements = criterion.improvements(blends, points)
    return blends[improvements.argmax()], float(improvements.max())


def starting_blends(criterion: Criterion, rng: np.random.Generator, count: int) -> Array:
    """Blends that inform the present decision or tell it from its rivals, and random ones."""
    covariance, blends, step = criterion.covariance, criterion.blends, criterion.step
    decision, size = criterion.prior.x[0], covariance.size
    share = max(count // 8, 2)
    shocks = covariance.root_transposed(rng.standard_normal((4 * share, covariance.root_rows)))
    shocks *= rng.choice([1.0, 2.0, 4.0], (len(shocks), 1))
    rivals = decision + criterion.engine.solve(shocks, keep_rays=True).points[:, :size]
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


def _generation(
    criterion: Criterion, blends: Array, few: int, points: int
) -> tuple[Scored, Array, int]:
    """Successive halving: climb a little from every blend, and further from the better ones.

    Returns the leader at all the points, where the starts were heading, and the points to use next.
    """
    current = climb(criterion, criterion.score_in_time(blends, few), 2, _ROUGH)
    seen = current.blends
    current = climb(criterion, _distinct(criterion, current, max(8, len(blends) // 5)), 5, _ROUGH)
    current = _distinct(criterion, current, max(3, len(blends) // 20))
    leaders = criterion.score(current.blends, points, near=current)
    blind = current.improvements.max() <= 0.7 * leaders.improvements.max() + criterion.resolution
    if blind and few < points and not criterion.clock.expired:
        # The worth lies in rare outcomes, which a few points cannot see.
        return _generation(criterion, np.vstack([leaders.blends, blends]), points, points)
    return climb(criterion, leaders, 4).best(), seen, few


def _directions(criterion: Criterion, blends: Array) -> Array:
    """Unit vectors whose inner products are those of P, in which the criterion lives."""
    return unit_rows(np.hstack([criterion.covariance.root(blends), criterion.noise**0.5 * blends]))


def _distinct(criterion: Criterion, scored: Scored, count: int) -> Scored:
    """The best blends, leaving out any that is nearly parallel to a better one."""
    order = np.argsort(-scored.improvements, kind="stable")
    directions = _directions(criterion, scored.blends[order])
    alike = np.triu(np.abs(directions @ directions.T) > _ALIKE, 1).any(axis=0)
    return scored[order[~alike][:count]]
