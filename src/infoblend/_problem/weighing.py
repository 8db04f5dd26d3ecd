"""Blends as amounts that can be weighed out: scaled to a total, and rounded within the rules."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real
from infoblend._common.errors import InputError, listing
from infoblend._common.units import names_a_setting, unit_of
from infoblend._problem.arguments.blend_set import polytope_of
from infoblend._problem.arguments.polytope import checked_polytope, fixed_total, with_constant
from infoblend._problem.blends.few_parts import FewParts
from infoblend._problem.blends.polytopes import Polyhedral
from infoblend._problem.blends.sets import Listed, Mixtures
from infoblend._problem.inputs import positions
from infoblend._problem.polytope import Polytope
from infoblend._problem.problem import (
    Problem,
    background_of,
    ingredients_of,
    integers_in,
    levels_in,
    needs_recipes,
)

Steps: TypeAlias = float | Mapping[str, float]
_MOST_STEPS = 1e8  # in one amount; a solver could not tell more from a whole number
_SETTING_COST = 1e4  # of moving a setting, so that it moves only if a rule ties it to the amounts
_TARGET_DIGITS = 4  # of a step; HiGHS can lose a point that moves by about its own tolerance
_SECONDS = 20.0
_ONLY_SETTINGS = "The step rounds amounts, and there are none. Name a setting, as in --step time=5."


class AmountRounder:
    """Weighs the parts of a batch. Other entries, such as a temperature, keep their own units.

    One step is for the parts. Steps by name are for any variable, and `*` stands for the parts.
    """

    def __init__(self, problem: Problem, total: float | None, increment: Steps | None) -> None:
        self._total = None if total is None else real(total, "total", positive=True)
        named = dict(increment) if isinstance(increment, Mapping) else {"*": increment}
        step = named.pop("*", None)
        self._step = None if step is None else real(step, "the step", positive=True)
        places = positions(tuple(map(str, named)), ingredients_of(problem), "step", complete=False)
        self._own_steps = np.zeros(problem.size)
        self._own_steps[places] = [real(one, "the step", positive=True) for one in named.values()]
        self._problem, self.rounds = problem, bool(self._step or named)
        self._is_integer = integers_in(problem) & needs_recipes(problem)  # not in a plan's blends
        self._levels = [j for places in levels_in(problem) for j in places]
        if self._own_steps[self._levels].any():
            raise InputError("a category's level is 0 or 1, so it takes no step.")
        if self._total and self._step:
            count = self._total / self._step
            if count > _MOST_STEPS * problem.size:
                raise InputError("the step is too fine for these amounts. Leave it out.")
            if abs(count - round(count)) > CHAIN_ROUNDING * count and not named:
                raise InputError(
                    f"a total of {total:g} is not a whole number of steps of {self._step:g}."
                )
        self.notes: tuple[str, ...] = ()
        if (total or self.rounds) and not isinstance(problem.measurements, Listed):
            parts = self._batch(self._polytope(np.ones(problem.size)))[0]  # to refuse early
            self.notes = (_ONLY_SETTINGS,) if self._step and not len(parts) else ()

    def weigh(self, blends: Array) -> tuple[Array, Array | None]:
        """The blends as rounded, and their amounts if a total or a step was asked for."""
        if self._total is None and not self.rounds:
            return blends, None
        rounded, amounts = zip(*map(self._weigh_one, blends), strict=True)
        return np.array(rounded), frozen(amounts)

    def _weigh_one(self, blend: Array) -> tuple[Array, Array]:
        limits, is_integer = self._polytope(blend), self._is_integer
        parts, factor = self._batch(limits)
        factors, steps = np.ones(len(blend)), np.zeros(len(blend))
        factors[parts], steps[parts] = factor, self._step or 0.0
        steps = np.where(self._own_steps > 0, self._own_steps, steps)
        if not steps.any():
            return blend, blend * factors
        steps = np.where(is_integer & (steps == 0), factors, steps)
        units, stepped = np.where(steps > 0, steps / factors, 1.0), np.flatnonzero(steps)
        if (np.abs(blend) > _MOST_STEPS * units)[stepped].any():
            raise InputError("the step is too fine for these amounts. Leave it out.")
        held = np.isin(np.arange(len(blend)), self._levels)
        lower, upper = (np.where(held, blend, side) for side in (limits.lower, limits.upper))
        counts = nearest_whole(replace(limits, lower=lower, upper=upper), blend, units, stepped)
        blends = self._problem.measurements
        if (
            counts is None
            or not (isinstance(blends, Listed) or blends.contains(counts[None] * units)[0])
            or ((counts * units)[is_integer].round(_TARGET_DIGITS) % 1).any()
        ):
            sizes = listing(f"{step:g}" for step in np.unique(steps[stepped]))
            raise InputError(
                f"no blend in steps of {sizes} was found within the rules. Use a finer step, or a "
                "larger total."
            )
        amounts = counts * factors
        amounts[stepped] = [float(f"{amount:.12g}") for amount in (counts * steps)[stepped]]
        rounded = amounts / factors
        return np.where(is_integer, rounded.round(), rounded), amounts

    def _polytope(self, blend: Array) -> Polytope:
        """What a rounded version of the blend must keep to."""
        problem, stated = self._problem, self._problem.measurements
        blends = stated.without_max_parts()
        if isinstance(blends, Polyhedral):
            limits = blends.polytope
        elif isinstance(blends, Mixtures):
            limits = polytope_of(blends, problem.variables)
        elif isinstance(blends, Listed) and (blend[parts := self._listed_parts()] >= 0).all():
            names = ingredients_of(problem)
            inside = np.isin(np.arange(len(names)), parts)
            same_total = {"A_eq": inside.astype(float), "b_eq": blend[parts].sum()}
            limits = checked_polytope(names, same_total | {"lower": np.where(inside, 0, -np.inf)})
            limits = with_constant(limits, problem.variables[-1]) if problem.intercept else limits
        else:
            raise InputError(
                f"blends of the set {stated.name} are not amounts that can be weighed. Use the "
                "set mixture, polytope or feasible."
            )
        if not isinstance(stated, FewParts | Listed):
            return limits
        return replace(
            limits, lower=np.where(blend, limits.lower, 0), upper=np.where(blend, limits.upper, 0)
        )

    def _listed_parts(self) -> Array:
        """A listed blend is all one batch, unless the belief says which entries are."""
        everything = np.setdiff1d(np.arange(len(ingredients_of(self._problem))), self._levels)
        return np.array(background_of(self._problem).fractions or everything, int)

    def _batch(self, limits: Polytope) -> tuple[Array, float]:
        """The entries that are weighed, and the amount that one unit of them is."""
        batch = fixed_total(limits)
        if batch is not None:
            if self._total not in (None, batch[1]):
                self._refuse_amounts_apart(batch[0])
            return batch[0], (self._total or batch[1]) / batch[1]
        if self._total is not None:
            raise InputError(
                "a total needs blends whose parts have a fixed sum. Add a rule such as "
                '"a + b + c = 1" to the measurement set, or give only a step.'
            )
        parts = np.setdiff1d(np.arange(len(ingredients_of(self._problem))), self._levels)
        if not len(parts):
            raise InputError("every variable is a category's level, so there is nothing to weigh.")
        is_setting = self._is_integer.copy()
        if background_of(self._problem).runs is not None:  # a lab's own headings say what they are
            is_setting |= [names_a_setting(name) for name in self._problem.variables]
        return parts[~is_setting[parts]], 1.0

    def _refuse_amounts_apart(self, parts: Array) -> None:
        for j, name in enumerate(self._problem.variables):
            if j not in parts and (unit := unit_of(name)) and unit.is_weighed_out:
                raise InputError(
                    f"{name} is an amount apart from the batch, so it would not scale with the "
                    "total. Make it an ingredient (under as_fractions), or leave out the total."
                )


def nearest_whole(limits: Polytope, blend: Array, units: Array, parts: Array) -> Array | None:
    """The point of the polytope, in these units and whole in `parts`, that moves least in all."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    target, size = blend / units, len(blend)
    whole = np.isin(np.arange(size), parts)
    target = np.where(whole, target.round(_TARGET_DIGITS), target)
    lower, upper = limits.lower / units, limits.upper / units
    slack = CHAIN_ROUNDING * (1 + np.abs(target))
    lower, upper = (
        np.where(whole, np.ceil(lower - slack), lower),
        np.where(whole, np.floor(upper + slack), upper),
    )
    if (lower > upper).any():
        return None
    # The variables are the entries, and then how far each one moves.
    identity = sparse.eye_array(size)
    moves = sparse.block_array([[identity, -identity], [-identity, -identity]])
    constraints = [LinearConstraint(moves, ub=np.concatenate([target, -target]))]
    for rows, equal in ((limits.equalities, True), (limits.inequalities, False)):
        if len(rows):
            matrix = rows.matrix.toarray() * units
            scale = np.abs(matrix).max(axis=1, initial=1e-300)
            sides = rows.rhs / scale
            padded = np.pad(matrix / scale[:, None], ((0, 0), (0, size)))
            constraints.append(LinearConstraint(padded, sides if equal else -np.inf, sides))
    found = milp(
        np.concatenate([np.zeros(size), np.where(whole, 1.0, _SETTING_COST)]),
        constraints=constraints,
        integrality=np.pad(whole, (0, size)),
        bounds=Bounds(np.pad(lower, (0, size)), np.pad(upper, (0, size), constant_values=np.inf)),
        options={"time_limit": _SECONDS},
    )
    return (
        None if found.x is None else np.where(whole, found.x[:size].round(), found.x[:size]) + 0.0
    )
