"""The sets of blends that can be measured."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from infoblend._common.arrays import Array, frozen, row_dots, unit_rows
from infoblend._common.errors import InputError, unknown
from infoblend._model import inputs

_TOLERANCE = 1e-7
TYPED_TOLERANCE = 1e-4  # a blend copied from the screen has only a few digits


@dataclass(frozen=True, eq=False)
class Mixture:
    """Blends that are non-negative and sum to one, with optional limits for each part."""

    lower: Any = 0.0
    upper: Any = 1.0


@dataclass(frozen=True, eq=False)
class Menu:
    """A list of permitted blends, one in each row. They are measured as given."""

    blends: Any


class MeasurementSet(ABC):
    """A set of blends. Methods take and return blends as rows."""

    name: ClassVar[str]

    @abstractmethod
    def nearest(self, directions: Array) -> Array:
        """A member close to each direction, which may have any length and either sign."""

    def contains(self, blends: Array, tolerance: float = _TOLERANCE) -> Array:
        distance = np.abs(self.nearest(blends) - blends).max(axis=-1)
        return np.asarray(distance <= tolerance * np.abs(blends).max(axis=-1))

    def sample(self, rng: np.random.Generator, count: int, size: int) -> Array:
        return self.nearest(rng.standard_normal((count, size)))


class Sphere(MeasurementSet):
    name = "sphere"

    def nearest(self, directions: Array) -> Array:
        return unit_rows(_never_zero(directions))


class NonNegative(MeasurementSet):
    name = "nonnegative"

    def nearest(self, directions: Array) -> Array:
        return unit_rows(_larger_part(directions))

    def sample(self, rng: np.random.Generator, count: int, size: int) -> Array:
        return unit_rows(np.abs(rng.standard_normal((count, size))))


@dataclass(frozen=True, eq=False)
class Mixtures(MeasurementSet):
    name: ClassVar[str] = "mixture"
    lower: Array
    upper: Array

    def nearest(self, directions: Array) -> Array:
        parts = _larger_part(directions)
        return self.projected(parts / parts.sum(axis=1, keepdims=True))

    def projected(self, points: Array) -> Array:
        """The Euclidean projection: clip each point after the shift that makes it sum to one."""
        # The sum falls piecewise linearly with the shift, and bends where a part meets a limit.
        bends = np.hstack([points - self.upper, points - self.lower])
        order = np.argsort(bends, axis=1, kind="stable")
        bends = np.take_along_axis(bends, order, axis=1)
        moving = np.cumsum(np.where(order < len(self.lower), 1, -1), axis=1)[:, :-1]
        fallen = np.cumsum(moving * np.diff(bends, axis=1), axis=1)
        excess, each = self.upper.sum() - 1, np.arange(len(points))
        piece = np.minimum((fallen < excess).sum(axis=1), fallen.shape[1] - 1)
        overshoot = (fallen[each, piece] - excess) / np.maximum(moving[each, piece], 1)
        shift = bends[each, piece + 1] - overshoot
        return np.asarray(np.clip(points - shift[:, None], self.lower, self.upper))

    def sample(self, rng: np.random.Generator, count: int, size: int) -> Array:
        return self.projected(rng.dirichlet(np.ones(size), count))

    def limit_rows(self) -> Array:
        """G such that Gd ≥ 0 and d ≥ 0 say that d is a multiple of a member."""
        identity = np.eye(len(self.lower))
        floors = (identity - self.lower[:, None])[self.lower > 0]
        ceilings = (self.upper[:, None] - identity)[self.upper < 1]
        return np.vstack([floors, ceilings])


@dataclass(frozen=True, eq=False)
class Listed(MeasurementSet):
    name: ClassVar[str] = "menu"
    blends: Array
    labels: inputs.Names

    def closest(self, directions: Array) -> Array:
        """The index of the most nearly parallel item; of parallel ones, the nearest."""
        alignment = np.abs(unit_rows(directions) @ unit_rows(self.blends).T)
        distance = row_dots(self.blends, self.blends) - 2 * directions @ self.blends.T
        tied = alignment >= alignment.max(axis=1, keepdims=True) - 1e-12
        return np.asarray(np.where(tied, distance, np.inf).argmin(axis=1))

    def nearest(self, directions: Array) -> Array:
        return np.asarray(self.blends[self.closest(directions)])

    def sample(self, rng: np.random.Generator, count: int, size: int) -> Array:
        return np.asarray(self.blends[rng.integers(len(self.blends), size=count)])


def checked_measurements(given: Any, names: inputs.Names) -> MeasurementSet:
    if isinstance(given, MeasurementSet):
        return given
    if isinstance(given, Menu):
        return _listed(given, names)
    if isinstance(given, Mixture):
        return _mixtures(given, names)
    match given:
        case "sphere":
            return Sphere()
        case "nonnegative":
            return NonNegative()
        case "mixture":
            return _mixtures(Mixture(), names)
        case "menu":
            raise InputError("a menu needs its blends: give measurement.menu, or Menu(blends).")
    raise unknown("measurement set", given, ["sphere", "nonnegative", "mixture", "menu"])


def _mixtures(given: Mixture, names: inputs.Names) -> Mixtures:
    lower = inputs.vector(given.lower, names, "measurement.lower", default=0.0)
    upper = inputs.vector(given.upper, names, "measurement.upper", default=1.0)
    for j in np.flatnonzero((lower < 0) | (lower > upper) | (upper > 1))[:1]:
        raise InputError(
            f"measurement limits of {names[j]!r} are {lower[j]:g} and {upper[j]:g}. "
            "They are fractions: make 0 ≤ lower ≤ upper ≤ 1."
        )
    if lower.sum() > 1 + 1e-12 or upper.sum() < 1 - 1e-12:
        raise InputError(
            f"no mixture sums to 1: measurement.lower sums to {lower.sum():g} and "
            f"measurement.upper to {upper.sum():g}. Widen the limits."
        )
    return Mixtures(frozen(lower), frozen(upper))


def _listed(given: Menu, names: inputs.Names) -> Listed:
    rows, labels = inputs.row_matrix(given.blends, names, "measurement.menu")
    if rows.shape[0] == 0:
        raise InputError("measurement.menu is empty. List at least one blend.")
    for i in np.flatnonzero(np.diff(rows.indptr) == 0)[:1]:
        raise InputError(f"measurement.menu: blend {i + 1} is all zeros. Remove it.")
    labels = labels or tuple(f"item {i + 1}" for i in range(rows.shape[0]))
    return Listed(frozen(rows.toarray()), inputs.distinct_names(labels, "measurement.menu"))


def _never_zero(directions: Array) -> Array:
    return np.where(directions.any(axis=1, keepdims=True), directions, 1.0)


def _larger_part(directions: Array) -> Array:
    """The positive part of the direction or of its opposite, whichever is longer."""
    plus, minus = np.maximum(directions, 0.0), np.maximum(-directions, 0.0)
    keep = row_dots(plus, plus) >= row_dots(minus, minus)
    return _never_zero(np.where(keep[:, None], plus, minus))
