"""One program's way to a checked answer: run, judge, and if that fails, recentre and run again."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.accurate import image
from infoblend._common.arrays import Array, largest, power_of_two
from infoblend._common.clock import Clock
from infoblend._common.linear_algebra import geometric_scales
from infoblend.modelling._checks.rays import infeasibility_program, unboundedness_program
from infoblend.modelling._checks.residuals import PointCheck
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import CONCLUSIVE, STOPPED, Claim, Solution, Status
from infoblend.modelling._reductions.epigraphs import epigraphs, on_epigraphs
from infoblend.modelling._reductions.standardising import Substitution
from infoblend.modelling._solving.backend import Options
from infoblend.modelling._solving.refinement import Refinement, stricter
from infoblend.modelling._solving.session import Session, charged_with, takes_quadratics
from infoblend.modelling._solving.verdict import (
    judge_point,
    judge_ray,
    judge_search,
    with_dual_polished,
)

_CHEAP_TO_DIAGNOSE = 20_000  # entries in the matrix
_RAY_SEARCH_TOLERANCE = 1e-7
_HEAVY = 100  # times the objective's scale
_NEAR = 1e6  # constants below this leave a solver's absolute tolerances their meaning
_NEARLY, _FALLBACK_ITERATIONS = 1e-3, 5_000
_CLOSE = 30  # times the tolerance
_ZOOM = 1e4  # the most by which the expected moves are shorter than ordinary ones


class CheckedSolve(Refinement[Solution]):
    """Its answers have our verdict, at `options.tolerance`."""

    def __init__(
        self,
        program: Program,
        sessions: Mapping[str, Session],
        options: Options,
        clock: Clock,
        *,
        convex: bool,
    ) -> None:
        self._program, self._sessions, self._options = program, sessions, options
        self._clock, self._may_be_convex = clock, convex
        self._judged: list[Solution] = []

    def restart(self, backend: str) -> None:
        self._session = self._sessions[backend]
        program = self._program
        as_qcqp = takes_quadratics(self._session.named.open(), program)
        self._convex = self._may_be_convex and not as_qcqp
        self._around: Substitution | None = None
        # Where another solver came near and stalled, a first-order one could go on for hours.
        if any(one.status == Status.INACCURATE for one in self._judged):
            self._options = replace(self._options, iterations=_FALLBACK_ITERATIONS)
        self._judged = []
        self._as_stated = self._session.named.open().certifies

    def solve(self, backend: str, tolerance: float, number: int) -> Solution:
        program, around = self._program, self._around
        if around is not None and (last := self._judged[-1]).objective is not None:
            dual = None if program.quadratics else last.dual
            program = replace(program, start=around.centre, dual_start=dual)
            if last.claimed_bound is not None:  # a search gains no digits from a smaller gap
                tolerance = self._options.tolerance
            elif number == 1 and self._session.named.open().is_first_order:  # each digit is dear
                tolerance = max(tolerance, self._options.tolerance**2 / last.residuals.worst / 3)
        return self._session.run(program, self._asking(tolerance), around)

    def recentre(self, solution: Solution) -> Iterator[Solution]:
        if self._as_stated:
            yield judge_search(solution, self._program, self._options.tolerance)
            return
        solution, check = self._judge(solution)
        yield solution
        if not self._needs_only_digits(solution):
            self._around = self._next_origin(solution, check)

    def _needs_only_digits(self, solution: Solution) -> bool:
        """A first answer that misses narrowly was well posed, and a stricter run is quickest."""
        is_close = solution.residuals.worst < _CLOSE * self._options.tolerance
        is_direct = solution.claimed_bound is None and not self._session.named.open().is_first_order
        return len(self._judged) == 1 and is_close and is_direct and self._convex

    def _judge(self, solution: Solution) -> tuple[Solution, PointCheck | None]:
        """The solution with our verdict, and the check of its point if it has one."""
        program, tolerance, check = self._program, self._options.tolerance, None
        if solution.claimed == Status.INFEASIBLE and self._is_believed():
            note = (
                f"That it is infeasible is {solution.backend}'s own claim, which we cannot check."
            )
            solution = replace(solution, notes=(*solution.notes, note))
        elif solution.x is None or solution.objective is None:
            solution = judge_ray(solution, program, self._centre, convex=self._convex)
        else:
            check = PointCheck(program, solution.x)
            solution = judge_point(solution, check, tolerance, convex=self._convex)
            if self._judged:
                solution = with_dual_polished(solution, check, tolerance)
                solution = self._with_earlier_dual(solution, check)
        self._judged.append(solution)
        if solution.status not in (*CONCLUSIVE, *STOPPED):
            solution = self._with_ray_sought(solution)
        return solution, check

    def _with_earlier_dual(self, solution: Solution, check: PointCheck) -> Solution:
        """A centred run sharpens the point, but can lose digits of the duals. Any pair may pass."""
        earlier = min(self._judged, key=lambda one: one.residuals.dual)
        if solution.status != Status.INACCURATE or earlier.objective is None or not self._convex:
            return solution
        paired = replace(solution, dual=earlier.dual)
        paired = judge_point(paired, check, self._options.tolerance, convex=True)
        return paired if paired.status == Status.OPTIMAL else solution

    def is_stuck(self) -> bool:
        """At a limit that the user set; or two rounds in a row have not halved the error."""
        if self._as_stated:
            return True
        errors = [one.residuals.worst for one in self._judged]
        at_limit = self._judged[-1].claimed in (*STOPPED, Status.INACCURATE)
        is_flat = len(errors) > 2 and not 2 * min(errors[-2:]) < min(errors[:-2])
        if len(errors) > 1 and self._judged[-1].claimed_bound is not None:
            return True  # a global search is too dear to run a third time
        return self._clock.expired or (at_limit and bool(self._session.named.options)) or is_flat

    def _is_believed(self) -> bool:
        """No ray shows that there are no whole numbers. Far from the origin, the solver must say so
        again once the program is centred."""
        is_near = self._around is not None or largest(self._program.constant) < _NEAR
        return self._program.integers is not None and is_near

    @property
    def _centre(self) -> Array:
        return np.zeros(self._program.size) if self._around is None else self._around.centre

    def _asking(self, tolerance: float) -> Options:
        return replace(self._options, tolerance=tolerance, time_limit=self._clock.limit())

    def _next_origin(self, solution: Solution, check: PointCheck | None) -> Substitution:
        """The answer, with moves about as long as the way that is left to go."""
        program = self._program
        if check is None or check.sizes.has_drifted:
            centre = _least_squares_point(program, self._centre, None if check else solution.dual)
            check = PointCheck(program, on_epigraphs(program, centre))
        moves, missed = check.sizes.moves, check.sizes.distances(check.violations)
        # Shorter moves make a harder program, above all around a curved boundary. So a near miss
        # is first tried again with ordinary ones.
        is_flat = program.cones.rows == program.cones.linear
        zooms = len(self._judged) > 1 or solution.claimed_bound is not None
        if zooms or (is_flat and solution.residuals.worst > _NEARLY):
            worth = np.abs(check.at.gradient) @ moves
            share = min(solution.residuals.absolute_gap / worth, 1.0) if worth else 0.0
            moves = np.sqrt(moves * np.maximum(missed, moves * max(share, _ZOOM**-2)))
        # A variable with a heavy penalty will barely move.
        slopes, worth = np.abs(check.at.gradient), _HEAVY * check.objective_scale()
        moves = np.divide(worth, slopes, out=moves.copy(), where=slopes * moves > worth)
        moves = np.maximum(moves, missed)
        for number, column in epigraphs(program).items():
            one, moves[column] = program.quadratics[number], 0.0
            change = moves @ (np.abs(one.gradient(check.at.x)) + abs(one.matrix) @ moves)
            moves[column] = change / abs(one.linear[column]) or 1.0
        return Substitution(check.at.x, power_of_two(moves), settled=True)

    def _with_ray_sought(self, solution: Solution) -> Solution:
        """Look for a ray that proves it infeasible or unbounded, which the solver did not give."""
        assert self._session.chain is not None
        chain, errors = self._session.chain.without_last(), solution.residuals
        cheap = self._program.matrix.nnz <= _CHEAP_TO_DIAGNOSE or chain.reduced.kind == "lp"
        may_guess = cheap and len(self._judged) > 1
        for status, error in (Status.INFEASIBLE, errors.primal), (Status.UNBOUNDED, errors.dual):
            suspected = solution.claimed == status or (
                may_guess and error > self._options.tolerance
            )
            # A solver for whole numbers can look for the ray of a linear relaxation.
            is_linear = self._program.integers is not None and self._program.kind == "lp"
            if not suspected or not (self._convex or is_linear) or self._clock.expired:
                continue
            if status == Status.INFEASIBLE:
                found = self._searched(infeasibility_program(chain.reduced))
                ray = chain.invert(Claim(status, "", dual=found.x))
            else:
                found = self._searched(unboundedness_program(self._program))
                ray = Claim(status, "", found.x)
            solution = charged_with(solution, found, f"seeking a proof that it is {status}")
            offered = replace(solution, status=status, x=ray.x, dual=ray.dual, objective=None)
            proved = judge_ray(offered, self._program, self._centre, convex=True)
            if proved.status == status:
                note = f"A second solve found the ray that proves it {status}."
                return replace(proved, notes=(*solution.notes, note))
        return solution

    def _searched(self, auxiliary: Program) -> Solution:
        tolerance = (
            _RAY_SEARCH_TOLERANCE if len(self._judged) % 2 else stricter(_RAY_SEARCH_TOLERANCE)
        )
        return Session(self._session.named).run(auxiliary, self._asking(tolerance))


def _least_squares_point(program: Program, centre: Array, ray: Array | None) -> Array:
    """A point near the rows, for when a solver gave none. A ray says which rows matter."""
    from scipy.sparse.linalg import lsqr  # slow to import

    rows, columns = geometric_scales(program.matrix)
    if ray is not None and ray[: len(rows)].any():
        weights = np.abs(ray[: len(rows)]) / rows
        rows = rows * np.sqrt(weights / weights.max())
    scaled = sparse.diags_array(rows) @ program.matrix @ sparse.diags_array(columns)
    missed = rows * image(program.matrix, centre, program.constant)
    return np.asarray(
        centre - columns * lsqr(scaled, missed, atol=1e-14, btol=1e-14, iter_lim=200)[0]
    )
