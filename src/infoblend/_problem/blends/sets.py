"""The sets of blends that can be measured."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike

from infoblend._common.arrays import Array, row_dots, unit_rows
from infoblend._common.errors import InputError, wrong_kind
from infoblend._common.labels import Names
from infoblend._problem.blends.cones import Cone, Projection, homogenised, project_on_orthant
from infoblend._problem.blends.oracles import LinearOracle, Maximiser
from infoblend._problem.covariance import Covariance, DenseCovariance

TOLERANCE = 1e-7
TYPED_TOLERANCE = 1e-4  # a blend copied from the screen has only a few digits
WEIGHED_TOLERANCE = 0.03  # the lab's version of a blend may be rounded by this much
_FACTOR_STEP, _DENSE_STEP = 64, 300  # variables up to which the oracle forms a full matrix
_DEFINITE = 1e-11  # added to a metric whose largest entry is 1


class MeasurementSet(ABC):
    """The blends that can be measured, as `Problem.measurements` holds them.

    A policy of your own can use `contains`, `nearest` and `sample`, which work on one blend in
    each row. The other members are infoblend's own, and may change.

    Attributes:
        name: Such as `sphere` or `mixture`.
        lower: No entry of a blend is below this: one number, or one for each variable.
        upper: No entry is above this.

    Examples:
        >>> import numpy as np
        >>> import infoblend as ib
        >>> blends = ib.example("drug", n=3).measurements
        >>> blends.nearest(np.array([[3.0, -1.0, 4.0]]))
        array([[0.6, 0. , 0.8]])
    """

    name: str
    lower: Array = np.array(-1.0)
    upper: Array = np.array(1.0)
    units: Array = np.array(1.0)  # about how large each entry can be
    unit_length = False
    noises: Array | None = None  # of each item, if a menu's items have their own
    costs: Array | None = None

    def nearest(self, directions: ArrayLike) -> Array:
        """A member close to each direction.

        Args:
            directions: In rows, of any length and either sign.

        Returns:
            A blend for each.
        """
        rows = _in_rows(directions, "directions")
        return self._nearest(rows).reshape(np.shape(directions))

    def contains(self, blends: ArrayLike, tolerance: float = TOLERANCE) -> Array:
        """Whether each blend is a member.

        Args:
            blends: In rows.
            tolerance: How far outside one may be, as a share of its own size.

        Returns:
            True or False for each.
        """
        rows = _in_rows(blends, "blends")
        return self._contains(rows, tolerance).reshape(np.shape(blends)[:-1])

    @abstractmethod
    def _nearest(self, directions: Array) -> Array: ...

    def _contains(self, blends: Array, tolerance: float) -> Array:
        distance = np.abs(self._nearest(blends) - blends).max(axis=-1)
        return np.asarray(distance <= tolerance * np.abs(blends).max(axis=-1))

    def sample(self, rng: np.random.Generator, count: int, size: int) -> Array:
        """Random members.

        Args:
            rng: The source of random numbers.
            count: How many.
            size: The problem's number of variables.

        Returns:
            The blends, in rows.
        """
        return self.nearest(rng.standard_normal((count, size)))

    @property
    def signed(self) -> bool:
        """Whether a blend may have a negative entry."""
        return bool((self.lower < 0).any())

    def without_max_parts(self) -> "MeasurementSet":
        """The same set with any number of parts. A bound for that holds for this."""
        return self

    def after(self, blends: Array, noises: Sequence[float] = ()) -> "MeasurementSet":
        """What is left to choose from, once these blends are measured with these noises."""
        return self

    def broken_rule(self, blend: Array) -> str | None:
        """The name of a rule that the blend breaks, if it breaks any."""
        return None if self.contains(blend[None])[0] else self.name

    def enumerated(self) -> Array | None:
        """Every blend, if they are few enough to score one by one."""
        return None

    def maximiser(self, oracle: LinearOracle) -> Maximiser:
        """Make the oracle's step. By default it is a projected gradient ascent."""

        def ascend(gradients: Array) -> Array:
            aims = gradients if self.signed else np.maximum(gradients, 0.0)
            return oracle.projected_gradient(
                gradients, self.projected(aims), self.projected, unit_length=self.unit_length
            )

        return ascend

    def projected(self, points: Array) -> Array:
        """The member at the least distance from each of the points, where that is quick."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<MeasurementSet: {self.name}>"


class Sphere(MeasurementSet):
    name = "sphere"
    unit_length = True

    def _nearest(self, directions: Array) -> Array:
        return unit_rows(_never_zero(directions))

    def projected(self, points: Array) -> Array:
        return self.nearest(points)

    def maximiser(self, oracle: LinearOracle) -> Maximiser:
        return lambda aims: self.nearest(oracle.covariance.solve_shifted(oracle.noise, aims))

    def cone(self, parts: Array) -> Cone:
        no_rows = np.zeros((0, len(parts) + 1))
        return Cone(no_rows, no_rows)


class NonNegative(MeasurementSet):
    name = "nonnegative"
    lower = np.array(0.0)
    unit_length = True

    def _nearest(self, directions: Array) -> Array:
        return unit_rows(_larger_part(directions))

    def projected(self, points: Array) -> Array:
        return self.nearest(np.maximum(points, 0.0))

    def sample(self, rng: np.random.Generator, count: int, size: int) -> Array:
        return unit_rows(np.abs(rng.standard_normal((count, size))))

    def maximiser(self, oracle: LinearOracle) -> Maximiser:
        if _is_large(oracle.covariance):
            return super().maximiser(oracle)
        return _by_projection(self, oracle, np.eye(oracle.covariance.size))

    def cone(self, parts: Array) -> Cone:
        signs = np.eye(len(parts), len(parts) + 1)
        return Cone(signs[:0], signs)


class WithIntercept(MeasurementSet):
    """The blends of `inner`, which have length 1, each followed by a 1."""

    def __init__(self, inner: MeasurementSet) -> None:
        self.inner, self.lower, self.name = inner, inner.lower, f"{inner.name} with an intercept"

    def _nearest(self, directions: Array) -> Array:
        signs = np.where(directions[:, -1:] < 0, -1.0, 1.0)
        return _then_one(self.inner.nearest(signs * directions[:, :-1]))

    def projected(self, points: Array) -> Array:
        return _then_one(self.inner.projected(points[:, :-1]))

    def sample(self, rng: np.random.Generator, count: int, size: int) -> Array:
        return _then_one(self.inner.sample(rng, count, size - 1))

    def without_max_parts(self) -> MeasurementSet:
        return WithIntercept(self.inner.without_max_parts())


class Mixtures(MeasurementSet):
    name = "mixture"

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper

    def maximiser(self, oracle: LinearOracle) -> Maximiser:
        if _is_large(oracle.covariance):
            return lambda aims: oracle.projected_gradient(
                aims, self.nearest(np.maximum(aims, 0.0)), self.projected
            )
        plain = not len(self.limit_rows())  # a mixture's noise goes with (Σd)², not with ‖d‖²
        return _by_projection(self, oracle, np.ones((len(self.lower),) * 2) if plain else None)

    def cone(self, parts: Array) -> Cone:
        identity, ones = np.eye(len(parts)), np.ones(len(parts))
        least = np.column_stack([identity, -self.lower[parts]])
        most = np.column_stack([-identity, self.upper[parts]])[self.upper[parts] < 1]
        return Cone(np.append(ones, -1.0)[None], np.vstack([least, most]), ones)

    def _nearest(self, directions: Array) -> Array:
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
        least = (identity - self.lower[:, None])[self.lower > 0]
        return np.vstack([least, (self.upper[:, None] - identity)[self.upper < 1]])


@dataclass(frozen=True, eq=False, repr=False)
class Listed(MeasurementSet):
    """A menu. Without `repeats`, the items in `spent` are no longer among `blends`."""

    items: Array
    names: Names
    repeats: bool = True
    spent: frozenset[int] = frozenset()
    are_the_choices: bool = False  # so that it was stated as the set `feasible`
    noises: Array | None = None
    costs: Array | None = None
    name = "menu"

    def __post_init__(self) -> None:
        sizes = np.abs(self.items).max(axis=0)
        units = np.where(sizes > 0, sizes, sizes.max())
        vars(self).update(lower=self.items.min(axis=0), upper=self.items.max(axis=0), units=units)

    @cached_property
    def blends(self) -> Array:
        if len(self.spent) == len(self.items):
            raise InputError(
                "every item of the menu has been measured or planned. Add items, or allow repeats."
            )
        return np.delete(self.items, list(self.spent), axis=0)

    @property
    def labels(self) -> Names:
        return tuple(name for i, name in enumerate(self.names) if i not in self.spent)

    def enumerated(self) -> Array:
        return self.blends

    def maximiser(self, oracle: LinearOracle) -> Maximiser:
        directions = self.blends / oracle.deviations(self.blends)[:, None]
        return lambda aims: self.blends[np.abs(aims @ directions.T).argmax(axis=1)]

    def closest(self, directions: Array) -> Array:
        """The index in `blends` of the most nearly parallel item; of parallel ones, the nearest."""
        return _closest(self.blends, directions)

    def _nearest(self, directions: Array) -> Array:
        return np.asarray(self.blends[self.closest(directions)])

    def _contains(self, blends: Array, tolerance: float) -> Array:
        distance = np.abs(self.items[_closest(self.items, blends)] - blends).max(axis=-1)
        return np.asarray(distance <= tolerance * np.abs(blends).max(axis=-1))

    def sample(self, rng: np.random.Generator, count: int, size: int) -> Array:
        return np.asarray(self.blends[rng.integers(len(self.blends), size=count)])

    def after(self, blends: Array, noises: Sequence[float] = ()) -> "Listed":
        left = self
        for blend, noise in () if self.repeats else zip_longest(blends, noises):
            if (item := left.item_of(blend, noise)) is not None:
                left = replace(left, spent=left.spent | {item})
        return left

    def items_with(self, blend: Array) -> list[int]:
        """Find the items with this blend, perhaps rounded: the cheapest first, the spent last."""
        distances = (np.abs(self.items - blend) / self.units).max(axis=1)
        tied = np.flatnonzero(distances <= min(distances.min(), WEIGHED_TOLERANCE))
        tied = tied if self.costs is None else tied[np.argsort(self.costs[tied], kind="stable")]
        return sorted(tied.tolist(), key=self.spent.__contains__)

    def item_of(self, blend: Array, noise: float | None = None) -> int | None:
        """Find the item that has this blend. Of several, take the one with the nearest noise."""
        items = self.items_with(blend)
        if noise and self.noises is not None and items:
            return items[np.abs(np.log(self.noises[items] / noise)).argmin()]
        return next(iter(items), None)


def item_name(blends: MeasurementSet, blend: Array, noise: float | None = None) -> str | None:
    """The blend's name, if it is on a menu."""
    if isinstance(blends, Listed) and (item := blends.item_of(blend, noise)) is not None:
        return blends.names[item]
    return None


