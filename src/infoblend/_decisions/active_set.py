"""Active-set methods for a whole batch of robust programs at once.

Each row maximises cᵀx − α√(xᵀΣ′x) over the same polytope. On one face the optimum is x₀ + κx₁,
where x₀ has the least variance, x₁ is the best direction for c, and κ²(α² − x₁ᵀΣ′x₁) = x₀ᵀΣ′x₀.
The two methods differ in how they pass from face to face. Neither reports a row as solved until
it has checked the optimality conditions. See docs/speed.md.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple

import numpy as np

from infoblend._common.arrays import Array, largest, row_dots
from infoblend._decisions.face_systems import Risk, largest_face, solve_faces
from infoblend._decisions.faces import Faces, StandardForm, padded

TOLERANCE = 1e-9
_SMOOTHING = 1e-10  # gives the risk a gradient where it is zero
_PIVOT_SLACK = 1e-13  # keeps rounding error in a direction from blocking it


@dataclass(eq=False)
class _Rows:
    """The rows that are still being solved."""

    index: Array
    faces: Faces
    costs: Array
    risk: Risk | None
    rooted: Array  # L′x, updated step by step so that it stays consistent near zero
    pull: Array  # Σ′x

    def __getitem__(self, rows: Array) -> "_Rows":
        parts = (getattr(self, field.name) for field in fields(self))
        return _Rows(*(None if part is None else part[rows] for part in parts))  # type: ignore[arg-type]


class _FaceStep(NamedTuple):
    """The way to each face's optimum, or a ray where it has none."""

    free: Array
    places: Array  # of the free variables, in the flattened z
    counts: Array
    direction: Array
    ray: Array
    multipliers: Array


