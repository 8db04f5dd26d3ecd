"""Sets of recipes to search: a list, or a polytope in which each category takes one level."""

import itertools
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import InfeasibleError, InputError, UnboundedError
from infoblend._problem.arguments.blend_set import polytope_of
from infoblend._problem.blends.few_parts import FewParts
from infoblend._problem.blends.polytopes import Polyhedral
from infoblend._problem.blends.sets import Listed, Mixtures
from infoblend._problem.levels import Levels
from infoblend._problem.polytope import Polytope
from infoblend._problem.problem import Problem, levels_in
from infoblend._search.recipes.sections import CrossSection

Objective = Callable[[Array], Array]  # of recipes in rows; more is better
_MOST_LISTED = 20_000  # combinations of levels, up to which each is looked at
_MOST_SECTIONS = 64  # each costs a linear program
_LEVEL_ROUNDS = 3


class RecipeSet(Protocol):
    """A set of recipes. `listed` has every member if they are few, and then a search is exact."""

    listed: Array | None

    def sample(self, rng: np.random.Generator, count: int) -> Array: ...

    def contains(self, recipes: Array) -> Array: ...

    def polish(self, objective: Objective, start: Array, steps: int) -> Array:
        """Find a member that is at least as good as this one."""


class Listing:
    def __init__(self, recipes: Array) -> None:
        self.listed: Array | None = recipes
        self._recipes, self._known = recipes, {row.tobytes() for row in recipes + 0.0}

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self._recipes

    def contains(self, recipes: Array) -> Array:
        return np.array([row.tobytes() in self._known for row in recipes + 0.0], bool)

    def polish(self, objective: Objective, start: Array, steps: int) -> Array:
        return start


