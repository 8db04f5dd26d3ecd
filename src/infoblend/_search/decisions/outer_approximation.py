"""The robust decision in whole numbers, by a series of MILPs: maximise cᵀx − αs, with s ≥ √(xᵀΣx).

Each MILP understates the deviation s, so its optimum bounds the true one. It is exact at the
decisions that it is given, and each new solution joins those, until the bound meets the best.

In general s lies above its tangents, aᵀΣx / √(aᵀΣa), as in the outer approximation of Duran and
Grossmann (1986). Those are weak among binaries. But there x² = x, so independent coefficients have
the variance dᵀx − Σg², with a linear g for each measurement. Interpolating the squares and the root
then understates s only a little, at the price of a few more binaries.
"""

import math
from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._common.clock import Clock
from infoblend._common.errors import InfeasibleError
from infoblend._problem.covariance import Covariance, SparseRoot, StructuredCovariance
from infoblend._problem.polytope import Polytope
from infoblend._search.decisions.log import Log
from infoblend._search.decisions.socp import Socp
from infoblend._search.stated import FEASIBLE, check_point
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.expressions import Affine
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Solution, Status
from infoblend.modelling._solving.settings import Settings, tolerance_for
from infoblend.modelling._solving.solver import Solver, no_answer

_MOST_INTERPOLATED = 4  # measurements; each brings binaries of its own
_SPREAD = np.array([-0.5, 0.5])  # of further knots about the best decision's, relative to its risk
_APART = 1e-5  # of their range; nearer knots are one
_FEWEST_SECONDS = 1.0  # for a first decision, however little time is left