def _is_large(covariance: Covariance) -> bool:
    most = _DENSE_STEP if isinstance(covariance, DenseCovariance) else _FACTOR_STEP
    return covariance.size > most


def _by_projection(
    blends: NonNegative | Mixtures, oracle: LinearOracle, noise_metric: Array | None
) -> Maximiser:
    """Step by projection on the cone. With a `noise_metric` it is d ≥ 0, and pivoting is first."""
    covariance, parts = oracle.covariance.matrix(), np.arange(oracle.covariance.size)
    projection = cache(lambda: Projection(blends.cone(parts), covariance, oracle.noise))

    metric = None
    if noise_metric is not None:
        metric = covariance + oracle.noise * noise_metric
        metric = metric / metric.max() + _DEFINITE * np.eye(len(metric))

    def project(aims: Array) -> Array:
        found, settled = np.zeros(aims.shape), np.zeros(len(aims), bool)
        if metric is not None:
            found, settled = project_on_orthant(metric, aims)
        if not settled.all():
            found[~settled] = projection().best(homogenised(aims[~settled]))[0]
        return blends.nearest(found)

    return project


def _closest(items: Array, directions: Array) -> Array:
    alignment = np.abs(unit_rows(directions) @ unit_rows(items).T)
    distance = row_dots(items, items) - 2 * directions @ items.T
    tied = alignment >= alignment.max(axis=1, keepdims=True) - 1e-12
    return np.asarray(np.where(tied, distance, np.inf).argmin(axis=1))


def _then_one(blends: Array) -> Array:
    return np.column_stack([blends, np.ones(len(blends))])


def _never_zero(directions: Array) -> Array:
    some = directions.any(axis=1, keepdims=True)
    return directions if some.all() else np.where(some, directions, 1.0)


def _larger_part(directions: Array) -> Array:
    """The positive part of the direction or of its opposite, whichever is longer."""
    plus, minus = np.maximum(directions, 0.0), np.maximum(-directions, 0.0)
    keep = row_dots(plus, plus) >= row_dots(minus, minus)
    return _never_zero(np.where(keep[:, None], plus, minus))


def _in_rows(given: ArrayLike, name: str) -> Array:
    try:
        rows = np.asarray(given, float)
        return rows.reshape(-1, rows.shape[-1])
    except (TypeError, ValueError, IndexError):
        raise wrong_kind(name, "numbers in the variables' order", given) from None
