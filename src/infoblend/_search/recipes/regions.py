"""Sets of recipes to search: a list, or a polytope with one level each and whole numbers."""

import itertools
import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.errors import InfeasibleError, InputError, UnboundedError
from infoblend._problem.arguments.blend_set import polytope_of
from infoblend._problem.blends.few_parts import FewParts
from infoblend._problem.blends.polytopes import Polyhedral
from infoblend._problem.blends.sets import Listed, Mixtures
from infoblend._problem.polytope import Polytope
from infoblend._problem.problem import Problem, integers_in, levels_in
from infoblend._problem.weighing import nearest_whole
from infoblend._search.recipes.sections import CrossSection, Objective

_MOST_LISTED = 20_000  # combinations of levels and whole numbers, up to which each is looked at
_MOST_SECTIONS = 64  # each costs a linear program
_MOST_REPAIRS = 24  # of samples that rounding took outside; each costs an integer program
_LEVEL_ROUNDS = 3
_MOST_SWAPPED = 30  # whole numbers, up to which a unit is moved between every pair


class RecipeSet(Protocol):
    """A set of recipes. `listed` has every member if they are few, and then a search is exact."""

    listed: Array | None

    def sample(self, rng: np.random.Generator, count: int) -> Array: ...

    def contains(self, recipes: Array) -> Array: ...

    def polish(
        self, objective: Objective, start: Array, steps: int, margins: Objective | None = None
    ) -> Array:
        """Find a member that is at least as good as this one, and has no margin below 0."""


class Listing:
    def __init__(self, recipes: Array) -> None:
        self.listed: Array | None = recipes
        self._recipes, self._known = recipes, {row.tobytes() for row in recipes + 0.0}

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self._recipes

    def contains(self, recipes: Array) -> Array:
        return np.array([row.tobytes() in self._known for row in recipes + 0.0], bool)

    def polish(
        self, objective: Objective, start: Array, steps: int, margins: Objective | None = None
    ) -> Array:
        return start


