"""All that the search for a blend may ask about decisions. `MeasurementSet` is its other seam."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from infoblend._common.arrays import Array
from infoblend._problem.belief import Effects
from infoblend._problem.covariance import Covariance

# What speeds up a like program, with a row for each. The search only indexes and joins these.
WarmStarts = Any


class Optima(Protocol):
    """Best decisions, as rows. An unbounded program has the value ∞, and a ray as its point."""

    points: Array  # x − origin, and then any entries of the kind's own
    values: Array
    deviations: Array
    warm_starts: WarmStarts | None

    @property
    def lower_bounds(self) -> Array: ...


class Decisions(ABC):
    """A set of decisions, in which a point is worth rewards·point − α·(x's standard deviation)."""

    alpha: float
    origin: Array
    rewards: Array
    present: Optima  # the best decision before any measurement, as one row
    resolution: float  # a change of value below this is rounding error
    tolerance: float  # and a value may be wrong by this much
    is_costly = False  # whether a program costs so much that `estimate` cuts corners

    @property
    def batched(self) -> bool:
        """Whether many programs cost little more than one."""
        return True

    @property
    def x(self) -> Array:
        """The present decision, as one row."""
        return np.asarray(self.origin + self.present.points[:, : len(self.origin)])

    @property
    def value(self) -> float:
        return float(self.present.values[0])

    @abstractmethod
    def solve(
        self,
        shifts: Array,
        posterior: Effects | Covariance | None = None,
        warm: WarmStarts | None = None,
        *,
        keep_rays: bool = False,
    ) -> Optima:
        """The best decision for each row of shifts in the mean, after each row's blend or with one
        covariance for all. An unbounded program raises `RayFoundError`, unless rays are kept."""

    def estimate(
        self,
        shifts: Array,
        posterior: Effects | Covariance | None = None,
        warm: WarmStarts | None = None,
        *,
        keep_rays: bool = False,
    ) -> Optima:
        """As `solve`, where good decisions will do in place of the best."""
        return self.solve(shifts, posterior, warm, keep_rays=keep_rays)

    @abstractmethod
    def upper_bounds(self, optima: Optima) -> Array:
        """On the true optima. They are infinite where none is known."""

    @abstractmethod
    def support(self, directions: Array) -> Array:
        """An upper bound on direction·(x − origin) over all decisions, for each row."""

    @abstractmethod
    def marginal_costs(self) -> tuple[Array, Array]:
        """For each variable, the loss per unit of moving it, and, in rows, some moves to try."""

    def endless_direction(self, gains: Array) -> str | None:
        """In words, a ray of decisions along which one of these rows is not zero, if any is."""
        return None
