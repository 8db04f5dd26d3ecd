"""What a user should know before making a recipe."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from infoblend._common.accurate import SOLVER_ERROR
from infoblend._common.arrays import Array
from infoblend._common.errors import listing
from infoblend._common.units import is_percent
from infoblend._problem.arguments.polytope import fixed_total
from infoblend._problem.covariance import StructuredCovariance
from infoblend._problem.problem import (
    Problem,
    background_of,
    belief_of,
    ingredients_of,
    levels_in,
    ruled_out,
)
from infoblend._problem.regression.kernel import Coordinates
from infoblend._problem.runs import FEWEST_RUNS
from infoblend._problem.surfaces import limit_surfaces, limits_in, surface_of

_INFEASIBLE = 2  # a status of linprog
_FAR = 0.5  # beyond the runs' range by this share of its width
# The variance of a prediction, in units of the noise, is at most 1 at any blend that was run.
_FAR_LEVERAGE = 4.0
_OUTSIDE = 1.4  # times the furthest run's distance; a star's corner in two settings is √2 away
_OTHER_UNITS = 20.0  # a limit this many times the size of every reading may be in other units
_ISOLATED = 2.0  # times the usual distance between a run and its nearest neighbour


def cautions(problem: Problem, x: Array) -> tuple[str, ...]:
    """The problem's own notes, and then any warnings about the recipe x."""
    notes = problem.notes
    if count := ruled_out(problem):
        notes += (f"The limits and rules leave out {count:,} of the choices.",)
    return (
        *notes,
        *_doubtful_limits(problem),
        *_shared_parameters(problem),
        *_wrong_total(problem, x),
        *far_from_runs(problem, x),
        *_impossible_share(problem, x),
    )


def telling_sizes(problem: Problem) -> tuple[float, ...]:
    """For each variable, the largest amount that its limits allow, or ∞ if they do not say."""
    sizes = np.maximum(np.abs(problem.lower), np.abs(problem.upper))
    # With no limit, a variable is of the size that is worth as much as the others at theirs.
    worths = np.abs(problem.mean) + problem.standard_deviations
    most = (worths * np.where(np.isfinite(sizes), sizes, 0.0)).max()
    with np.errstate(all="ignore"):
        sizes = np.fmin(sizes, most / worths if most else np.inf)
    return tuple(np.where(sizes > 0, sizes, np.inf).tolist())


def _doubtful_limits(problem: Problem) -> Iterator[str]:
    runs, fitted = background_of(problem).runs, limit_surfaces(problem)
    for limit in limits_in(problem):
        assert runs is not None
        readings = runs.of_response(limit.response).results
        nearest = min(abs(limit.lower), abs(limit.upper))
        if limit not in fitted:
            yield f"Warning: {limit} is not applied, as fewer than {FEWEST_RUNS} runs measured it."
        elif nearest > _OTHER_UNITS * np.abs(readings).max() > 0:
            yield (
                f"Warning: {limit} is far from the readings, which run from {readings.min():.4g} "
                f"to {readings.max():.4g}. Check its units."
            )


def _shared_parameters(problem: Problem) -> tuple[str, ...]:
    """Warn if costs that hold one parameter were given independent doubts."""
    shared, covariance = background_of(problem).shared, belief_of(problem).covariance
    if not shared or not isinstance(covariance, StructuredCovariance) or covariance.loadings.any():
        return ()
    doubted = {problem.variables[j] for j in np.flatnonzero(covariance.specific)}
    names = [name for name, users in shared.items() if len(doubted.intersection(users)) > 1]
    if not names:
        return ()
    return (
        f"Warning: a Param is shared by several costs ({listing(names)}), but their doubts are "
        "taken as independent, which understates the risk. If the Param is what you doubt, use "
        f"from_pyomo(model, std={{{names[0]!r}: …}}).",
    )


def _could_sum_to_one(problem: Problem, parts: Sequence[int]) -> bool:
    """Whether the constraints allow it. If not, as in an MDP, the decision is no mixture."""
    from scipy.optimize import linprog  # slow to import

    total, limited = np.isin(np.arange(problem.size), parts), np.isfinite(problem.b_ub)
    equal = sparse.vstack([problem.A_eq, total[None].astype(float)]), np.append(problem.b_eq, 1.0)
    below = problem.A_ub[limited], problem.b_ub[limited]
    bounds = np.column_stack([problem.lower, problem.upper])
    return bool(linprog(np.zeros(problem.size), *below, *equal, bounds).status != _INFEASIBLE)


