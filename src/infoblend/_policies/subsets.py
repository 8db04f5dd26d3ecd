"""The items of a menu to buy together: a beam search for the most joint improvement less cost.

The value of information is neither submodular nor supermodular: two tests may tell the same, or
change the decision only together. So a greedy choice can fail, and the beam keeps several subsets
of each size. They are valued over a pool of decisions, with no solve. The pool then gains the
decisions that follow the leading subsets, until the best has had its turn.
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array
from infoblend._common.checks import real
from infoblend._common.errors import InputError
from infoblend._policies.menus import PricedMenu
from infoblend._problem.problem import sign_of
from infoblend._problem.quantizer import USUAL_POINTS
from infoblend._problem.surfaces import surface_of
from infoblend._search.interface import Search

Subset = tuple[int, ...]  # places on the menu, in order, and perhaps repeated

_BEAM = 6  # subsets kept by their net value, and as many by their value for money
_PATIENCE = 2  # sizes without a gain, as some tests pay only together
_GAIN = 1e-3  # of the best improvement; less does not earn a larger subset
_SHORTLIST = 20  # items, by each of the same two measures
_DRAWS, _PROBED_DRAWS = 512, 16  # each with its opposite
_SINGLE_OUTCOMES = np.array([[-2.5], [-1.0], [1.0], [2.5]])
_ROUNDS, _LEADERS = 5, 3
_SEARCH_SHARE = 0.7  # of a time limit; the rest is for the simulation


class _PooledValues:
    """Values subsets by quasi-Monte Carlo, if only the pool's decisions can be taken."""

    def __init__(self, search: Search, menu: PricedMenu, items: Array, draws: Array) -> None:
        self._search, self._blends, self._draws = search, menu.blends, draws
        self._noises = (
            np.full(len(menu.blends), search.noise) if menu.noises is None else menu.noises
        )
        self._surface, self._items = surface_of(search.problem), items
        self._among_items = self._surface.covariance(menu.blends[items], menu.blends[items])
        self._pool = search.decision().x[None]
        self.probed: set[Subset] = set()

    def probe(self, subsets: list[Subset]) -> None:
        """Add the decisions that follow these subsets' results."""
        search, found = self._search, [self._pool[1:]]
        for subset in subsets:
            self.probed.add(subset)
            draws = self._results(len(subset), _PROBED_DRAWS) if subset[1:] else _SINGLE_OUTCOMES
            with search.with_noise(self._noises[list(subset)]):
                found.append(search.decisions_after(self._blends[list(subset)], draws))
            if search.clock.expired:
                break
        self._pool = np.vstack([self._pool[:1], np.unique(np.vstack(found), axis=0)])
        means, self._variances = self._surface.moments(self._pool)
        self._means = sign_of(search.problem) * (means - means[0])
        self._crossed = self._surface.covariance(self._blends[self._items], self._pool)

    def improvement(self, subset: Subset) -> float:
        rows = np.searchsorted(self._items, subset)
        results = self._among_items[np.ix_(rows, rows)] + np.diag(self._noises[list(subset)])
        gains = np.linalg.solve(np.linalg.cholesky(results), self._crossed[rows])
        left = np.sqrt(np.maximum(self._variances - (gains**2).sum(axis=0), 0.0))
        values = self._means - self._search.problem.alpha * (left - self._variances[0] ** 0.5)
        # Sobol's first coordinates are the most even, so they get the directions that matter most.
        moves = gains - gains[:, :1]
        moves = np.linalg.eigh(moves @ moves.T)[1].T[::-1] @ moves
        return float((self._results(len(subset), _DRAWS) @ moves + values).max(axis=1).mean())

    def _results(self, size: int, count: int) -> Array:
        return np.vstack([self._draws[:count, :size], -self._draws[:count, :size]])


def best_subset(
    search: Search, menu: PricedMenu, size: int, budget: float | None, rng: np.random.Generator
) -> list[int]:
    """Choose exactly `size` items; or with a budget, from one to that many."""
    limit = np.inf if budget is None else real(budget, "budget", least=0.0) * (1 + CHAIN_ROUNDING)
    items = np.flatnonzero(menu.costs <= limit)
    if not len(items):
        raise InputError(f"the budget buys nothing: the cheapest item costs {menu.costs.min():g}.")
    if budget is None and not menu.repeats and size > len(items):
        raise InputError(f"the menu has {len(items)} items left. Ask for fewer, or allow repeats.")
    whole, search.clock = search.clock, search.clock.share(_SEARCH_SHARE)
    if len(items) > (most := max(_SHORTLIST, size if budget is None else 0)) * 2:
        alone = menu.improvements(search, USUAL_POINTS)[items]
        items = items[_leading(alone, menu.costs[items], most)]
        search.log.note(f"Only the {len(items)} items that are best alone were tried together.")
    draws = ndtri(qmc.Sobol(max(size, len(items)), seed=rng).random(_DRAWS))
    values = _PooledValues(search, menu, items, draws)
    leaders: list[Subset] = [tuple(items.tolist()), *((item,) for item in items.tolist())]
    for _ in range(_ROUNDS):
        values.probe([subset for subset in leaders if subset not in values.probed])
        leaders = _beam_search(search, values, menu, items, size, limit)[:_LEADERS]
        if values.probed.issuperset(leaders) or search.clock.expired:
            break
    if search.clock.expired:
        search.log.note("The time limit ended the search; these are the best items so far.")
    search.clock = whole
    return list(leaders[0])


def _beam_search(
    search: Search, values: _PooledValues, menu: PricedMenu, items: Array, size: int, limit: float
) -> list[Subset]:
    """List subsets from the best down. With no limit on their cost, all have this size."""
    beam: list[Subset] = [()]
    nets, record, last_gain = dict[Subset, float](), -np.inf, 0
    for count in range(1, size + 1):
        search.clock.report(f"trying {count} items together")
        grown = {
            tuple(sorted((*subset, item)))
            for subset in beam[: 1 if search.clock.expired else None]
            for item in items.tolist()
            if menu.repeats or item not in subset
        }
        subsets = sorted(one for one in grown if menu.costs[list(one)].sum() <= limit)
        if not subsets:
            break
        improvements = np.array([values.improvement(one) for one in subsets])
        costs = np.array([menu.costs[list(one)].sum() for one in subsets])
        if (best := (improvements - costs).max()) > record + _GAIN * improvements.max():
            record, last_gain = best, count
        if np.isinf(limit):
            nets.clear()
        elif count > last_gain + _PATIENCE:
            break
        nets.update(zip(subsets, (improvements - costs).tolist(), strict=True))
        kept = [subsets[i] for i in _leading(improvements, costs, _BEAM)]
        beam = sorted(kept, key=lambda one: -nets[one])
    return sorted(nets, key=lambda one: -nets[one])


def _leading(improvements: Array, costs: Array, count: int) -> Array:
    """Find the best few by improvement less cost, and by improvement for the money."""
    by_ratio = np.argsort(-np.arctan2(improvements, costs), kind="stable")
    return np.union1d(np.argsort(costs - improvements, kind="stable")[:count], by_ratio[:count])
