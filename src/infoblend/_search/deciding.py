"""The robust decision, and the score of a given blend."""

from typing import Any

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real
from infoblend._common.clock import Clock, Progress
from infoblend._formulations.robust import worst_case as worst_case_program
from infoblend._model.measurements import TYPED_TOLERANCE
from infoblend._model.problem import Problem
from infoblend._programs.program import Kind
from infoblend._programs.solution import Solution, Status
from infoblend._search.bracket import bracket
from infoblend._search.criterion import Criterion
from infoblend._search.engine import FAST_PATH, Engine, Log, Optima
from infoblend._search.results import Decision, Evaluation
from infoblend._solving.settings import Settings, resolve
from infoblend._solving.solver import Solver, no_answer


def decision_kind(problem: Problem) -> Kind:
    return "socp" if problem.alpha and problem.standard_deviations.any() else "lp"


def decide(
    problem: Problem,
    *,
    worst_case: bool = False,
    backend: str | None = None,
    settings: Settings | None = None,
) -> Decision:
    """The robust decision (3). With `worst_case`, also the coefficients of its dual (Lemma 3)."""
    settings, log = resolve(settings, backend, [decision_kind(problem)]), Log()
    engine = Engine(problem._polytope, problem._belief.covariance, problem.alpha, settings, log)
    optimum = engine.solve(problem._rewards[None])
    coefficients = _worst_coefficients(problem, settings, log) if worst_case else None
    return as_decision(problem, optimum, engine.last_solution, log.notes, coefficients)


def as_decision(
    problem: Problem,
    optimum: Optima,
    solution: Solution | None,
    notes: tuple[str, ...] = (),
    worst_case: Array | None = None,
) -> Decision:
    x = optimum.x[0] + 0.0  # no negative zeros
    if problem.offset:
        bare = problem._sign * optimum.values[0]
        notes += (
            f"The value includes the objective's constant {problem.offset:g}; without it, "
            f"it is {bare:.10g}.",
        )
    return Decision(
        variables=problem.variables,
        notes=notes,
        x=frozen(x),
        value=float(problem._sign * optimum.values[0] + problem.offset),
        expected_value=float(problem.mean @ x + problem.offset),
        standard_deviation=float(optimum.deviations[0]),
        alpha=problem.alpha,
        sense=problem.sense,
        backend=FAST_PATH if solution is None else solution.backend,
        residuals=None if solution is None else solution.residuals,
        worst_case=worst_case,
        policy=None if problem.mdp is None else problem.mdp.policy(x),
    )


def _worst_coefficients(problem: Problem, settings: Settings, log: Log) -> Array:
    if decision_kind(problem) == "lp":
        return problem.mean
    dual = worst_case_program(problem)
    solution = Solver(settings).solve(dual.program)
    log.record(solution)
    if solution.status != Status.OPTIMAL or solution.x is None:
        raise no_answer(solution, "the worst-case coefficients")
    return frozen(problem._sign * dual.answer.at(solution.x))


def evaluate(
    problem: Problem,
    u: Any,
    *,
    points: int = 21,
    width: float | None = None,
    backend: str | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """The expected improvement (20) of the blend `u`, as given: it is not normalised.

    With `width`, also bracket the true expectation to within that much. 0 asks for the narrowest.
    """
    blend, settings = problem._blend(u), resolve(settings, backend, [decision_kind(problem)])
    criterion = Criterion(
        problem, settings, Clock(settings.time_limit, progress), precise=width is not None
    )
    improvement = float(criterion.improvements(blend[None], points)[0])
    if not criterion.blends.contains(blend[None], TYPED_TOLERANCE)[0]:
        criterion.log.note(
            f"This blend (length {np.linalg.norm(blend):.6g}, sum {blend.sum():.6g}) is not in the "
            f"measurement set {criterion.blends.name}. It was scored as given."
        )
    lower = upper = None
    if width is not None:
        lower, upper = bracket(criterion, blend, real(width, "width", least=0.0))
    return Evaluation(
        variables=problem.variables,
        notes=criterion.log.notes,
        u=frozen(blend),
        improvement=improvement,
        points=points,
        backend=criterion.log.backends,
        lower=lower,
        upper=upper,
    )