def _wrong_total(problem: Problem, x: Array) -> tuple[str, ...]:
    mixture = problem.measurements.without_max_parts().name == "mixture"
    places = background_of(problem).fractions or range(len(ingredients_of(problem)) * mixture)
    parts = x[list(places)]
    if not len(parts) or abs(parts.sum() - 1) <= SOLVER_ERROR:
        return ()
    if not background_of(problem).fractions and fixed_total(problem.constraints):
        return ()  # amounts with a total of their own, and coefficients for one unit of each
    if not background_of(problem).fractions and not _could_sum_to_one(problem, places):
        return ()
    return (
        f"Warning: this recipe sums to {parts.sum():.4g}, though blends are fractions that sum "
        'to 1. If it is a mixture too, add a rule such as "a + b + c = 1" to the constraints.',
    )


def _impossible_share(problem: Problem, x: Array) -> tuple[str, ...]:
    """Warn if an outcome in percent, such as a yield, is predicted outside 0 to 100."""
    results = background_of(problem).results
    if (
        results is None
        or not is_percent(problem.outcome or "")
        or not 0 <= min(results) <= max(results) <= 100
    ):
        return ()
    expected = float(surface_of(problem).moments(x[None])[0][0])
    if 0 <= expected <= 100:
        return ()
    return (
        f"Warning: the model expects {expected:.4g}%, as it does not know that a share lies "
        "between 0 and 100. Try the recipe before you rely on it.",
    )


def far_from_runs(problem: Problem, x: Array) -> tuple[str, ...]:
    if (tried := background_of(problem).tried) is None:
        return ()
    low, high = tried
    margin = _FAR * (high - low) + SOLVER_ERROR * np.abs(tried).max(axis=0)
    beyond = [
        f"{problem.variables[j]} is {x[j]:.4g} against {low[j]:.4g} to {high[j]:.4g}"
        for j in np.flatnonzero((x < low - margin) | (x > high + margin))
    ]
    leverage = belief_of(problem).covariance.variance(x) / (problem.noise_variance or np.inf)
    is_linear = problem.response == "linear"
    if not beyond and is_linear and leverage > _FAR_LEVERAGE:
        beyond = ["none had these proportions"]
    beyond = beyond or _beyond_results(problem, x)
    if not beyond and _is_isolated(problem, x):
        beyond = ["none was near it"]
    if not beyond and _is_outside_the_design(problem, x):
        beyond = ["none was so extreme in all its variables at once"]
    if not beyond:
        return ()
    return (
        "Warning: this recipe lies far outside the runs so far "
        f"({listing(beyond, 3)}). The {problem.response} model is untested "
        "there, so try the recipe before you rely on it.",
    )


def _is_isolated(problem: Problem, x: Array) -> bool:
    """Whether it is far from every run, for runs as far apart as these."""
    if (runs := background_of(problem).runs) is None:
        return False
    coordinates = Coordinates.of(runs.blends, levels_in(problem))
    points = coordinates(np.unique(runs.blends, axis=0))
    nearest = np.linalg.norm(points - coordinates(x), axis=1).min()
    if nearest <= _FAR:
        return False
    squares = (points**2).sum(axis=1)
    gaps = (
        squares[:, None] + squares - 2 * points @ points.T + np.diag(np.full(len(points), np.inf))
    )
    return bool(len(points) < 2 or nearest**2 > _ISOLATED**2 * np.median(gaps.min(axis=1)))


def _is_outside_the_design(problem: Problem, x: Array) -> bool:
    """Detect hidden extrapolation: a Mahalanobis distance well beyond that of every run."""
    if (runs := background_of(problem).runs) is None:
        return False
    levels = [j for places in levels_in(problem) for j in places]
    coordinates = Coordinates.of(runs.blends, ())
    points = np.delete(coordinates(np.vstack([runs.blends, x])), levels, axis=1)
    distances = np.linalg.norm(points @ np.linalg.pinv(points[:-1], SOLVER_ERROR), axis=1)
    return bool(distances[-1] > _OUTSIDE * distances[:-1].max())


def _beyond_results(problem: Problem, x: Array) -> list[str]:
    """Say if the prediction lies far beyond the results, as it can with little variance."""
    if (results := background_of(problem).results) is None:
        return []
    (low, high), expected = results, float(surface_of(problem).moments(x[None])[0][0])
    margin = _FAR * (high - low) + SOLVER_ERROR * np.abs(results).max()
    if low - margin <= expected <= high + margin:
        return []
    return [f"it should give {expected:.4g}, and they gave {low:.4g} to {high:.4g}"]
