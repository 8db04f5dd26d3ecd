"""Robust programs through backends, by iterative refinement.

An answer that fails the check becomes the next origin, its multipliers are taken off the rewards,
and the small correction that is left is solved for at its own scale. Gleixner, Steffy and Wolter
(2016) do this for linear programs. Each round climbs one rung of the solver's ladder of retries.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._common.errors import SolverError
from infoblend._problem.risk import Risk
from infoblend._search.decisions.centred import CentredProblem, PrimalDual
from infoblend._search.decisions.check import CHECK_MARGIN, KktReport, at_the_kink, check
from infoblend._search.decisions.diagnosis import RayFoundError, refuse_if_empty
from infoblend._search.decisions.local_programs import LocalPrograms
from infoblend._search.decisions.log import Log
from infoblend._search.decisions.recentring import recentred, seen_from, violation
from infoblend.modelling._program.solution import STOPPED, Solution, Status
from infoblend.modelling._solving.settings import Settings
from infoblend.modelling._solving.solver import Solver, cure_for, ladder, summary

_ROUNDS = 6
_ZOOM = 1e4  # the most that the expected move changes from one round to the next
_SHRINK = 10  # a round expects to move this much less than the one before
_STALE = 100  # an expected move this far from the last one is replaced
# Once this many first answers, and this share, have failed the check, the first round does so too.
_FEWEST_ROUGH, _ROUGH_SHARE = 2, 0.1
_RAY_NOISE = 1e-6  # entries of a ray this far below its largest are a solver's error

Recentre = Callable[[CentredProblem, PrimalDual], tuple[CentredProblem, PrimalDual]]


class IterativeRefinement:
    """`tolerance` is the check's. `feasible` says that a point is known."""

    def __init__(
        self,
        centred: CentredProblem,
        settings: Settings,
        tolerance: float,
        log: Log,
        *,
        feasible: bool = False,
    ) -> None:
        self._feasible = feasible
        self._centred, self._settings = centred, settings
        self._tolerance, self._log = tolerance, log
        self._radius = max(centred.primal_scale, violation(centred))
        self._programs: LocalPrograms | None = None
        self._solver: Solver | None = None
        self._asked, self._rough, self._streak, self._strict = 0, 0, 0, False
        self.last_solution: Solution | None = None

    def answers(self, costs: Array, risk: Risk) -> Iterator[Iterator[KktReport]]:
        """For each row of costs, ever more careful answers, each checked in this centred problem.

        First answers are checked many at a time, which is far quicker: as many as have just passed
        in a row, since a failure may change how the next programs are posed.
        """
        done = 0
        while done < len(costs):
            rows = np.arange(done, min(done + 1 + self._streak, len(costs)))
            programs, solver = self._prepared(costs[done], risk[rows[:1]])
            solutions = [
                self._recorded(solver.solve(programs.program(costs[row], risk[row : row + 1])))
                for row in rows
            ]
            usable = np.array([_is_usable(solution) for solution in solutions])
            report = KktReport.unsolved(len(rows), costs.shape[1])
            if usable.any():
                offered = [one for one in solutions if _is_usable(one)]
                among = rows[usable]
                report[usable] = self._checked(programs, offered, costs[among], risk[among])[1]
            self._asked, self._streak = self._asked + len(rows), self._streak + len(rows)
            for i, row in enumerate(rows):
                first = programs, solutions[i]
                yield chain(
                    [report[i : i + 1]], self._better(costs[row], risk[row : row + 1], first)
                )
            done += len(rows)

    def _prepared(self, costs: Array, risk: Risk) -> tuple[LocalPrograms, Solver]:
        if self._programs is None or self._programs.radius != self._radius:
            self._programs, self._solver = LocalPrograms(self._centred, risk, self._radius), None
        if self._solver is None:
            program = self._programs.program(costs, risk)
            plain, strict, *_ = next(ladder(self._settings, program, _ROUNDS))[1]
            self._solver = strict if self._strict else plain
        return self._programs, self._solver

    def _better(
        self, costs: Array, risk: Risk, first: tuple[LocalPrograms, Solution]
    ) -> Iterator[KktReport]:
        """For a row whose first answer failed."""
        centred, self._streak, self.last_solution = self._centred, 0, first[1]
        if _is_usable(first[1]):
            self._rough += 1
            if not self._strict and self._rough >= max(_FEWEST_ROUGH, _ROUGH_SHARE * self._asked):
                self._strict, self._solver = True, None
        cost_scale = centred.cost_scale or largest(costs * centred.column_scales)
        base = replace(centred.with_rewards(costs), cost_scale=cost_scale)
        recentre = partial(recentred, base, cost_scale=cost_scale)
        for moved, seen in self._rounds(base, risk, recentre, first):
            report = check(centred, costs[None], risk, seen_from(base, moved, seen))
            # The next programs are likely to move about as far as this one.
            extent = float(report.move_scales[0])
            if (
                report.errors[0] <= self._tolerance
                and not 1 / _STALE < extent / self._radius < _STALE
            ):
                self._radius = extent
            yield report

    def recentrings(
        self, risk: Risk, recentre: Recentre
    ) -> Iterator[tuple[CentredProblem, PrimalDual]]:
        """Centred problems at ever more careful answers for the centred problem's own rewards."""
        programs = LocalPrograms(self._centred, risk, self._radius)
        program = programs.program(self._centred.rewards, risk)
        solver = next(ladder(self._settings, program, _ROUNDS))[1][0]
        first = programs, self._recorded(solver.solve(program))
        return self._rounds(self._centred, risk, recentre, first)

    def failure(self, error: float) -> SolverError:
        """For when the best answer had this error. Raises instead if the polytope is empty."""
        self._refuse_if_empty(self._centred, self._radius)
        assert self.last_solution is not None
        needed = error / CHECK_MARGIN if error > self._tolerance else math.inf
        cure = cure_for(self.last_solution, needed)
        complaint = _complaint(self.last_solution)
        return SolverError(f"no usable answer for the robust decision: {complaint}. {cure}")

    def _rounds(
        self,
        start: CentredProblem,
        risk: Risk,
        recentre: Recentre,
        first: tuple[LocalPrograms, Solution],
    ) -> Iterator[tuple[CentredProblem, PrimalDual]]:
        programs, solution = first
        program = programs.program(start.rewards, risk)
        # A variable in no row and with no limit never reaches a backend, so none can give its ray.
        alone = np.bincount(program.matrix.indices, minlength=program.size) == 0
        if (ascent := program.objective * alone).any():
            steepest = np.arange(program.size) == np.abs(ascent).argmax()
            self._blocked_at(programs, np.sign(ascent) * steepest, start, risk)
        for turn, (name, solvers) in enumerate(ladder(self._settings, program, _ROUNDS)):
            centred, radius, stalled = start, first[0].radius, False
            if turn:
                self._log.remark(f"{_complaint(solution)}; fell back to {name}.")
            for attempt, solver in enumerate(solvers):
                if turn or attempt:
                    programs = LocalPrograms(centred, risk, radius)
                    solution = self._recorded(solver.solve(programs.program(centred.rewards, risk)))
                if _is_usable(solution):
                    answer, report = self._checked(
                        programs, [solution], centred.rewards[None], risk
                    )
                    centred, answer = recentre(centred, answer)
                    yield centred, answer
                    self._log.remark(f"{name} ran again from an answer that failed our check.")
                    # What is left to correct is smaller than what was asked for, and shrinks.
                    shrunk = min(centred.primal_scale, radius) / _SHRINK
                    radius = max(shrunk, report.move_scales[0] / _ZOOM, violation(centred))
                elif solution.claimed == Status.UNBOUNDED and solution.x is not None:
                    distance = self._blocked_at(programs, solution.x, centred, risk)
                    radius = max(_ZOOM * radius, distance)
                else:
                    self._refuse_if_empty(centred, radius)
                    radius *= _ZOOM
                if solution.status == Status.TIME_LIMIT or (stalled and solution.status in STOPPED):
                    break
                stalled = stalled or solution.status in STOPPED

    def _refuse_if_empty(self, centred: CentredProblem, radius: float) -> None:
        if not self._feasible:
            refuse_if_empty(centred, radius, self._settings)

    def _recorded(self, solution: Solution) -> Solution:
        self.last_solution = solution
        self._log.counts[solution.backend] += 1
        return solution

    def _checked(
        self, programs: LocalPrograms, solutions: list[Solution], costs: Array, risk: Risk
    ) -> tuple[PrimalDual, KktReport]:
        each = [programs.answer(one, risk[i : i + 1]) for i, one in enumerate(solutions)]
        offered = PrimalDual(*map(np.array, zip(*each, strict=True)))
        return at_the_kink(programs.centred, costs, risk, offered, self._tolerance)

    def _blocked_at(
        self, programs: LocalPrograms, x: Array, centred: CentredProblem, risk: Risk
    ) -> float:
        """How far a ray goes before a limit stops it. Raises if none does and it really gains."""
        ray = programs.point(x)
        rates = ray / centred.column_scales / (largest(ray / centred.column_scales) or 1.0)
        rates[np.abs(rates) < _RAY_NOISE] = 0.0
        moving = np.flatnonzero(rates)
        room = np.where(rates > 0, centred.upper, centred.lower) / centred.column_scales
        distance = float((room[moving] / rates[moving]).min(initial=np.inf))
        if distance < np.inf:
            return distance
        ray = rates * centred.column_scales
        drift = largest(centred.constraints.activities(ray) / centred.row_scales)
        spread = float(np.linalg.norm(risk.root(ray[None, : centred.size])))
        if drift < 10 * _RAY_NOISE and centred.rewards @ ray > risk.alpha * spread:
            # A ray along which the objective grows does not show that there is a point at all.
            self._refuse_if_empty(centred, programs.radius)
            raise RayFoundError(centred, ray)
        return 0.0


def rough_spread(
    centred: CentredProblem, costs: Array, radius: float, *, risk: Risk, settings: Settings
) -> float:
    """The range of a linear function over the polytope. It only sets a scale, so is not checked."""
    risk = replace(risk, alpha=0.0)
    programs = LocalPrograms(replace(centred, rewards=costs, cost_scale=0.0), risk, radius)
    solver, total = Solver(settings, persistent=False), 0.0
    for sign in (1, -1):
        solution = solver.solve(programs.program(sign * costs, risk), lambda _: True)
        if solution.claimed == Status.UNBOUNDED:
            return math.inf
        total += solution.objective or 0.0
    return total


def _is_usable(solution: Solution) -> bool:
    return solution.x is not None and solution.dual is not None and solution.objective is not None


def _complaint(solution: Solution) -> str:
    if solution.status == Status.OPTIMAL:
        return f"the answers of {solution.backend} failed our check of feasibility and optimality"
    return summary(solution)
