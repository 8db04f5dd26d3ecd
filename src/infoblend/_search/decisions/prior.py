"""The decisions of a polytope: the best one under the present belief, and an engine around it."""

import copy
import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._common.errors import SolverError
from infoblend._problem.belief import Effects
from infoblend._problem.covariance import Covariance
from infoblend._problem.problem import Problem, belief_of, check_convex, needs_recipes, rewards_of
from infoblend._problem.risk import Risk
from infoblend._search.decisions.centred import CentredProblem, PrimalDual, as_stated
from infoblend._search.decisions.check import CHECK_MARGIN, KktReport, at_the_kink, check
from infoblend._search.decisions.common_parts import without_common_parts
from infoblend._search.decisions.diagnosis import describe_ray
from infoblend._search.decisions.engine import CheckedOptima, Engine, check_tolerance
from infoblend._search.decisions.fast_path import FastPath
from infoblend._search.decisions.integer import IntegerDecisions
from infoblend._search.decisions.interface import Decisions, Optima, WarmStarts
from infoblend._search.decisions.listed import ListedDecisions
from infoblend._search.decisions.log import FAST_PATH, Log
from infoblend._search.decisions.ranges import implied_bounds, valid_bounds
from infoblend._search.decisions.refinement import BackendRoute, rough_spread
from infoblend._search.decisions.scale_estimator import ScaleEstimator
from infoblend._search.stated import check_point
from infoblend.modelling._program.program import Kind
from infoblend.modelling._program.solution import Solution
from infoblend.modelling._solving.settings import Class, Settings

# With more variables, each program of a batch costs its own passes over them.
_MOST_BATCHED = 2_500
_FAST_ROUNDS = 3
_FAST_AIM = 1e-9  # every later answer starts from this one, and another round is cheap
_ROOM_TO_SPARE = 0.2  # of the tolerance: the aim where another round costs a backend's solve
# What is left of a zero, as a share of an ordinary move's worth: by pivoting, and by a backend.
_PIVOTING_NOISE, _BACKEND_NOISE = 1e-11, 1e-8


class PolytopeDecisions(Decisions):
    """A polytope's decisions. `tangent` proved the present one; `solution` is a backend's."""

    present: CheckedOptima

    def __init__(
        self, engine: Engine, report: KktReport, tangent: Array, solution: Solution | None = None
    ) -> None:
        self.engine, self.tangent, self.solution = engine, tangent, solution
        centred = self.centred = engine.centred
        self.alpha, self.origin, self.rewards = engine.alpha, centred.origin, centred.rewards
        self.present = CheckedOptima(**vars(report), warm_starts=engine.start)
        scale, noise = centred.cost_scale * centred.primal_scale, _BACKEND_NOISE
        if engine.is_fast:
            noise = _PIVOTING_NOISE
        self.resolution = noise * scale + float(report.overstatements[0])
        self.tolerance = self.resolution + CHECK_MARGIN * check_tolerance(engine.settings) * scale

    @property
    def batched(self) -> bool:
        return self.engine.is_fast and self.centred.size <= _MOST_BATCHED

    @property
    def x(self) -> Array:
        return self.centred.decisions(self.present.points)

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        return valid_bounds(self.engine)

    def solve(
        self,
        shifts: Array,
        posterior: Effects | Covariance | None = None,
        warm: WarmStarts | None = None,
        *,
        keep_rays: bool = False,
    ) -> CheckedOptima:
        if isinstance(posterior, Covariance):
            return self.engine.with_covariance(posterior).solve(shifts, keep_rays=keep_rays)
        return self.engine.solve(shifts, posterior, warm, keep_rays=keep_rays)

    def upper_bounds(self, optima: Optima) -> Array:
        assert isinstance(optima, KktReport)
        return optima.upper_bounds(*self.ranges)

    def support(self, directions: Array) -> Array:
        return self.upper_bounds(self.engine.linear().solve(directions, keep_rays=True))

    def marginal_costs(self) -> tuple[Array, Array]:
        centred, size = self.centred, self.centred.size
        reduced, (lowest, highest) = self.present.reduced_costs[0, :size], implied_bounds(centred)
        signs = np.where(reduced > 0, -1.0, 1.0)
        room = np.where(reduced > 0, -lowest[:size], highest[:size])
        ordinary = np.minimum(centred.primal_scale * centred.column_scales[:size], room)
        whole = np.where(np.isfinite(room), room, ordinary)
        return np.abs(reduced), signs * np.array([ordinary / 4, ordinary, whole])

    def endless_direction(self, gains: Array) -> str | None:
        lowest, highest = implied_bounds(self.centred)
        if not gains[:, np.isinf(highest - lowest)[: self.centred.size]].any():
            return None
        optima = self.engine.linear().solve(np.vstack([gains, -gains]), keep_rays=True)
        rays = optima.points[np.isinf(optima.values), : self.centred.size]
        return describe_ray(self.centred, rays[0]) if len(rays) else None


def decision_kind(problem: Problem) -> Class:
    if problem.integers and problem.choices is None:
        return "mip"
    return _relaxed_kind(problem)


