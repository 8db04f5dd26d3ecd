"""Any bounded polytope as a set of blends."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from infoblend._common.accurate import CHAIN_ROUNDING, residual
from infoblend._common.arrays import Array, frozen, largest
from infoblend._common.errors import InputError
from infoblend._problem.blends.cones import Cone, Projection, homogenised
from infoblend._problem.blends.oracles import LinearOracle, Maximiser
from infoblend._problem.blends.ranges import entry_ranges, no_blend
from infoblend._problem.blends.sets import MeasurementSet
from infoblend._problem.covariance import DenseCovariance
from infoblend._problem.polytope import Polytope, Rows

_MOST_VARIABLES = 500  # each step of a search solves a dense least-squares problem
_IDLE = 1e3
_FAR, _NO_WIDTH = 30.0, 1e-11  # widths from zero; and of its size, an entry that is fixed
_STATED_TOLERANCE = 1e-6  # of what a rule's left side can vary by
_NO_SIZE = 1e-12  # of the terms beside it: what propagation leaves of a zero
# With this much noise beside a unit covariance, the best blend for a direction is the most nearly
# parallel one, and of parallel ones the largest.
SLIGHT_NOISE = 1e-6


class Polyhedral(MeasurementSet):
    """The blends in `polytope`. `name` is how it was stated: polytope, feasible or mixture."""

    def __init__(self, polytope: Polytope, name: str) -> None:
        if polytope.size > _MOST_VARIABLES:
            raise InputError(
                f"a polytope of blends is limited to {_MOST_VARIABLES} variables, not "
                f"{polytope.size:,}. Use a plain mixture, or fewer variables."
            )
        self.polytope, self.name = polytope, name
        # Each row r says r·(u, 1) = 0, or r·(u, 1) ≥ 0.
        self._equalities, self._halfspaces = (
            np.column_stack([-rows.matrix.toarray(), rows.rhs])
            for rows in (polytope.equalities, polytope.halfspaces)
        )
        self.lower, self.upper = entry_ranges(polytope, name)
        sizes = np.maximum(np.abs(self.lower), np.abs(self.upper))
        self.units = _units(polytope, sizes)
        # A row that is slack by far over that box changes nothing, and would only cost digits.
        reaches = np.abs(self._halfspaces[:, :-1]) @ sizes
        self._halfspaces = self._halfspaces[self._halfspaces[:, -1] <= _IDLE * reaches]
        # Far from the origin all blends are nearly parallel, so searches work from its corner.
        widths = self.upper - self.lower
        self._centred: Polyhedral | None = None
        if ((_NO_WIDTH * sizes < widths) & (_FAR * widths < sizes)).any():
            self._lift = np.column_stack([np.eye(polytope.size), self.lower])
            self._centred = Polyhedral(_seen_from(polytope, self.lower), name)
        self.member = frozen(self._some_member())

    def _contains(self, blends: Array, tolerance: float) -> Array:
        points = np.column_stack([blends, np.ones(len(blends))])
        # Each row is judged on the size of its own terms, so that units do not matter.
        sizes = np.maximum(np.abs(points), np.append(self.units, 1.0) * 0.01)
        rows = np.vstack([self._equalities, -self._equalities, self._halfspaces])
        return np.asarray((-points @ rows.T <= tolerance * (sizes @ np.abs(rows.T))).all(axis=1))

    def broken_rule(self, blend: Array) -> str | None:
        """Name a rule that the blend breaks, on the polytope as stated and not on its cone."""
        stated = self.polytope.equalities.followed_by(self.polytope.halfspaces)
        missed, terms = stated.matrix @ blend - stated.rhs, abs(stated.matrix)
        missed[: len(self.polytope.equalities)] = np.abs(missed[: len(self.polytope.equalities)])
        allowed = _STATED_TOLERANCE * (terms @ np.minimum(self.upper - self.lower, self.units))
        allowed += CHAIN_ROUNDING * (terms @ np.abs(blend))
        return next((stated.names[i] for i in np.flatnonzero(missed > allowed)), None)

    def _nearest(self, directions: Array) -> Array:
        return most_parallel(self, directions, lambda aims: self.best(self._parallel, aims))

    def sample(self, rng: np.random.Generator, count: int, size: int) -> Array:
        if self._centred is not None:
            return self._lifted(self._centred.sample(rng, count, size + 1))
        aims = rng.standard_normal((2 * count, size)) / self.units
        ends, shares = self.best(self._parallel, aims)[0], rng.uniform(size=(count, 1))
        return np.asarray(shares * ends[:count] + (1 - shares) * ends[count:])

    def cone(self, parts: Array) -> Cone:
        columns = np.append(parts, self.polytope.size)
        halfspaces = np.vstack([self._halfspaces[:, columns], np.eye(len(columns))[-1]])
        return Cone(self._equalities[:, columns], halfspaces, self.units[parts])

    def maximiser(self, oracle: LinearOracle) -> Maximiser:
        if self._centred is not None:
            covariance = DenseCovariance(oracle.covariance.root(self._lift.T).T)
            centred = LinearOracle(covariance, oracle.noise, self._centred.maximiser)
            return lambda aims: self._lifted(centred(aims @ self._lift))
        projection = self.projection(oracle.covariance.matrix(), oracle.noise)
        return lambda aims: self.best(projection, aims)[0]

    def projection(self, covariance: Array, noise: float) -> Projection:
        return Projection(self.cone(np.arange(self.polytope.size)), covariance, noise)

    def best(self, projection: Projection, gradients: Array) -> tuple[Array, Array]:
        """Each row's best blend and its value; or some blend and 0, if none has a positive one."""
        blends, values = projection.best(homogenised(gradients))
        blends = np.clip(blends, self.polytope.lower, self.polytope.upper)
        found = (values > 0) & self.contains(blends)
        return np.where(found[:, None], blends, self.member), values * found

    def _lifted(self, centred: Array) -> Array:
        return np.asarray(np.clip(centred @ self._lift.T, self.polytope.lower, self.polytope.upper))

    @cached_property
    def _parallel(self) -> Projection:
        return self.projection(np.diag(self.units**-2.0), SLIGHT_NOISE)

    def _some_member(self) -> Array:
        """Find a member. The middle of the bounds often serves, and spares importing nnls."""
        if self._centred is not None:
            return self._lifted(self._centred.member)
        polytope = self.polytope
        widths = self.upper - self.lower
        middle, roots = self.lower + widths / 2, np.sqrt(np.abs(widths))
        rows, misses = self._equalities[:, :-1], self._equalities @ np.append(middle, 1.0)
        guess = middle - roots * np.linalg.lstsq(rows * roots, misses)[0]
        guess = np.clip(guess, polytope.lower, polytope.upper)
        if self.contains(guess[None])[0]:
            return np.asarray(guess)
        smallest, found = self._parallel.best(np.eye(polytope.size + 1)[-1:])
        smallest = np.clip(smallest, polytope.lower, polytope.upper)
        if not (found[0] and self.contains(smallest)[0]):
            raise no_blend(self.name)
        return np.asarray(smallest[0])


