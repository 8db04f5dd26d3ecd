"""Robust programs through backends, under the modelling layer's iterative refinement.

An answer that fails the check becomes the next origin. Its multipliers are taken off the rewards
too, so that the small correction that is left is solved for at its own scale.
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
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Solution, Status
from infoblend.modelling._solving.backend import Options
from infoblend.modelling._solving.choice import able_backends
from infoblend.modelling._solving.refinement import Refinement, stricter
from infoblend.modelling._solving.session import Session
from infoblend.modelling._solving.settings import Settings, named_solver, tolerance_for
from infoblend.modelling._solving.solver import Solver, cure_for, summary

_ROUNDS = 6
_FALLBACK_ITERATIONS = 20_000  # of a first-order solver, on what another could not solve
_ZOOM = 1e4  # the most that the expected move changes from one round to the next
_SHRINK = 10  # a round expects to move this much less than the one before
_STALE = 100  # an expected move this far from the last one is replaced
# Once this many first answers, and this share, have failed the check, the first round does so too.
_FEWEST_ROUGH, _ROUGH_SHARE = 2, 0.1
_RAY_NOISE = 1e-6  # entries of a ray this far below its largest are a solver's error

Centring = tuple[CentredProblem, PrimalDual]  # a problem centred on an answer, and that answer
Recentre = Callable[[CentredProblem, PrimalDual], Centring]


class BackendRoute:
    """Solves the programs of one centred problem.

    `tolerance` is the check's. `feasible` says that a point is known.
    """

    def __init__(
        self,
        centred: CentredProblem,
        settings: Settings,
        tolerance: float,
        log: Log,
        *,
        feasible: bool = False,
    ) -> None:
        self.settings, self.tolerance, self.log = settings, tolerance, log
        self._centred, self._feasible = centred, feasible
        self._radius = max(centred.primal_scale, violation(centred))
        self._programs: LocalPrograms | None = None
        self._session: Session | None = None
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
            programs = self._posed(risk[rows[:1]])
            solutions = [self._first(programs.program(costs[i], risk[i : i + 1])) for i in rows]
            usable = np.array([_is_usable(solution) for solution in solutions])
            report = KktReport.unsolved(len(rows), costs.shape[1])
            if usable.any():
                offered = [one for one in solutions if _is_usable(one)]
                among = rows[usable]
                report[usable] = self.check(programs, offered, costs[among], risk[among])[1]
            self._asked, self._streak = self._asked + len(rows), self._streak + len(rows)
            for i, row in enumerate(rows):
                first = programs, solutions[i]
                yield chain(
                    [report[i : i + 1]], self._better(costs[row], risk[row : row + 1], first)
                )
            done += len(rows)

    def recentrings(self, risk: Risk, recentre: Recentre) -> Iterator[Centring]:
        """Centred problems at ever more careful answers for the centred problem's own rewards."""
        programs = self._posed(risk)
        first = programs, self._first(programs.program(self._centred.rewards, risk))
        return _Rounds(self, self._centred, risk, recentre, first).run()

    def failure(self, error: float) -> SolverError:
        """For when the best answer had this error. Raises instead if the polytope is empty."""
        self.refuse_if_empty()
        assert self.last_solution is not None
        needed = error / CHECK_MARGIN if error > self.tolerance else math.inf
        cure = cure_for(self.last_solution, needed)
        complaint = _complaint(self.last_solution)
        return SolverError(f"no usable answer for the robust decision: {complaint}. {cure}")

    def refuse_if_empty(self) -> None:
        if not self._feasible:
            refuse_if_empty(self._centred.polytope, self.settings)

    def record(self, solution: Solution) -> Solution:
        self.last_solution = solution
        self.log.counts[solution.backend] += 1
        return solution

    def check(
        self, programs: LocalPrograms, solutions: list[Solution], costs: Array, risk: Risk
    ) -> tuple[PrimalDual, KktReport]:
        each = [programs.answer(one, risk[i : i + 1]) for i, one in enumerate(solutions)]
        offered = PrimalDual(*map(np.array, zip(*each, strict=True)))
        return at_the_kink(programs.centred, costs, risk, offered, self.tolerance)

    def _posed(self, risk: Risk) -> LocalPrograms:
        if self._programs is None or self._programs.radius != self._radius:
            self._programs = LocalPrograms(self._centred, risk, self._radius)
        return self._programs

    def _first(self, program: Program) -> Solution:
        """The first backend's claim. Our own check follows, so the modelling layer's is skipped."""
        if self._session is None:
            name = able_backends(self.settings, program)[0][0]
            self._session = Session(named_solver(self.settings, name))
        tolerance = tolerance_for(self.settings, program.kind)
        asked = stricter(tolerance) if self._strict else tolerance
        return self.record(self._session.run(program, Options(asked, self.settings.time_limit)))

    def _better(
        self, costs: Array, risk: Risk, first: tuple[LocalPrograms, Solution]
    ) -> Iterator[KktReport]:
        """For a row whose first answer failed."""
        centred, self._streak, self.last_solution = self._centred, 0, first[1]
        if _is_usable(first[1]):
            self._rough += 1
            self._strict |= self._rough >= max(_FEWEST_ROUGH, _ROUGH_SHARE * self._asked)
        cost_scale = centred.cost_scale or largest(costs * centred.column_scales)
        base = replace(centred.with_rewards(costs), cost_scale=cost_scale)
        recentre = partial(recentred, base, cost_scale=cost_scale)
        for moved, seen in _Rounds(self, base, risk, recentre, first).run():
            report = check(centred, costs[None], risk, seen_from(base, moved, seen))
            # The next programs are likely to move about as far as this one.
            extent = float(report.move_scales[0])
            is_stale = not 1 / _STALE < extent / self._radius < _STALE
            if report.errors[0] <= self.tolerance and is_stale:
                self._radius = extent
            yield report