class IntegerPrograms:
    """States and solves the programs over one polytope's whole points."""

    def __init__(
        self, polytope: Polytope, whole: Array, alpha: float, settings: Settings, log: Log
    ) -> None:
        self._polytope, self._whole, self._alpha = polytope, whole, alpha
        self._settings, self._log = settings, log
        self._is_binary = whole & (polytope.lower > -1) & (polytope.upper < 2)
        self.tolerance = tolerance_for(settings, "mip")
        self.last: Solution | None = None
        self._starts: list[Array] = []  # of the variables that were added, at the best decision

    def relax(
        self, rewards: Array, covariance: Covariance, exact_at: Array, clock: Clock
    ) -> tuple[Array, float]:
        """Solve the MILP that is exact at these decisions, of which the first is the best.

        Returns what it found, in rows, and a bound on the true optimum. With no bound, the rows
        are a ray along which it needs a tangent.
        """
        socp = self._over(self._polytope)
        objective: Affine = rewards @ socp.x
        if self._alpha and (unit := largest(covariance.deviations)):
            scaled = covariance.in_units(np.full(covariance.size, 1 / unit))
            objective -= self._alpha * unit * self._deviation(socp.model, socp.x, scaled, exact_at)
        program = self._in_whole_numbers(socp.model.maximise(objective), exact_at[0])
        found, solution = self._solve(program, clock)
        if self._alpha and len(found) and solution.status != Status.UNBOUNDED:
            found = np.vstack([found, self._polish(rewards, covariance, found[0])])
        bound = solution.claimed_bound
        return found, math.inf if bound is None or solution.status == Status.UNBOUNDED else bound

    def step(self, rewards: Array, covariance: Covariance, near: Array, clock: Clock) -> Array:
        """Find good decisions by one MILP, with no bound."""
        diagonal = self._linear_variances(covariance)
        if not self._alpha or diagonal is None or not (variance := covariance.variance(near[0])):
            return self.relax(rewards, covariance, near, clock)[0]
        # The deviation is concave in dᵀx and g, so a step along its gradient never loses.
        slopes = covariance.times(near[0]) + diagonal * (0.5 - near[0])
        socp = self._over(self._polytope)
        objective = (rewards - self._alpha * slopes / variance**0.5) @ socp.x
        return self._solve(self._in_whole_numbers(socp.model.maximise(objective), near[0]), clock)[
            0
        ]

    def _over(self, polytope: Polytope) -> Socp:
        self._starts.clear()
        socp, equalities, halfspaces = Socp(polytope.size), polytope.equalities, polytope.halfspaces
        socp.add_polytope(equalities.matrix, equalities.rhs, halfspaces.matrix, halfspaces.rhs)
        return socp

    def _in_whole_numbers(self, program: Program, best: Array) -> Program:
        if self.last is not None:  # so the best is a real decision
            program = replace(program, start=np.concatenate([best, *self._starts]))
        whole = np.pad(self._whole, (0, program.size - len(self._whole)))
        return replace(
            program, integers=whole if program.integers is None else whole | program.integers
        )

    def _solve(self, program: Program, clock: Clock) -> tuple[Array, Solution]:
        seconds = clock.limit()
        if seconds is not None and self.last is None:
            seconds = max(seconds, _FEWEST_SECONDS)
        solution = Solver(replace(self._settings, time_limit=seconds)).solve(program)
        self._log.counts[solution.backend] += 1
        is_first, self.last, size = self.last is None, solution, len(self._whole)
        if solution.status == Status.INFEASIBLE and is_first:
            raise InfeasibleError(
                f"no decision in whole numbers meets the constraints, says {solution.backend}, "
                "though one in fractions does. Loosen one of them."
            )
        if solution.x is not None and solution.status == Status.UNBOUNDED:
            return solution.x[None, :size], solution
        # Only x is kept, and it is valued afresh. So it is checked alone, once it is made whole.
        found = np.zeros((0, size)) if solution.x is None else solution.x[None, :size]
        found = self._feasible(np.where(self._whole, found.round(), found))
        has_ended = solution.claimed in (Status.OPTIMAL, Status.TIME_LIMIT)
        if not has_ended or (is_first and not len(found)):
            raise no_answer(solution, "the decision in whole numbers")
        return found, solution

    def _feasible(self, points: Array) -> Array:
        """Put each point within its bounds, and keep those that then meet the constraints."""
        polytope = self._polytope
        points = np.where(self._whole, points, points.clip(polytope.lower, polytope.upper)) + 0.0
        kept = [check_point(polytope, x).residuals().primal <= FEASIBLE for x in points]
        return np.asarray(points[np.array(kept, bool)])

    def _polish(self, rewards: Array, covariance: Covariance, x: Array) -> Array:
        """Optimise the continuous variables alone, whose tangent then settles these whole ones."""
        polytope, whole, unit = self._polytope, self._whole, largest(covariance.deviations)
        if (whole | (polytope.lower == polytope.upper)).all() or not unit:
            return np.zeros((0, len(x)))
        socp, (base, left, right) = self._over(polytope), covariance.sparse_root()
        socp.model.require(socp.x[np.flatnonzero(whole)] == x[whole])
        risk = unit * socp.add_risk(SparseRoot(base / unit, left, right / unit))
        settings = replace(self._settings, time_limit=None)
        solution = Solver(settings).solve(
            socp.model.maximise(rewards @ socp.x - self._alpha * risk)
        )
        if solution.status != Status.OPTIMAL or solution.x is None:
            return np.zeros((0, len(x)))  # the tangents converge without it, only more slowly
        return self._feasible(np.where(whole, x, solution.x[None, : len(x)]))

    def _linear_variances(self, covariance: Covariance) -> Array | None:
        """The d in dᵀx − Σg², if the variance has that form."""
        if not isinstance(covariance, StructuredCovariance) or covariance.loadings.any():
            return None
        return None if covariance.specific[~self._is_binary].any() else covariance.specific

    def _deviation(self, model: Builder, x: Affine, covariance: Covariance, at: Array) -> Affine:
        """Add a variable that is at least an understatement of x's deviation, and return it."""
        s, variances = model.variable(name="risk"), covariance.variance(at)
        model.require(s >= 0)
        self._starts.append(variances[:1] ** 0.5)
        if (risky := variances > 0).any():
            model.require(covariance.times(at[risky]) / np.sqrt(variances[risky, None]) @ x <= s)
        if (diagonal := self._linear_variances(covariance)) is None:
            return s
        assert isinstance(covariance, StructuredCovariance)
        if len(covariance.gains) > _MOST_INTERPOLATED:
            return s
        variance: Affine = diagonal @ x
        for gain in covariance.gains:
            ends = np.minimum(gain, 0).sum(), np.maximum(gain, 0).sum()
            knots = _knots(ends, at @ gain, at[0] @ gain + _SPREAD * variances[0] ** 0.5)
            if len(knots) > 1:
                argument, square = self._interpolate(model, knots, knots**2, at[0] @ gain)
                model.require(argument == gain @ x)
                variance = variance - square
        knots = _knots((0.0, diagonal.sum()), variances, variances[0] * (1 + _SPREAD))
        argument, root = self._interpolate(model, knots, np.sqrt(knots), variances[0])
        model.require(argument >= variance, s >= root)
        return s

    def _interpolate(
        self, model: Builder, knots: Array, values: Array, start: float
    ) -> tuple[Affine, Affine]:
        """Add a point on the broken line through these, by the incremental formulation."""
        filled = model.variable(len(knots) - 1)
        model.require(filled >= 0, filled <= 1)
        self._starts += [np.clip((start - knots[:-1]) / np.diff(knots), 0, 1), start >= knots[1:-1]]
        if len(knots) > 2:
            is_full = model.variable(len(knots) - 2, binary=True)
            model.require(filled[1:] <= is_full, is_full <= filled[:-1])
        return knots[0] + np.diff(knots) @ filled, values[0] + np.diff(values) @ filled


def _knots(ends: tuple[float, float], *inner: Array) -> Array:
    knots, room = np.sort(np.concatenate(inner)), _APART * (ends[1] - ends[0])
    knots = knots[(np.diff(knots, prepend=-np.inf) > room)]
    return np.union1d(ends, knots[(knots > ends[0] + room) & (knots < ends[1] - room)])