class Continuum:
    """A polytope of recipes. Fixing its levels and its absent parts leaves a convex section."""

    def __init__(self, polytope: Polytope, problem: Problem, few: FewParts | None = None) -> None:
        levels, self._is_integer = levels_in(problem), integers_in(problem)
        try:
            self._whole = Polyhedral(polytope, "feasible")
        except UnboundedError:
            raise UnboundedError(
                "a search among recipes needs a limit on every variable. Give lower and upper."
            ) from None
        except InfeasibleError:
            raise InfeasibleError("the constraints are infeasible. Loosen one of them.") from None
        self._levels, self._few = levels, few
        self._is_level = np.isin(np.arange(polytope.size), [j for group in levels for j in group])
        self._is_integer &= ~self._is_level
        self._rows = np.vstack(
            [polytope.equalities.matrix.toarray(), polytope.inequalities.matrix.toarray()]
        )
        self._sections: dict[bytes, CrossSection | None] = {}
        self.listed = self._every_member()

    def _every_member(self) -> Array | None:
        """List the recipes, if no variable is continuous and they are few."""
        polytope, places = self._whole.polytope, np.flatnonzero(self._is_integer)
        if not (self._is_level | self._is_integer | (polytope.lower == polytope.upper)).all():
            return None
        least, most = np.floor(self._whole.lower[places]), np.ceil(self._whole.upper[places])
        if math.prod([*map(len, self._levels), *(most - least + 1).tolist()]) > _MOST_LISTED:
            return None
        grid = np.array(list(itertools.product(*self._levels, *map(np.arange, least, most + 1))))
        every = self._with_levels(grid[:, : len(self._levels)].astype(int))
        every = np.where(self._is_level, every, polytope.lower)
        every[:, places] = grid[:, len(self._levels) :]
        return _some(every[self.contains(every)])

    def contains(self, recipes: Array) -> Array:
        whole = np.isin(recipes[:, self._is_level], (0, 1)).all(axis=1)
        whole &= (recipes[:, self._is_integer] % 1 == 0).all(axis=1)
        for places in self._levels:
            whole &= recipes[:, places].sum(axis=1) == 1
        return np.asarray(whole & (self._few or self._whole).contains(recipes))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        if self.listed is not None:
            return self.listed
        recipes = self._with_levels(self._random_levels(rng, count))
        absent, groups = self._random_absences(rng, recipes), dict[bytes, list[int]]()
        for i, recipe in enumerate(recipes):
            groups.setdefault(self._key(recipe, self._is_level | absent[i]), []).append(i)
        found = [np.zeros((0, recipes.shape[1]))]
        for rows in groups.values():
            if len(found) <= _MOST_SECTIONS and (
                part := self._section(recipes[rows[0]], self._is_level | absent[rows[0]])
            ):
                share = max(len(rows), count // min(len(groups), _MOST_SECTIONS))
                points = part.sample(rng, share)
                found.append(np.where(self._is_level, recipes[np.resize(rows, share)], points))
        return _some(np.unique(self._rounded(np.vstack(found)), axis=0))

    def polish(
        self, objective: Objective, start: Array, steps: int, margins: Objective | None = None
    ) -> Array:
        """Find by turns the best numbers for these levels and the best level for these numbers."""
        if self.listed is not None:
            return start

        def best_of(*recipes: Array) -> Array:
            trials = np.vstack(recipes)
            if margins is not None:
                trials = np.vstack([trials[0], trials[(margins(trials) >= 0).all(axis=0)]])
            return np.asarray(trials[objective(trials).argmax() if len(trials) > 1 else 0])

        def climbed(recipe: Array, held: Array) -> Array:
            """Move the entries that are not held as if all were continuous, and round."""
            part = self._section(recipe, held)
            moved = part.polish(objective, recipe, steps, margins) if part else recipe
            return self._rounded(moved[None])

        for _ in range(_LEVEL_ROUNDS):
            found = climbed(start, held := self._held(start))
            if self._is_integer.any():  # rounding has moved the best place for the others
                again = [climbed(recipe, held | self._is_integer) for recipe in (start, *found)]
                found = np.vstack([found, *again])
            start = before = best_of(start, found)
            for _ in range(steps if self._is_integer.any() else 1):
                last, trials = start, self._neighbours(start)
                if ((start := best_of(start, trials[self.contains(trials)])) == last).all():
                    break
            if (start == before).all():
                break
        return start

    def _held(self, recipe: Array) -> Array:
        """Mark the levels, and under `max_parts` the absent parts, which no small move changes."""
        return np.asarray(self._is_level | (recipe == 0) if self._few else self._is_level)

    def _rounded(self, recipes: Array) -> Array:
        """Round to members. Where that breaks a rule, find the nearest member for a few."""
        rounded = np.where(self._is_integer, recipes.round() + 0.0, recipes)
        outside = ~self.contains(rounded) & (rounded != recipes).any(axis=1)
        polytope, places = self._whole.polytope, np.flatnonzero(self._is_integer)
        for i in np.flatnonzero(outside)[:: 1 + outside.sum() // _MOST_REPAIRS]:
            held = self._held(recipes[i])
            lower, upper = (
                np.where(held, recipes[i], side) for side in (polytope.lower, polytope.upper)
            )
            limits = replace(polytope, lower=lower, upper=upper)
            found = nearest_whole(limits, recipes[i], np.ones(polytope.size), places)
            rounded[i] = rounded[i] if found is None else found
        return np.asarray(rounded[self.contains(rounded)])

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

    def _neighbours(self, recipe: Array) -> Array:
        """The recipes with one other level, or with one unit added, taken away or moved."""
        units = np.eye(len(recipe))[self._is_integer]
        found = [recipe + units, recipe - units]
        if len(units) <= _MOST_SWAPPED:
            found += [recipe + unit - units for unit in units]
        for group in self._levels:
            found.append(np.tile(recipe, (len(group), 1)))
            found[-1][:, group] = np.eye(len(group))
        return np.vstack(found)

    def _key(self, recipe: Array, held: Array) -> bytes:
        """Name a recipe's section. Held values share one unless a rule ties them to the rest."""
        coupled = self._rows[self._rows[:, ~held].any(axis=1)]
        return bytes((coupled @ (recipe * held) + 0.0).tobytes() + held.tobytes())

    def _section(self, recipe: Array, held: Array) -> CrossSection | None:
        key = self._key(recipe, held)
        if key not in self._sections:
            self._sections[key] = CrossSection.of(self._whole, np.where(held, recipe, np.nan))
        return self._sections[key]


def decision_region(problem: Problem) -> RecipeSet:
    if problem.choices is not None:
        return Listing(problem.choices.items)
    return Continuum(problem.constraints, problem)


def blend_region(problem: Problem) -> RecipeSet:
    stated = problem.measurements
    blends, few = stated.without_max_parts(), stated if isinstance(stated, FewParts) else None
    if isinstance(blends, Listed):
        return Listing(blends.blends)
    if isinstance(blends, Polyhedral):
        return Continuum(blends.polytope, problem, few)
    if isinstance(blends, Mixtures):
        return Continuum(polytope_of(blends, problem.variables), problem, few)
    raise InputError(
        f"a search among recipes needs blends that are recipes, and those of the set "
        f"{stated.name} are not. Use the set feasible, mixture, polytope or menu."
    )


def _some(members: Array) -> Array:
    if not len(members):
        raise InfeasibleError(
            "no recipe was found that meets the rules, with one level of each category and whole "
            "numbers where they are asked for. Loosen the rules."
        )
    return members
