"""The robust decision."""

from infoblend._common.arrays import Array, frozen
from infoblend._decisions.decision import Decision
from infoblend._decisions.engine import FAST_PATH, Engine, Log, Optima
from infoblend._formulations.robust import worst_case as worst_case_program
from infoblend._model.problem import Problem, belief_of, rewards_of, sign_of
from infoblend._programs.program import Kind
from infoblend._programs.solution import Solution, Status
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
    engine = Engine(
        problem.constraints, belief_of(problem).covariance, problem.alpha, settings, log
    )
    optimum = engine.solve(rewards_of(problem)[None])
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
        bare = sign_of(problem) * optimum.values[0]
        notes += (
            f"The value includes the objective's constant {problem.offset:g}; without it, "
            f"it is {bare:.10g}.",
        )
    return Decision(
        variables=problem.variables,
        notes=notes,
        x=frozen(x),
        value=float(sign_of(problem) * optimum.values[0] + problem.offset),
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
    return frozen(sign_of(problem) * dual.answer.at(solution.x))