def _relaxed_kind(problem: Problem) -> Kind:
    return "socp" if problem.alpha and problem.standard_deviations.any() else "lp"


def linear_decisions(
    problem: Problem, settings: Settings, log: Log, clock: Clock | None = None
) -> Decisions:
    """Choose the kind of decisions for a linear response, and find the best one.

    Only programs in whole numbers heed the clock, as any one of them can take long.
    """
    if problem.choices is not None and not needs_recipes(problem):
        return ListedDecisions(problem, problem.choices.items)
    if problem.integers and not needs_recipes(problem):
        relaxed = _polytope_decisions(problem, replace(settings, time_limit=None), Log())
        return IntegerDecisions(problem, relaxed, settings, log, clock or Clock())
    check_convex(problem)
    return _polytope_decisions(problem, settings, log)


def _polytope_decisions(problem: Problem, settings: Settings, log: Log) -> PolytopeDecisions:
    before = copy.deepcopy(log)
    try:
        return _solve(problem, settings, log, by_risk=False)
    except SolverError as failure:
        if _relaxed_kind(problem) == "lp":
            raise
        vars(log).update(vars(before))  # what failed has no part in the answer
        try:
            found = _solve(problem, settings, log, by_risk=True)
        except SolverError:
            raise failure from None
    log.note("The decision passed its check only with each variable scaled by its risk.")
    return found


def _solve(problem: Problem, settings: Settings, log: Log, *, by_risk: bool) -> PolytopeDecisions:
    kind, covariance = _relaxed_kind(problem), belief_of(problem).covariance
    risk = Risk(problem.alpha if kind == "socp" else 0.0, covariance)
    polytope, notes = without_common_parts(problem.constraints)
    log.note(*notes)
    base = as_stated(polytope, rewards_of(problem), covariance.deviations, by_risk=by_risk)
    tolerance = check_tolerance(settings)
    estimator = ScaleEstimator(base, risk, partial(rough_spread, risk=risk, settings=settings))
    named = {kind, "socp" if problem.alpha else "lp"} & settings.backends.keys()
    fast = None if named else FastPath.for_problem(estimator.first)
    if fast is not None:
        if (found := _by_fast_path(estimator, fast, risk, tolerance)) is not None:
            log.counts[FAST_PATH] += 1
            fast, report, answer = found
            engine = Engine(fast.form.centred, risk, settings, log, fast)
            return PolytopeDecisions(engine, report, answer.tangents[0])
        log.fallbacks += 1

    refinement = BackendRoute(estimator.first, settings, tolerance, log)
    centred, report, answer, solution = _by_backend(estimator, refinement, risk, tolerance)
    engine = Engine(centred, risk, settings, log, fast and FastPath.for_problem(centred))
    return PolytopeDecisions(engine, report, answer.tangents[0], solution)


def _check_as_stated(centred: CentredProblem, risk: Risk, answer: PrimalDual) -> KktReport:
    """Check the KKT conditions, and then each constraint by its own terms."""
    report = check(centred, centred.rewards[None], risk, answer)
    stated = check_point(centred.polytope, centred.decisions(report.points)[0]).residuals()
    report.errors[0] = max(report.errors[0], stated.primal)
    return report


def _by_backend(
    estimator: ScaleEstimator, refinement: BackendRoute, risk: Risk, tolerance: float
) -> tuple[CentredProblem, KktReport, PrimalDual, Solution | None]:
    """The first answer that passes with room to spare, or the better of one that only just
    passes and the next."""
    best, least = None, math.inf
    for centred, answer in refinement.recentrings(risk, partial(estimator.recentred, exact=False)):
        report, passed = _check_as_stated(centred, risk, answer), least <= tolerance
        if report.errors[0] < least:
            best, least = (centred, report, answer, refinement.last_solution), report.errors[0]
        if passed or least <= _ROOM_TO_SPARE * tolerance:
            break
    if best is None or least > tolerance:
        raise refinement.failure(least)
    return best


def _by_fast_path(
    estimator: ScaleEstimator, fast: FastPath | None, risk: Risk, tolerance: float
) -> tuple[FastPath, KktReport, PrimalDual] | None:
    """The best answer that passes, from a few rounds, with a fast path that starts from it."""
    best = None
    for _ in range(_FAST_ROUNDS):
        if fast is None:
            break
        centred, face = fast.form.centred, fast.start[np.zeros(1, int)]
        answer, finished = fast.solve(face, centred.rewards[None], centred.cost_scale, risk)
        if not finished[0]:
            break
        fast.restore(face, answer)
        if risk.alpha:
            answer = at_the_kink(centred, centred.rewards[None], risk, answer, tolerance)[0]
        centred, answer = estimator.recentred(centred, answer, exact=True)
        report = _check_as_stated(centred, risk, answer)
        if report.errors[0] <= tolerance:
            tolerance = float(report.errors[0])
            best = fast.moved(centred, face, report.points[0]), report, answer
            if tolerance <= _FAST_AIM:
                break
        fast = FastPath.for_problem(centred)
    return best