class _Rounds(Refinement[Centring]):
    """One program's refinement, from the first backend's first solution."""

    def __init__(
        self,
        route: BackendRoute,
        start: CentredProblem,
        risk: Risk,
        recentre: Recentre,
        first: tuple[LocalPrograms, Solution],
    ) -> None:
        self._route, self._start, self._risk, self._recentre = route, start, risk, recentre
        self._programs, self._solution = first
        self._first_radius, self._is_first = self._programs.radius, True

    def run(self) -> Iterator[Centring]:
        settings, program = (
            self._route.settings,
            self._programs.program(self._start.rewards, self._risk),
        )
        # A variable in no row and with no bound never reaches a backend, so none can give its ray.
        alone = np.bincount(program.matrix.indices, minlength=program.size) == 0
        if (ascent := program.objective * alone).any():
            steepest = np.arange(program.size) == np.abs(ascent).argmax()
            self._blocked_at(np.sign(ascent) * steepest, self._start)
        backends = able_backends(settings, program)[0]
        return self.answers(backends, tolerance_for(settings, program.kind), _ROUNDS)

    def restart(self, backend: str) -> None:
        self._centred, self._radius = self._start, self._first_radius
        self._has_fallen_back = not self._is_first
        if self._has_fallen_back:
            self._route.log.remark(f"{_complaint(self._solution)}; fell back to {backend}.")

    def solve(self, backend: str, tolerance: float, number: int) -> Solution:
        is_first, self._is_first, solution = self._is_first, False, self._solution
        if is_first and (solution.x is not None or solution.claimed != Status.UNBOUNDED):
            return solution
        self._programs = LocalPrograms(self._centred, self._risk, self._radius)
        settings = replace(self._route.settings, tolerance=tolerance)
        is_slow = named_solver(settings, backend).open().is_first_order
        solver = Solver(
            settings,
            backend=backend,
            refine=number == _ROUNDS - 1 and not is_slow,  # which also mends rough duals
            iterations=_FALLBACK_ITERATIONS if self._has_fallen_back else None,
        )
        self._solution = solver.solve(self._programs.program(self._centred.rewards, self._risk))
        return self._route.record(self._solution)

    def recentre(self, solution: Solution) -> Iterator[Centring]:
        centred, route = self._centred, self._route
        if _is_usable(solution):
            answer, report = route.check(
                self._programs, [solution], centred.rewards[None], self._risk
            )
            self._centred, answer = self._recentre(centred, answer)
            yield self._centred, answer
            route.log.remark(f"{solution.backend} ran again from an answer that failed our check.")
            # What is left to correct is smaller than what was asked for, and shrinks.
            shrunk = min(self._centred.primal_scale, self._radius) / _SHRINK
            self._radius = max(shrunk, report.move_scales[0] / _ZOOM, violation(self._centred))
        elif solution.claimed == Status.UNBOUNDED and solution.x is not None:
            self._radius = max(_ZOOM * self._radius, self._blocked_at(solution.x, centred))
        else:
            route.refuse_if_empty()
            self._radius *= _ZOOM

    def _blocked_at(self, x: Array, centred: CentredProblem) -> float:
        """How far a ray goes before a bound stops it. Raises if none does and it really gains."""
        ray, risk = self._programs.point(x), self._risk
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
            self._route.refuse_if_empty()
            raise RayFoundError(centred, ray)
        return 0.0


def rough_spread(
    centred: CentredProblem, costs: Array, radius: float, *, risk: Risk, settings: Settings
) -> float:
    """The range of a linear function over the polytope. It only sets a scale, so is not checked."""
    risk = replace(risk, alpha=0.0)
    programs = LocalPrograms(replace(centred, rewards=costs, cost_scale=0.0), risk, radius)
    solver, total = Solver(settings, refine=False), 0.0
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
