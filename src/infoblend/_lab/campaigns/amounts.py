"""Amounts as the lab weighed them, set against a run's plan."""

from typing import Any

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._lab.campaigns.ledger import Entry
from infoblend._problem import inputs
from infoblend._problem.arguments.polytope import fixed_total
from infoblend._problem.blends.polytopes import Polyhedral
from infoblend._problem.blends.sets import TYPED_TOLERANCE, WEIGHED_TOLERANCE, Mixtures
from infoblend._problem.levels import named_levels
from infoblend._problem.problem import Problem, background_of, blend_of, ingredients_of, levels_in

_EACH_PART = 0.1  # an entry further than this share from its own plan makes another blend


def stated_entries(problem: Problem, u: Any) -> Array | None:
    """A blend that is given by name, with NaN for what it leaves out."""
    blend, source = blend_of(problem, u), inputs.labelled(named_levels(u), problem.variables)
    labels = (
        source.columns if np.ndim(source.values) == 2 and len(source.values) == 1 else source.rows
    )
    if labels is None:
        return None
    is_stated = np.arange(problem.size) >= len(ingredients_of(problem))
    is_stated[inputs.positions(labels, problem.variables, "the blend", complete=False)] = True
    return np.where(is_stated, blend, np.nan)


class Amounts:
    """Tells the parts of a batch from entries with units of their own, such as a temperature."""

    def __init__(self, problem: Problem) -> None:
        blends = problem.measurements.without_max_parts()
        self._units = np.broadcast_to(blends.units, problem.size)
        self._parts = np.arange(len(ingredients_of(problem)))
        self._fractions = isinstance(blends, Mixtures)
        self._one_unit = not isinstance(blends, Polyhedral)
        self.fixed_total = self._fractions
        if isinstance(blends, Polyhedral) and (batch := fixed_total(blends.polytope)):
            self._parts, self._fractions, self._one_unit = batch[0], batch[1] == 1, True
            self.fixed_total = True
        elif fractions := background_of(problem).fractions:
            self._parts = np.array(fractions)
        self._groups = [list(places) for places in levels_in(problem)]
        is_chosen = np.arange(problem.size) < len(ingredients_of(problem))
        lower, upper = (
            np.broadcast_to(side, problem.size) for side in (blends.lower, blends.upper)
        )
        self.never_none = is_chosen & ((lower > 0) | (upper < 0) | problem.intercept)
        self._settings = self.never_none.copy()
        if self.fixed_total or background_of(problem).fractions:
            self._groups.append(self._parts.tolist())
            self._settings = is_chosen.copy()
        for group in self._groups:
            self._settings[group], self.never_none[group] = False, True

    def left_to_the_plan(self, stated: Array) -> Array:
        """Each setting that is NaN, and the batch or a category if all of it is."""
        missing = np.isnan(stated) & self._settings
        for group in self._groups:
            missing[group] = np.isnan(stated[group]).all()
        return np.asarray(missing)

    def has_each_part(self, given: Array, planned: list[float]) -> bool:
        """Whether every entry is near its own plan, however small that is beside the batch."""
        sizes = np.maximum(np.abs(given), np.abs(planned))
        is_absent = np.minimum(np.abs(given), np.abs(planned)) == 0
        allowed = np.where(is_absent, TYPED_TOLERANCE * self._units, _EACH_PART * sizes)
        return bool((np.abs(given - planned) <= allowed).all())

    def kept(self, blend: Array, run: Entry) -> list[float] | None:
        """The run's amounts with this blend's settings, if the batch is as it was."""
        if run.amounts is None or (blend[self._parts] != np.array(run.u)[self._parts]).any():
            return None
        amounts = blend.copy()
        amounts[self._parts] = np.array(run.amounts)[self._parts]
        return list(amounts.tolist())

    def distance(self, given: Array, planned: list[float]) -> float:
        """The largest difference, as a share of the largest part or of the entry's own size."""
        sizes = self._units.copy()
        if self._one_unit:
            sizes[self._parts] = largest(np.array(planned)[self._parts]) or 1.0
        return largest((given - planned) / sizes)

    def weighed(self, stated: Array | None, run: Entry) -> tuple[Array, float]:
        """The run's amounts as a worksheet states them, and their distance from the ledger's."""
        amounts = np.array(planned := run.amounts or run.u)
        if stated is not None:
            amounts[: len(stated)] = stated
        return amounts, self.distance(amounts, planned)

    def are_scaled_like(self, given: Array, run: Entry) -> bool:
        """Whether their total is nearer to that of the run's amounts than to that of its blend."""
        parts = np.array([given, run.amounts or run.u, run.u])[:, self._parts]
        if (parts < 0).any() or not parts.any(axis=1).all():
            return False
        typed, weighed, modelled = np.log(parts.sum(axis=1))
        return bool(abs(typed - weighed) + WEIGHED_TOLERANCE < abs(typed - modelled))

    def blend(self, amounts: Array, run: Entry) -> Array:
        """The blend that these amounts make, in the units of the model."""
        blend, parts = amounts.copy(), self._parts
        if self._fractions or run.amounts not in (None, run.u):
            blend[parts] *= np.array(run.u)[parts].sum() / blend[parts].sum()
        return blend
