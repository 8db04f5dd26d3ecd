"""A menu whose items have costs, or noises of their own, and their ranking."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.checks import real
from infoblend._common.errors import InputError
from infoblend._common.labels import Names
from infoblend._common.text import counted
from infoblend._problem.blends.sets import Listed
from infoblend._problem.problem import Problem
from infoblend._search.interface import Search

_CHECKED_FOR_TAILS = 50  # items, from the top of the ranking
_WORTH_SAYING = 1.1


@dataclass(frozen=True, eq=False)
class PricedMenu:
    """The items that are left. They are known by place, as two may have one blend."""

    blends: Array
    names: Names
    noises: Array | None
    costs: Array  # zeros, if none were stated
    has_costs: bool
    repeats: bool

    def noise_of(self, place: int) -> float | None:
        return None if self.noises is None else float(self.noises[place])

    def cost_of(self, places: int | list[int]) -> float | None:
        return float(self.costs[places].sum()) if self.has_costs else None

    def place_of(self, blend: Array) -> int:
        """Find the item that is nearest to a policy's blend; of several, the cheapest."""
        return int(np.lexsort((self.costs, np.abs(self.blends - blend).max(axis=1)))[0])

    def improvements(self, search: Search, points: int) -> Array:
        """Score each item with its own noise. Those that there was no time for get −∞."""
        found = np.full(len(self.blends), -np.inf)
        for noise, places in self._by_noise(np.arange(len(found))):
            with search.with_noise(noise):
                found[places] = search.improvements(self.blends[places], points)
            if search.clock.expired:
                break
        if left := int(np.isinf(found).sum()):
            search.log.note(f"The time limit left {counted(left, 'item')} unscored.")
        return found

    def rank(
        self, search: Search, points: int, *, true: bool
    ) -> tuple[int, tuple[dict[str, Any], ...]]:
        """Find the best item by improvement less cost, and list all of them from that one down."""
        improvements = self.improvements(search, points)
        order = np.argsort(self.costs - improvements, kind="stable")
        order = order[np.isfinite(improvements[order])]
        if true:
            self._note_tails(search, points, improvements, order[:_CHECKED_FOR_TAILS])
        return int(order[0]), tuple(
            {
                "item": self.names[i],
                "improvement": float(improvements[i]),
                "cost": float(self.costs[i]),
            }
            for i in order
        )

    def _note_tails(self, search: Search, points: int, improvements: Array, order: Array) -> None:
        """Say so if results beyond the points would make an item the one to buy."""
        true = improvements.copy()
        for noise, places in self._by_noise(order):
            with search.with_noise(noise):
                found = search.true_lower_bounds(self.blends[places], points)
            true[places] = np.maximum(true[places], found)
        best = order[(true - self.costs)[order].argmax()]
        if true[best] > max(_WORTH_SAYING * improvements[best], self.costs[best]):
            search.log.note(
                f"With no quantization {self.names[best]!r} improves by at least {true[best]:.4g}, "
                f"through results too rare for {counted(points, 'point')} to see."
            )

    def _by_noise(self, places: Array) -> list[tuple[float | None, Array]]:
        if self.noises is None:
            return [(None, places)]
        noises = self.noises[places]
        return [(float(noise), places[noises == noise]) for noise in np.unique(noises)]


def priced_menu(
    problem: Problem, cost: float | None, budget: float | None = None
) -> PricedMenu | None:
    """Gather the menu, if the problem prices it or there is a budget. `cost` replaces its own."""
    menu, common = problem.measurements, problem.cost if cost is None else cost
    has_costs = common is not None or menu.costs is not None
    if budget is not None and not (isinstance(menu, Listed) and has_costs):
        raise InputError(
            "a budget needs a menu with costs. Give measurement.menu and measurement.cost, or "
            "ask for a batch of some size."
        )
    stated = (menu.noises, menu.costs, problem.cost, budget)
    if not isinstance(menu, Listed) or all(one is None for one in stated):
        return None
    left = np.setdiff1d(np.arange(len(menu.items)), list(menu.spent))
    if common is None and menu.costs is not None:
        costs = menu.costs[left]
    else:
        costs = np.full(len(left), real(0.0 if common is None else common, "cost", least=0.0))
    noises = None if menu.noises is None else menu.noises[left]
    return PricedMenu(menu.blends, menu.labels, noises, costs, has_costs, menu.repeats)
