"""Active-set methods for a whole batch of robust programs at once.

Each row maximises cᵀx − α√(xᵀΣ′x) over the same polytope. On one face the optimum is x₀ + κx₁,
where x₀ has the least variance, x₁ is the best direction for c, and κ²(α² − x₁ᵀΣ′x₁) = x₀ᵀΣ′x₀.
The two methods differ in how they pass from face to face. Arrays have a row for each program.

These thresholds only decide when a method stops. Its answer is then checked like any other.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from infoblend._common.arrays import Array, RowWise, row_dots
from infoblend._search.decisions.face_systems import Curvature, largest_face, solve_faces
from infoblend._search.decisions.working_sets import EqualityForm, WorkingSets, padded

_DUAL_TOLERANCE = 1e-10  # a reduced cost this far below its variable's own terms is zero
_MULTIPLIER_ROUNDING = 1e-11  # of a face's linear solve, relative to its largest multiplier
_SMOOTHING = 1e-10  # of the length; gives the risk a gradient where it is zero
_ORIGIN_ROUNDING = 1e-14  # of L·origin, which the smoothing has to cover too
_RATIO_SLACK = 1e-13  # keeps rounding error in a direction from blocking it
_NO_MAXIMUM = 1e-12  # when α² − x₁ᵀΣ′x₁ is below this share of α², the face has only a ray
_RAY_STEP = 0.1  # stands in for that share, to give the ray a finite length


@dataclass(eq=False)
class _Rows(RowWise):
    """The rows that are still being solved."""

    index: Array
    faces: WorkingSets
    costs: Array
    curvature: Curvature | None
    root_x: Array  # L′x, updated step by step so that it stays consistent near zero
    sigma_x: Array  # Σ′x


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

    def __init__(
        self,
        form: EqualityForm,
        faces: WorkingSets,
        costs: Array,
        cost_scale: float,
        curvature: Curvature | None,
    ) -> None:
        self._form, self._faces, self._size = form, faces, form.centred.size
        self._primal_scale, self._cost_scale = form.centred.primal_scale, cost_scale
        count, width = faces.z.shape
        wide = np.zeros((count, width))
        wide[:, : costs.shape[1]] = costs
        self._terms = np.abs(wide).max(axis=0)  # of each variable's reduced cost
        root_x = sigma_x = np.zeros((count, 0))
        if curvature is not None:
            risk, deviations = curvature.risk, curvature.risk.covariance.deviations
            self._smoothing = curvature.variance * (_SMOOTHING * self._primal_scale) ** 2
            self._smoothing += (_ORIGIN_ROUNDING * (np.abs(curvature.origin) @ deviations)) ** 2
            self._terms[: self._size] += risk.alpha * deviations
            root_x = risk.root_from(curvature.origin, faces.z[:, : self._size])
            sigma_x = np.zeros((count, width))
            sigma_x[:, : self._size] = risk.root_transposed(root_x)
        every = np.arange(count)
        self._rows = _Rows(every, faces[every], wide, curvature, root_x, sigma_x)

    def solve(self) -> tuple[Array, Array, Array]:
        """Which rows ended at an optimum, with their multipliers and their tangents to the risk.

        The others keep their starting point.
        """
        count, limit = len(self._rows.index), largest_face(self._form, self._rows.curvature)
        finished, multipliers = np.zeros(count, bool), np.zeros((count, len(self._form.rhs)))
        tangents = np.zeros(self._rows.root_x.shape)
        for iteration in range(self._most_iterations()):
            try:
                step = self._face_step()
            except np.linalg.LinAlgError:
                break
            optimal, hopeless = self._advance(step, iteration)
            rows = self._rows
            if optimal.any():
                done = rows.index[optimal]
                finished[done], multipliers[done] = True, step.multipliers[optimal]
                self._faces[done] = rows.faces[optimal]
                if rows.curvature is not None:
                    tangents[done] = rows.root_x[optimal] / self._deviations()[optimal, None]
            remaining = ~(optimal | hopeless) & (step.counts <= limit)
            if not remaining.any():
                break
            if not remaining.all():
                self._rows = rows[remaining]
        return finished, multipliers, tangents

    @abstractmethod
    def _most_iterations(self) -> int: ...

    @abstractmethod
    def _advance(self, step: _FaceStep, iteration: int) -> tuple[Array, Array]:
        """Move to the next faces. Returns the rows that are optimal, and those to give up."""

    def _face_step(self) -> _FaceStep:
        form, rows = self._form, self._rows
        faces, curvature = rows.faces, rows.curvature
        faces.free.sort(axis=1)
        counts = (faces.free != form.dummy).sum(axis=1)
        free = faces.free[:, : max(counts.max(), 1)]
        count, width = free.shape
        places = free + (np.arange(count) * faces.z.shape[1])[:, None]
        sides = np.zeros((count, width + len(form.rhs), 1 if curvature is None else 2))
        sides[:, :width, 0] = costs = rows.costs.take(places)
        if curvature is None:
            solution = solve_faces(form, None, free, counts, sides, self._RIDGE)[:, :, 0]
            excess = 2 * np.abs(solution[:, :width]) - _DUAL_TOLERANCE * self._terms[free]
            ray = excess.max(axis=1) > self._noise(solution[:, width:])
            direction = solution[:, :width] * ray[:, None]
            return _FaceStep(free, places, counts, direction, ray, solution[:, width:])

        alpha, variance = curvature.risk.alpha, curvature.variance
        sides[:, :width, 1] = rows.sigma_x.take(places)
        if self._RIDGE:  # only block pivoting ever leaves Az = b
            sides[:, width:, 1] = variance * (faces.z @ form.columns - form.rhs)
        solution = solve_faces(form, curvature, free, counts, sides, self._RIDGE)
        best, excess = (solution[:, :width, k] / variance for k in (0, 1))
        removable = row_dots(sides[:, :, 1], solution[:, :, 1]) / variance
        least = np.maximum(self._deviations() ** 2 - removable, self._smoothing)
        room = alpha**2 - row_dots(costs, best)
        ray = room <= _NO_MAXIMUM * alpha**2
        kappa = np.sqrt(least / np.where(ray, _RAY_STEP * alpha**2, room))[:, None]
        direction = kappa * best - (excess if self._RIDGE else excess * ~ray[:, None])
        multipliers = solution[:, width:, 0] - solution[:, width:, 1] / kappa
        return _FaceStep(free, places, counts, direction, ray, multipliers)

    def _shift(self, step: _FaceStep, change: Array) -> None:
        """Bring L′x and Σ′x up to date after the free variables have changed."""
        rows = self._rows
        if rows.curvature is not None:
            full, risk = np.zeros(rows.faces.z.shape), rows.curvature.risk
            full.put(step.places, change)
            rows.root_x += risk.root(full[:, : self._size])
            rows.sigma_x[:, : self._size] = risk.root_transposed(rows.root_x)

    def _noise(self, multipliers: Array) -> Array:
        """For each row, a reduced cost too small to matter to its objective or to be computed."""
        rounding = _MULTIPLIER_ROUNDING * np.abs(multipliers).max(axis=1, initial=0.0)
        return np.asarray(_DUAL_TOLERANCE * self._cost_scale + rounding)

    def _price(self, step: _FaceStep) -> tuple[Array, Array]:
        """The gain from freeing each held variable, and whether the free ones gain nothing.

        Each is judged on its own scale, so that one huge cost cannot excuse the others.
        """
        rows, own = self._rows, _DUAL_TOLERANCE * self._terms
        reduced = rows.costs - step.multipliers @ self._form.columns.T
        if rows.curvature is not None:
            reduced -= (rows.curvature.risk.alpha / self._deviations())[:, None] * rows.sigma_x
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

    def _deviations(self) -> Array:
        root_x = self._rows.root_x
        return np.asarray(np.sqrt(row_dots(root_x, root_x) + self._smoothing))


class PrimalActiveSet(_Method):
    """Stays feasible and never goes downhill, changing one variable at a time."""

    def _most_iterations(self) -> int:
        return self._cycling_after() + 8 * min(self._form.dummy, 400)

    def _cycling_after(self) -> int:
        """The simplex method seldom needs more than three pivots a row."""
        return 30 + 3 * len(self._form.rhs)

    def _advance(self, step: _FaceStep, iteration: int) -> tuple[Array, Array]:
        blocked = self._ratio_test(step)
        gains, stationary = self._price(step)
        entering = gains.argmax(axis=1)
        improvable = gains[np.arange(len(entering)), entering] > 0
        if iteration > self._cycling_after() and iteration % 2:  # chance escapes a cycle
            weights = np.random.default_rng(iteration).uniform(0.01, 1, gains.shape[1])
            entering = (gains * weights).argmax(axis=1)
        settled = ~(blocked | step.ray)
        growing = np.flatnonzero(settled & improvable)
        self._release(growing, step.counts[growing], entering[growing])
        return settled & stationary & ~improvable, step.ray & ~blocked

    def _ratio_test(self, step: _FaceStep) -> Array:
        """Go as far as the bounds allow, and hold the variable that is in the way."""
        form, faces, each = self._form, self._rows.faces, np.arange(len(step.free))
        z, rising, speed = faces.z.take(step.places), step.direction > 0, np.abs(step.direction)
        bound = np.where(rising, form.upper[step.free], form.lower[step.free])
        room = np.maximum(np.where(rising, bound - z, z - bound), 0.0)
        magnitude = np.maximum(np.abs(z).max(axis=1, keepdims=True), self._primal_scale)
        inverse_steps = speed / (room + _RATIO_SLACK * magnitude)
        first = inverse_steps.argmax(axis=1)
        step_length = np.where(step.ray, 0.0, 1.0)  # a ray is followed only as far as a bound
        blocked = inverse_steps[each, first] > step_length
        stopped, slot = each[blocked], first[blocked]
        step_length[stopped] = room[stopped, slot] / speed[stopped, slot]
        change = step_length[:, None] * step.direction
        z += change
        z[stopped, slot] = bound[stopped, slot]
        faces.z.put(step.places, z)
        self._shift(step, change)
        self._hold(step, stopped, slot, rising[stopped, slot])
        return np.asarray(blocked)


class BlockPivoting(_Method):
    """Block principal pivoting (after Júdice and Pires, 1994).

    It holds every variable that overshoots, and frees many at once. It needs few steps however
    large the face, but can cycle, so `PrimalActiveSet` follows it.
    """

    _RIDGE = 1e-14  # holding many variables can leave a row with none
    _EMPTY_ROW = 1e6  # which shows as a multiplier this far above every cost
    _RAY_STEPS = 8  # after this many, a ray that meets no bound is left to the other method

    def _most_iterations(self) -> int:
        return 12 + 3 * self._form.dummy.bit_length()  # a face at most doubles in a step

    def _advance(self, step: _FaceStep, iteration: int) -> tuple[Array, Array]:
        form, rows = self._form, self._rows
        z = rows.faces.z.take(step.places)
        target = z + step.direction
        clipped = np.clip(target, form.lower[step.free], form.upper[step.free])
        magnitude = np.maximum(np.abs(z).max(axis=1, keepdims=True), self._primal_scale)
        outside = np.abs(target - clipped) > _RATIO_SLACK * magnitude
        rows.faces.z.put(step.places, clipped)
        self._shift(step, clipped - z)
        gains, stationary = self._price(step)
        settled = ~(outside.any(axis=1) | step.ray)
        overshooting, slots = np.nonzero(outside)
        self._hold(step, overshooting, slots, (target > clipped)[outside])

        growing = np.flatnonzero(settled & (gains.max(axis=1) > 0))
        if len(growing):
            most = min(step.counts[growing].max() + 2, form.dummy)
            offers = gains[growing]
            order = np.argpartition(-offers, most - 1, axis=1)[:, :most]
            ranked = np.argsort(-np.take_along_axis(offers, order, axis=1), axis=1)
            order = np.take_along_axis(order, ranked, axis=1)
            take = np.take_along_axis(offers, order, axis=1) > 0
            row, rank = np.nonzero(take & (np.arange(most) < step.counts[growing, None] + 2))
            self._release(growing[row], step.counts[growing[row]] + rank, order[row, rank])
            settled[growing] = False
        largest_multiplier = np.abs(step.multipliers).max(axis=1, initial=0.0)
        lost = largest_multiplier > self._EMPTY_ROW * self._terms.max()
        unblocked = step.ray & ~outside.any(axis=1) & (iteration > self._RAY_STEPS)
        return settled & stationary, lost | unblocked
