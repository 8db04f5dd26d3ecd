"""Any formulation of a problem as a solver-neutral program."""

from dataclasses import replace

from infoblend._bounds.lifting import Lifting, chosen_families
from infoblend._common.checks import whole
from infoblend._common.errors import unknown
from infoblend._formulations.limits import refuse_if_too_large
from infoblend._formulations.paper_sdp import one_point_sdp
from infoblend._formulations.robust import one_point, robust_decision, worst_case
from infoblend._improvement.criterion import Criterion
from infoblend._model.problem import Problem, sign_of
from infoblend._model.quantizer import MOST_LIFTED_POINTS, lower_rule
from infoblend._programs.program import Kind, Program
from infoblend._solving.settings import Settings

_VALUES = {
    "robust": robust_decision,
    "dual": worst_case,
    "one-point": one_point,
    "sdp1": one_point_sdp,
}
FORMULATIONS = (*_VALUES, "printed", "printed-reduced", "compact", "cuts", "qcqp")


def kind_of(problem: Problem, formulation: str) -> Kind:
    """The class of the program, without building it."""
    if formulation in ("robust", "one-point"):
        return "socp" if problem.alpha else "lp"
    return "socp" if formulation == "dual" else "qcqp" if formulation == "qcqp" else "sdp"


def formulate(problem: Problem, formulation: str, *, points: int = 5) -> Program:
    """The program that infoblend would hand to a backend.

    The optimum of `robust`, `dual`, `one-point` and `sdp1` is a robust value in the problem's own
    sense. That of `printed`, `printed-reduced`, `compact`, `cuts` and `qcqp` is an improvement.
    """
    if formulation not in FORMULATIONS:
        raise unknown("formulation", formulation, FORMULATIONS)
    if formulation in _VALUES:
        if formulation == "sdp1":
            refuse_if_too_large(problem)
        program = _VALUES[formulation](problem).program
        return replace(
            program,
            objective=sign_of(problem) * program.objective,
            offset=sign_of(problem) * program.offset + problem.offset,
            maximise=program.maximise == (problem.sense == "max"),
        )
    lifting = Lifting(Criterion(problem, Settings()))
    rule = lower_rule(whole(points, "points", 1, MOST_LIFTED_POINTS))
    if formulation == "qcqp":
        return lifting.qcqp(rule).program
    return lifting.relaxation(formulation, rule, chosen_families(formulation, None)).program