def _seen_from(polytope: Polytope, corner: Array) -> Polytope:
    """The polytope of (u − corner, 1)."""
    equal, below = (
        Rows(
            sparse.hstack([rows.matrix, sparse.csr_array((len(rows), 1))], format="csr"),
            residual(rows.rhs, rows.matrix, corner),
            rows.names,
        )
        for rows in (polytope.equalities, polytope.inequalities)
    )
    lower, upper = (np.append(side - corner, 1.0) for side in (polytope.lower, polytope.upper))
    return Polytope((*polytope.variables, "1"), equal, below, lower, upper)


def most_parallel(
    blends: MeasurementSet, directions: Array, best: Callable[[Array], tuple[Array, Array]]
) -> Array:
    """Members as they are, and for other rows the better of `best` for the two signs."""
    found, outside = directions.astype(float), ~blends.contains(directions)
    aims = directions[outside] / blends.units**2
    (plus, ahead), (minus, behind) = best(aims), best(-aims)
    found[outside] = np.where((ahead >= behind)[:, None], plus, minus)
    return found


def _units(polytope: Polytope, sizes: Array) -> Array:
    """Each entry's size; or, if the rules hold it at 0, the size that their other terms give it."""
    rows = np.abs(polytope.equalities.followed_by(polytope.inequalities).matrix.toarray())
    beside = ((rows @ sizes)[:, None] / np.where(rows > 0, rows, np.inf)).max(axis=0, initial=0.0)
    stated = np.maximum(np.abs(polytope.lower), np.abs(polytope.upper))
    has_size = sizes > _NO_SIZE * np.minimum(beside, stated)
    return np.asarray(
        np.where(has_size, sizes, np.where(beside > 0, beside, largest(sizes) or 1.0))
    )
