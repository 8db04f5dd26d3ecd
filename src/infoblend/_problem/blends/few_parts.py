"""Blends with at most so many entries that are not zero."""

from functools import cached_property

import numpy as np

from infoblend._common.arrays import Array, frozen, unit_rows
from infoblend._common.errors import InfeasibleError, listing
from infoblend._problem.blends.oracles import LinearOracle, Maximiser
from infoblend._problem.blends.part_choice import Conic, PartChoice
from infoblend._problem.blends.polytopes import SLIGHT_NOISE, Polyhedral, most_parallel
from infoblend._problem.blends.sets import TOLERANCE, MeasurementSet
from infoblend._problem.covariance import Covariance, StructuredCovariance

_FIRST_GUESSES = 64


class FewParts(MeasurementSet):
    """The blends of `whole` with at most `max_parts` entries that are not zero."""

    def __init__(self, whole: Conic, max_parts: int, variables: tuple[str, ...]) -> None:
        self.whole, self.max_parts, self.size = whole, max_parts, len(variables)
        self.name = f"{whole.name} with max_parts"
        self.lower, self.upper, self.units = whole.lower, whole.upper, whole.units
        least = np.maximum(whole.lower, -whole.upper)
        needed = np.broadcast_to(least > TOLERANCE * whole.units, self.size)
        self.needed, self.optional = np.flatnonzero(needed), np.flatnonzero(~needed)
        if len(self.needed) > max_parts:
            raise InfeasibleError(
                f"every blend must hold {listing(variables[j] for j in self.needed)}, which is "
                "more than max_parts allows. Raise it, or let some of them be 0."
            )
        guesses = whole.sample(np.random.default_rng(0), _FIRST_GUESSES, self.size)
        blends, values = self._parallel.best(guesses / self.units**2, self._any_parts)
        if not values.any():
            raise InfeasibleError(
                f"no blend of the set {whole.name} was found with as few parts as max_parts "
                "allows. Raise it, or loosen the set's limits."
            )
        self._member = frozen(blends[values.argmax()])

    def without_max_parts(self) -> MeasurementSet:
        return self.whole

    def broken_rule(self, blend: Array) -> str | None:
        return self.whole.broken_rule(blend) or super().broken_rule(blend)

    def _contains(self, blends: Array, tolerance: float) -> Array:
        parts = (np.abs(blends) > TOLERANCE * self.units).sum(axis=-1)
        return np.asarray(self.whole.contains(blends, tolerance) & (parts <= self.max_parts))

    def _nearest(self, directions: Array) -> Array:
        if self.whole.unit_length:
            return self.projected(self.whole.nearest(directions))
        return most_parallel(
            self, directions, lambda aims: self.best(self._parallel, aims, self._any_parts)
        )

    def projected(self, points: Array) -> Array:
        """Project on the blends of length 1, by keeping the largest entries."""
        points = self.whole.projected(points)
        ranks = np.argsort(np.argsort(-np.abs(points), axis=1, kind="stable"), axis=1)
        return unit_rows(points * (ranks < self.max_parts))

    def sample(self, rng: np.random.Generator, count: int, size: int) -> Array:
        return self.nearest(self.whole.sample(rng, count, size))

    def maximiser(self, oracle: LinearOracle) -> Maximiser:
        choice = PartChoice(
            self.whole, self.max_parts, self.needed, oracle.covariance, oracle.noise
        )
        any_parts = LinearOracle(oracle.covariance, oracle.noise, self.whole.maximiser)
        return lambda aims: self.best(choice, aims, any_parts)[0]

    def best(
        self, choice: PartChoice, gradients: Array, guide: Maximiser | None = None
    ) -> tuple[Array, Array]:
        """Each row's best blend and its value; or some blend and 0, if none has a positive one."""
        blends, values = choice.best(gradients, guide)
        return np.where(values[:, None] > 0, blends, self._member), values

    @cached_property
    def _parallel(self) -> PartChoice:
        return PartChoice(self.whole, self.max_parts, self.needed, self._identity, SLIGHT_NOISE)

    @cached_property
    def _any_parts(self) -> Maximiser | None:
        if not isinstance(self.whole, Polyhedral):
            return None
        return LinearOracle(self._identity, SLIGHT_NOISE, self.whole.maximiser)

    @property
    def _identity(self) -> Covariance:
        spread = np.broadcast_to(self.units**-2.0, self.size)
        return StructuredCovariance(np.zeros((self.size, 0)), spread)