class _Method(ABC):
    """Solves in place: `faces` holds feasible starts before `solve`, and the optima after it."""

    _RIDGE: ClassVar[float] = 0.0

    def __init__(self, form: StandardForm, faces: Faces, costs: Array, risk: Risk | None) -> None:
        self._form, self._faces, self._size = form, faces, form.size
        self._reach = max(largest(faces.z[:, : form.size]), _nearest_limit(form))
        count, width = faces.z.shape
        wide = np.zeros((count, width))
        wide[:, : costs.shape[1]] = costs
        if risk is None:  # then each row's own scale is arbitrary
            wide /= np.maximum(np.abs(costs).max(axis=1, keepdims=True), 1e-300)
        self._stakes = np.abs(wide).max(axis=0)  # what one unit of each variable can be worth
        rooted = pull = np.zeros((count, 0))
        if risk is not None:
            self._smoothing = risk.variance * (_SMOOTHING * self._reach) ** 2
            self._stakes[: form.size] += risk.alpha * risk.deviations
            rooted, pull = risk.root(faces.z[:, : form.size]), np.zeros((count, width))
            pull[:, : form.size] = risk.root_transposed(rooted)
        every = np.arange(count)
        self._rows = _Rows(every, faces[every], wide, risk, rooted, pull)

    def solve(self) -> Array:
        """Which rows met the optimality conditions. The others keep their starting point."""
        solved = np.zeros(len(self._rows.index), bool)
        limit = largest_face(self._form, self._rows.risk)
        for iteration in range(self._most_iterations()):
            try:
                step = self._face_step()
            except np.linalg.LinAlgError:
                break
            optimal, hopeless = self._advance(step, iteration)
            rows = self._rows
            if optimal.any():
                done = rows if optimal.all() else rows[optimal]
                solved[done.index] = sound = self._sound(done)
                self._faces[done.index[sound]] = done.faces if sound.all() else done.faces[sound]
            remaining = ~(optimal | hopeless) & (step.counts <= limit)
            if not remaining.any():
                break
            if not remaining.all():
                self._rows = rows[remaining]
        return solved

    @abstractmethod
    def _most_iterations(self) -> int: ...

    @abstractmethod
    def _advance(self, step: _FaceStep, iteration: int) -> tuple[Array, Array]:
        """Move to the next faces. Returns the rows that are optimal, and those to give up."""

    def _face_step(self) -> _FaceStep:
        form, rows = self._form, self._rows
        faces, risk = rows.faces, rows.risk
        faces.free.sort(axis=1)
        counts = (faces.free != form.dummy).sum(axis=1)
        free = faces.free[:, : max(counts.max(), 1)]
        count, width = free.shape
        places = free + (np.arange(count) * faces.z.shape[1])[:, None]
        sides = np.zeros((count, width + len(form.rhs), 1 if risk is None else 2))
        sides[:, :width, 0] = costs = rows.costs.take(places)
        if risk is None:
            solution = solve_faces(form, risk, free, counts, sides, self._RIDGE)[:, :, 0]
            excess = 2 * np.abs(solution[:, :width]) - TOLERANCE * self._stakes[free]
            ray = excess.max(axis=1) > self._noise(solution[:, width:])
            direction = solution[:, :width] * ray[:, None]
            return _FaceStep(free, places, counts, direction, ray, solution[:, width:])

        sides[:, :width, 1] = rows.pull.take(places)
        if self._RIDGE:  # only the bold method ever leaves Az = b
            sides[:, width:, 1] = risk.variance * (faces.z @ form.columns - form.rhs)
        solution = solve_faces(form, risk, free, counts, sides, self._RIDGE)
        best, excess = (solution[:, :width, k] / risk.variance for k in (0, 1))
        removable = row_dots(sides[:, :, 1], solution[:, :, 1]) / risk.variance
        least = np.maximum(self._deviations(rows) ** 2 - removable, self._smoothing)
        room = risk.alpha**2 - row_dots(costs, best)
        ray = room <= 1e-12 * risk.alpha**2
        kappa = np.sqrt(least / np.where(ray, 0.1 * risk.alpha**2, room))[:, None]
        direction = kappa * best - (excess if self._RIDGE else excess * ~ray[:, None])
        multipliers = solution[:, width:, 0] - solution[:, width:, 1] / kappa
        return _FaceStep(free, places, counts, direction, ray, multipliers)

    def _shift(self, step: _FaceStep, change: Array) -> None:
        """Bring L′x and Σ′x up to date after the free variables have changed."""
        rows = self._rows
        if rows.risk is not None:
            full = np.zeros(rows.faces.z.shape)
            full.put(step.places, change)
            rows.rooted += rows.risk.root(full[:, : self._size])
            rows.pull[:, : self._size] = rows.risk.root_transposed(rows.rooted)

    def _noise(self, multipliers: Array) -> Array:
        """For each row, a reduced cost too small to matter to its objective or to be computed."""
        sizes = np.abs(self._rows.faces.z)
        worth = sizes @ self._stakes / np.maximum(sizes.max(axis=1), self._reach)
        rounding = 30 * np.abs(multipliers).max(axis=1, initial=0.0) + self._stakes.max()
        return np.asarray(TOLERANCE * worth / 10 + 1e-15 * rounding)

    def _attractions(self, step: _FaceStep) -> tuple[Array, Array]:
        """The gain from freeing each held variable, and whether the free ones gain nothing.

        Each is judged on its own scale, so that one huge cost cannot excuse the others.
        """
        rows, own = self._rows, TOLERANCE * self._stakes
        reduced = rows.costs - step.multipliers @ self._form.columns.T
        if rows.risk is not None:
            reduced -= (rows.risk.alpha / self._deviations(rows))[:, None] * rows.pull
        noise = self._noise(step.multipliers)
        stationary = (np.abs(reduced.take(step.places)) - own[step.free]).max(axis=1) <= noise
        reduced *= rows.faces.side
        reduced -= own
        reduced -= noise[:, None]
        return reduced, stationary

    def _hold(self, step: _FaceStep, rows: Array, slots: Array, at_upper: Array) -> None:
        held = step.free[rows, slots]
        movable = self._form.lower[held] < self._form.upper[held]
        self._rows.faces.side[rows, held] = np.where(at_upper, -1.0, 1.0) * movable
        step.free[rows, slots] = self._form.dummy

    def _release(self, rows: Array, slots: Array, variables: Array) -> None:
        faces = self._rows.faces
        if slots.max(initial=0) >= faces.free.shape[1]:
            faces.free = padded(faces.free, slots.max() + 4, self._form.dummy)
        faces.free[rows, slots] = variables
        faces.side[rows, variables] = 0.0

    def _deviations(self, rows: _Rows) -> Array:
        return np.asarray(np.sqrt(row_dots(rows.rooted, rows.rooted) + self._smoothing))

    def _sound(self, rows: _Rows) -> Array:
        """The conditions that the reduced costs do not cover, from the point itself."""
        form = self._form
        z = np.clip(rows.faces.z, form.lower, form.upper)
        terms = np.abs(z) @ np.abs(form.columns) + np.abs(form.rhs) + 1e-3 * self._reach
        sound = (np.abs(z @ form.columns - form.rhs) <= TOLERANCE * terms).all(axis=1)
        if (risk := rows.risk) is not None:
            fresh = risk.root(z[:, : self._size])
            charged = row_dots(fresh, rows.rooted) / self._deviations(rows)
            gap = risk.alpha * (np.sqrt(row_dots(fresh, fresh)) - charged)
            worth = np.abs(z) @ self._stakes + risk.alpha * risk.variance**0.5 * self._reach
            sound &= gap <= TOLERANCE * worth
        return np.asarray(sound)


