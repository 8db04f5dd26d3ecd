"""Amounts as the lab weighed them, set against a run's plan."""

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._files.ledger import Entry
from infoblend._model.blend_polytopes import Polyhedral
from infoblend._model.measurements import Mixtures
from infoblend._model.polytope_input import fixed_total
from infoblend._model.problem import Problem, ingredients_of


class Amounts:
    """Tells the parts of a batch from entries with units of their own, such as a temperature."""

    def __init__(self, problem: Problem) -> None:
        blends = problem.measurements.without_max_parts()
        self._units = np.broadcast_to(blends.units, problem.size)
        self._parts = np.arange(len(ingredients_of(problem)))
        self._fractions = isinstance(blends, Mixtures)
        self._one_unit = not isinstance(blends, Polyhedral)
        if isinstance(blends, Polyhedral) and (batch := fixed_total(blends.polytope)):
            self._parts, self._fractions, self._one_unit = batch[0], batch[1] == 1, True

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

    def blend(self, amounts: Array, run: Entry) -> Array:
        """The blend that these amounts make, in the units of the model."""
        blend, parts = amounts.copy(), self._parts
        if self._fractions or run.amounts not in (None, run.u):
            blend[parts] *= np.array(run.u)[parts].sum() / blend[parts].sum()
        return blend