class Continuum:
    """A polytope of recipes. Fixing its levels and its absent parts leaves a convex section."""

    def __init__(self, polytope: Polytope, levels: Levels, few: FewParts | None = None) -> None:
        try:
            self._whole = Polyhedral(polytope, "feasible")
        except UnboundedError:
            raise UnboundedError(
                "a smooth response, or a category, needs a limit on every variable. Give lower "
                "and upper."
            ) from None
        except InfeasibleError:
            raise InfeasibleError("the constraints are infeasible. Loosen one of them.") from None
        self._levels, self._few = levels, few
        self._is_level = np.isin(np.arange(polytope.size), [j for group in levels for j in group])
        rows = np.vstack(
            [polytope.equalities.matrix.toarray(), polytope.inequalities.matrix.toarray()]
        )
        self._coupled = rows[rows[:, ~self._is_level].any(axis=1)] * self._is_level
        self._sections: dict[bytes, CrossSection | None] = {}
        self.listed: Array | None = None
        is_discrete = (self._is_level | (polytope.lower == polytope.upper)).all()
        if is_discrete and math.prod(map(len, levels)) <= _MOST_LISTED:
            every = self._with_levels(np.array(list(itertools.product(*levels)), int))
            every = np.where(self._is_level, every, polytope.lower)
            self.listed = _some(every[self.contains(every)])

    def contains(self, recipes: Array) -> Array:
        whole = np.isin(recipes[:, self._is_level], (0, 1)).all(axis=1)
        for places in self._levels:
            whole &= recipes[:, places].sum(axis=1) == 1
        return np.asarray(whole & (self._few or self._whole).contains(recipes))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        if self.listed is not None:
            return self.listed
        recipes = self._with_levels(self._random_levels(rng, count))
        absent, groups = self._random_absences(rng, recipes), dict[bytes, list[int]]()
        for i, recipe in enumerate(recipes):
            groups.setdefault(self._key(recipe, absent[i]), []).append(i)
        found = [np.zeros((0, recipes.shape[1]))]
        for rows in groups.values():
            if len(found) <= _MOST_SECTIONS and (
                part := self._section(recipes[rows[0]], absent[rows[0]])
            ):
                share = max(len(rows), count // min(len(groups), _MOST_SECTIONS))
                points = part.sample(rng, share)
                found.append(np.where(self._is_level, recipes[np.resize(rows, share)], points))
        members = np.vstack(found)
        return _some(np.unique(members[self.contains(members)], axis=0))

    def polish(self, objective: Objective, start: Array, steps: int) -> Array:
        """Find by turns the best numbers for these levels and the best level for these numbers."""
        if self.listed is not None:
            return start
        for _ in range(_LEVEL_ROUNDS):
            absent = (start == 0) & ~self._is_level if self._few else np.zeros(len(start), bool)
            if part := self._section(start, absent):
                moved = part.polish(objective, start, steps)[None]
                trials = np.vstack([start, moved[self.contains(moved)]])
                start = trials[objective(trials).argmax()]
            trials = np.vstack(
                [start, *(self._other_levels(start, group) for group in self._levels)]
            )
            trials = np.vstack([start, trials[self.contains(trials)]])
            if not self._levels or (trials[best := objective(trials).argmax()] == start).all():
                break
            start = trials[best]
        return start

    def _with_levels(self, places: Array) -> Array:
        recipes = np.zeros((len(places), len(self._is_level)))
        np.put_along_axis(recipes, places, 1.0, axis=1)
        return recipes

    def _random_levels(self, rng: np.random.Generator, count: int) -> Array:
        """Draw levels among those that the bounds allow."""
        lower, upper, drawn = self._whole.lower, self._whole.upper, []
        for group in self._levels:
            allowed = [j for j in group if lower[j] > 0.5] or [j for j in group if upper[j] > 0.5]
            drawn.append(rng.choice(allowed or group, count))
        return np.array(drawn, int).reshape(-1, count).T

    def _random_absences(self, rng: np.random.Generator, recipes: Array) -> Array:
        """For each recipe, the parts that `max_parts` leaves out."""
        absent = np.zeros(recipes.shape, bool)
        if self._few is not None:
            optional = np.array([j for j in self._few.optional if not self._is_level[j]], int)
            needed = (~self._is_level[self._few.needed]).sum() + len(self._levels)
            orders = rng.permuted(np.tile(optional, (len(recipes), 1)), axis=1)
            np.put_along_axis(
                absent, orders[:, max(self._few.max_parts - needed, 0) :], True, axis=1
            )
        return absent

    def _other_levels(self, recipe: Array, group: tuple[int, ...]) -> Array:
        others = np.tile(recipe, (len(group), 1))
        others[:, group] = np.eye(len(group))
        return others

    def _key(self, recipe: Array, absent: Array) -> bytes:
        """Name a recipe's section. Levels share one unless a rule ties them to the numbers."""
        return bytes((self._coupled @ recipe + 0.0).tobytes() + absent.tobytes())

    def _section(self, recipe: Array, absent: Array) -> CrossSection | None:
        key = self._key(recipe, absent)
        if key not in self._sections:
            held = np.where(self._is_level, recipe, np.where(absent, 0.0, np.nan))
            self._sections[key] = CrossSection.of(self._whole, held)
        return self._sections[key]


def decision_region(problem: Problem) -> RecipeSet:
    if problem.choices is not None:
        return Listing(problem.choices.items)
    return Continuum(problem.constraints, levels_in(problem))


def blend_region(problem: Problem) -> RecipeSet:
    stated = problem.measurements
    blends, few = stated.without_max_parts(), stated if isinstance(stated, FewParts) else None
    if isinstance(blends, Listed):
        return Listing(blends.blends)
    if isinstance(blends, Polyhedral):
        return Continuum(blends.polytope, levels_in(problem), few)
    if isinstance(blends, Mixtures):
        return Continuum(polytope_of(blends, problem.variables), levels_in(problem), few)
    raise InputError(
        f"a smooth response, or a category, needs blends that are recipes, and those of the set "
        f"{stated.name} are not. Use the set feasible, mixture, polytope or menu."
    )


def _some(members: Array) -> Array:
    if not len(members):
        raise InfeasibleError(
            "no recipe was found that meets the rules with one level of each category. Loosen them."
        )
    return members