class Careful(_Method):
    """Stays feasible and never goes downhill, changing one variable at a time."""

    def _most_iterations(self) -> int:
        return self._patience() + 8 * min(self._form.dummy, 400)

    def _patience(self) -> int:
        return 30 + 3 * len(self._form.rhs)

    def _advance(self, step: _FaceStep, iteration: int) -> tuple[Array, Array]:
        blocked = self._move(step)
        attractions, stationary = self._attractions(step)
        entering = attractions.argmax(axis=1)
        attractive = attractions[np.arange(len(entering)), entering] > 0
        if iteration > self._patience() and iteration % 2:  # chance escapes a degenerate cycle
            weights = np.random.default_rng(iteration).uniform(0.01, 1, attractions.shape[1])
            entering = (attractions * weights).argmax(axis=1)
        settled = ~(blocked | step.ray)
        growing = np.flatnonzero(settled & attractive)
        self._release(growing, step.counts[growing], entering[growing])
        return settled & stationary & ~attractive, step.ray & ~blocked

    def _move(self, step: _FaceStep) -> Array:
        """Go as far as the bounds allow, and hold the variable that is in the way."""
        form, faces, each = self._form, self._rows.faces, np.arange(len(step.free))
        z, rising, speed = faces.z.take(step.places), step.direction > 0, np.abs(step.direction)
        bound = np.where(rising, form.upper[step.free], form.lower[step.free])
        room = np.maximum(np.where(rising, bound - z, z - bound), 0.0)
        urgency = speed / (room + _PIVOT_SLACK * self._reach)
        first = urgency.argmax(axis=1)
        blocked = urgency[each, first] > ~step.ray
        length = (~step.ray).astype(float)
        stopped, slot = each[blocked], first[blocked]
        length[stopped] = room[stopped, slot] / speed[stopped, slot]
        change = length[:, None] * step.direction
        z += change
        z[stopped, slot] = bound[stopped, slot]
        faces.z.put(step.places, z)
        self._shift(step, change)
        self._hold(step, stopped, slot, rising[stopped, slot])
        return np.asarray(blocked)


class Bold(_Method):
    """Block pivoting: holds every variable that overshoots, and frees many at once.

    It needs few steps however large the face, but can cycle, so `Careful` follows it.
    """

    _RIDGE = 1e-14  # holding many variables can leave a row with none

    def _most_iterations(self) -> int:
        return 12 + 3 * self._form.dummy.bit_length()

    def _advance(self, step: _FaceStep, iteration: int) -> tuple[Array, Array]:
        form, rows = self._form, self._rows
        z = rows.faces.z.take(step.places)
        target = z + step.direction
        clipped = np.clip(target, form.lower[step.free], form.upper[step.free])
        outside = np.abs(target - clipped) > _PIVOT_SLACK * self._reach
        rows.faces.z.put(step.places, clipped)
        self._shift(step, clipped - z)
        attractions, stationary = self._attractions(step)
        settled = ~(outside.any(axis=1) | step.ray)
        overshooting, slots = np.nonzero(outside)
        self._hold(step, overshooting, slots, (target > clipped)[outside])

        # A face at most doubles, by its most attractive variables.
        growing = np.flatnonzero(settled & (attractions.max(axis=1) > 0))
        if len(growing):
            most = min(step.counts[growing].max() + 2, form.dummy)
            offers = attractions[growing]
            order = np.argpartition(-offers, most - 1, axis=1)[:, :most]
            ranked = np.argsort(-np.take_along_axis(offers, order, axis=1), axis=1)
            order = np.take_along_axis(order, ranked, axis=1)
            take = np.take_along_axis(offers, order, axis=1) > 0
            row, rank = np.nonzero(take & (np.arange(most) < step.counts[growing, None] + 2))
            self._release(growing[row], step.counts[growing[row]] + rank, order[row, rank])
            settled[growing] = False
        # A row of A with no free variable shows as a multiplier of order 1/ridge.
        lost = np.abs(step.multipliers).max(axis=1, initial=0.0) > 1e6 * self._stakes.max()
        return settled & stationary, lost | (step.ray & ~outside.any(axis=1) & (iteration > 8))


def _nearest_limit(form: StandardForm) -> float:
    """A length scale that does not vanish when the start is at or near the origin."""
    limits = np.abs(np.concatenate([form.rhs, form.lower, form.upper]))
    limits = limits[np.isfinite(limits) & (limits > 0)]
    return float(limits.min()) if len(limits) else 1.0
