"""Solve a program with quadratics in the form that its backend takes, and carry the answer back."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._common.errors import InputError
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Solution, Status
from infoblend.modelling._reductions.conic_form import Reformulation, conic_form, quadratic_form
from infoblend.modelling._reductions.epigraphs import on_epigraphs, with_whole_start
from infoblend.modelling._reductions.presolve import finite_program
from infoblend.modelling._reductions.standardising import standardising
from infoblend.modelling._solving.attempt import charged_with
from infoblend.modelling._solving.settings import Settings, named_solver, resolve

_RESCALINGS = 3
_WELL_SCALED = 1.0  # a cone's scale may be off by this many powers of ten

Run = Callable[[Program], Solution]


def solve_quadratic(
    program: Program, backend: str | None, settings: Settings | None, run: Run
) -> Solution:
    program = finite_program(with_whole_start(program))
    change = standardising(program)
    solution = _routed(change.applied(program), backend, settings, run)
    if solution.x is None:
        return solution
    is_ray = solution.status == Status.UNBOUNDED
    return replace(solution, x=change.scales * solution.x + (0.0 if is_ray else change.centre))


def _routed(program: Program, backend: str | None, settings: Settings | None, run: Run) -> Solution:
    """Convex programs go to a conic backend, unless a backend for QCQPs was chosen."""
    if backend is None:
        chosen = "qcqp" in resolve(settings).backends
    else:
        chosen = named_solver(resolve(settings), backend).open().supports("qcqp")
    if not chosen or program.cones.semidefinite:
        if (form := conic_form(program)) is not None:
            return _as_cones(program, form, run)
        if backend is not None and not program.cones.semidefinite:
            raise InputError(
                f"a quadratic here is not convex, so this needs qcqp, which {backend!r} does not "
                "solve. Use pyomo:ipopt for a local optimum, scip for a global one, or "
                "modelling.relax for a bound."
            )
    if program.cones.semidefinite:
        raise InputError(
            "no backend takes a semidefinite constraint beside a quadratic that is not convex. "
            "modelling.relax gives a bound."
        )
    if not program.cones.second_order:
        return run(program)
    form = quadratic_form(program)
    return _carried_back(program, form, run(form.program))


def _as_cones(program: Program, form: Reformulation, run: Run) -> Solution:
    """A cone of the wrong scale costs digits, and can even make the program look infeasible."""
    solution = _carried_back(program, form, run(form.program))
    for _ in range(_RESCALINGS):
        if solution.status == Status.TIME_LIMIT:
            break
        about = solution.x if solution.objective is not None else _some_point(program, run)
        better = None if about is None else conic_form(program, about)
        if better is None or largest(np.log10(better.sizes / form.sizes)) < _WELL_SCALED:
            break
        form, again = better, _carried_back(program, better, run(better.program))
        if solution.objective is not None and _rank(again) > _rank(solution):
            return charged_with(solution, again, "with its cones scaled anew")
        solution = replace(
            charged_with(again, solution, "at first"),
            notes=(*again.notes, "It was solved again, with its cones scaled to a first answer."),
        )
    return solution


def _rank(solution: Solution) -> float:
    return 0.0 if solution.status == Status.OPTIMAL else solution.residuals.worst


def _some_point(program: Program, run: Run) -> Array | None:
    """One that meets every constraint but the quadratics."""
    found = run(replace(program, objective=np.zeros(program.size), quadratics=(), dual_start=None))
    return None if found.objective is None else found.x


def _carried_back(program: Program, form: Reformulation, solution: Solution) -> Solution:
    x, dual = solution.x, solution.dual
    if dual is not None:
        dual = form.original_dual(np.zeros(program.size) if x is None else x, dual)
    if x is None or solution.objective is None:
        return replace(solution, dual=dual)
    x = on_epigraphs(program, x)
    objective = float(program.objective @ x + program.offset)
    return replace(solution, x=x, dual=dual, objective=objective)
