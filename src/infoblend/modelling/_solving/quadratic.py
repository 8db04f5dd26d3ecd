"""Solve a program with quadratics in the form that its backend takes, and carry the answer back."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array, Sparse, largest
from infoblend._common.errors import InputError
from infoblend.modelling._program.program import Program, finite_program
from infoblend.modelling._program.solution import Claim, Solution, Status
from infoblend.modelling._reductions.conic_form import QuadraticsAsCones, convex_roots
from infoblend.modelling._reductions.epigraphs import on_epigraphs, with_whole_start
from infoblend.modelling._reductions.quadratic_form import ConesAsQuadratics
from infoblend.modelling._reductions.reduction import Reduction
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
    return _carried_back(program, change, _routed(change.apply(program), backend, settings, run))


def _routed(program: Program, backend: str | None, settings: Settings | None, run: Run) -> Solution:
    """Convex programs go to a conic backend, unless a backend for QCQPs was chosen."""
    if backend is None:
        chosen = "qcqp" in resolve(settings).backends
    else:
        chosen = named_solver(resolve(settings), backend).open().supports("qcqp")
    if not chosen or program.cones.semidefinite:
        if (roots := convex_roots(program)) is not None:
            return _as_cones(program, roots, run)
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
    form = ConesAsQuadratics()
    return _carried_back(program, form, run(form.apply(program)))


def _as_cones(program: Program, roots: list[Sparse], run: Run) -> Solution:
    """A cone of the wrong scale costs digits, and can even make the program look infeasible."""
    form = QuadraticsAsCones(roots)
    solution = _carried_back(program, form, run(form.apply(program)))
    for _ in range(_RESCALINGS):
        if solution.status == Status.TIME_LIMIT:
            break
        about = solution.x if solution.objective is not None else _some_point(program, run)
        sizes, form = form.sizes, QuadraticsAsCones(roots, about)
        conic = form.apply(program)
        if about is None or largest(np.log10(np.divide(form.sizes, sizes))) < _WELL_SCALED:
            break
        again = _carried_back(program, form, run(conic))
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


def _carried_back(program: Program, form: Reduction, solution: Solution) -> Solution:
    claim = form.invert(Claim(solution.status, solution.message, solution.x, solution.dual))
    if claim.x is None or solution.objective is None:
        return replace(solution, x=claim.x, dual=claim.dual)
    x = on_epigraphs(program, claim.x)
    objective = float(program.objective @ x + program.offset)
    return replace(solution, x=x, dual=claim.dual, objective=objective)
