"""Any formulation of a problem as a solver-neutral program."""

from dataclasses import replace
from typing import Literal, TypeAlias, get_args

from infoblend._common.checks import whole
from infoblend._common.errors import InputError, unknown, wrong_kind
from infoblend._formulations.one_point import one_point, one_point_sdp
from infoblend._formulations.relaxations.formulator import Formulator
from infoblend._formulations.relaxations.limits import refuse_if_too_large
from infoblend._formulations.relaxations.spec import Switches, chosen
from infoblend._formulations.sdp import Relaxation
from infoblend._formulations.socp import robust_decision, worst_case
from infoblend._problem.problem import Problem, check_convex, checked_problem, sign_of
from infoblend._problem.quantizer import MOST_LIFTED_POINTS, QuadratureRule, lower_rule
from infoblend._search.improvement.criterion import Criterion
from infoblend.modelling._program.program import Kind, Program
from infoblend.modelling._solving.settings import Settings

FormulationName: TypeAlias = Literal[
    "robust",
    "dual",
    "one-point",
    "sdp1",
    "printed",
    "printed-reduced",
    "compact",
    "cuts",
    "disjunctive",
    "order-2",
    "qcqp",
]
FORMULATIONS: tuple[str, ...] = get_args(FormulationName)
READABLE = ("sdp1", "printed", "printed-reduced", "compact", "cuts", "disjunctive", "order-2")
_VALUES = {
    "robust": robust_decision,
    "dual": worst_case,
    "one-point": one_point,
    "sdp1": one_point_sdp,
}


def kind_of(problem: Problem, formulation: str) -> Kind:
    """The class of the program, without building it."""
    if formulation in ("robust", "one-point"):
        return "socp" if problem.alpha else "lp"
    return "socp" if formulation == "dual" else "qcqp" if formulation == "qcqp" else "sdp"


def base_of(formulation: str, families: Switches | None = None) -> str:
    """The formulation without the families added to it, which only a relaxation may have."""
    if not isinstance(formulation, str):
        raise wrong_kind("formulation", 'a name such as "robust" or "compact+wedge"', formulation)
    base, plus, _ = (part.strip() for part in formulation.partition("+"))
    if base not in FORMULATIONS:
        raise unknown("formulation", base, FORMULATIONS)
    if (plus or families) and base in (*_VALUES, "qcqp"):
        raise InputError(f"{base} is no relaxation, so it takes no families. Use compact or cuts.")
    return base


def formulate(
    problem: Problem,
    formulation: FormulationName | str,
    *,
    points: int = 5,
    families: Switches | None = None,
) -> Program:
    """One of the problem's programs, to read, to export, or to hand to any backend.

    Args:
        problem: What to decide, what is believed, and what can be measured.
        formulation: The optimum of `robust`, `dual`, `one-point` and `sdp1` is a robust value in
            the problem's own sense. That of `qcqp` is the best improvement, and that of `printed`,
            `printed-reduced`, `compact`, `cuts`, `disjunctive` and `order-2` is a bound on it. All
            but the last take more families after plus signs, as in `"compact+wedge"`.
        points: How many outcomes stand in for a measurement's result.
        families: As for `bound`.

    Returns:
        The program. Real measurements have been lifted into a relaxation, to check it.

    See Also:
        `bound` solves a relaxation and certifies it, and `read_relaxation` reads its solution.

    References:
        Defourny, Ryzhov and Powell (2015), "Optimal Information Blending with Measurements in the
        L² Sphere", Mathematics of Operations Research 40(4), doi:10.1287/moor.2015.0712.

    Examples:
        >>> import infoblend as ib
        >>> ib.formulate(ib.example("drug", n=3), "robust")
        <socp: 4 variables, 11 rows>
    """
    problem, base = checked_problem(problem), base_of(formulation, families)
    check_convex(problem)
    if base in _VALUES:
        if base == "sdp1":
            refuse_if_too_large(problem)
        program = _VALUES[base](problem).program
        return replace(
            program,
            objective=sign_of(problem) * program.objective,
            offset=sign_of(problem) * program.offset + problem.offset,
            maximise=program.maximise == (problem.sense == "max"),
        )
    rule = lower_rule(whole(points, "points", 1, MOST_LIFTED_POINTS))
    if base != "qcqp":
        return checked_relaxation(problem, formulation, families, rule)[1].program
    refuse_if_too_large(problem)
    return Formulator(Criterion(problem, Settings())).qcqp(rule).program


def checked_relaxation(
    problem: Problem,
    formulation: str,
    families: Switches | None,
    rule: QuadratureRule,
    memory_limit: float = Settings.memory_limit,
) -> tuple[Criterion, Relaxation]:
    """No backend or clock plays a part, so the same arguments always give the same program."""
    spec = chosen(formulation, families)
    refuse_if_too_large(problem)
    formulator = Formulator(Criterion(problem, Settings(memory_limit=memory_limit)))
    relaxation = formulator.relaxation(spec, rule)
    formulator.witnesses.lifted_into(relaxation)
    return formulator.criterion, relaxation
