"""Checked solving: try the chosen backends in order until one gives a confirmed answer."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from infoblend._common.clock import Clock
from infoblend._common.errors import InputError, SolverError, wrong_kind
from infoblend.modelling._program.program import Program, activities_at
from infoblend.modelling._program.solution import CONCLUSIVE, SOLVED, STOPPED, Solution, Status
from infoblend.modelling._reductions.presolve import Presolved
from infoblend.modelling._solving.attempt import (
    attempt,
    charged_with,
    checked_for_a_point,
    diagnosed,
    judged,
)
from infoblend.modelling._solving.backend import Backend, Options
from infoblend.modelling._solving.named import NamedSolver
from infoblend.modelling._solving.quadratic import solve_quadratic
from infoblend.modelling._solving.settings import (
    LOOSEST,
    TIGHTEST,
    Settings,
    chain_for,
    check_fits,
    named_solver,
    resolve,
    tolerance_for,
)

_TIGHTER = 100


class Solver:
    """Solves programs one after another. One with the last one's structure is only updated.

    A `persistent` solver answers a failed check by asking for more digits, by mending the duals,
    and then by looking for a proof of infeasibility. A caller with its own check turns that off.
    """

    def __init__(
        self, settings: Settings, *, persistent: bool = True, iterations: int | None = None
    ) -> None:
        self.settings, self._persistent, self._iterations = settings, persistent, iterations
        self._presolved: Presolved | None = None
        self._loaded: dict[str, Backend] = {}

    def solve(self, program: Program, enough: Callable[[Solution], bool] | None = None) -> Solution:
        """`enough` may accept an unconfirmed answer, which saves trying the next backend."""
        clock = Clock(self.settings.time_limit)
        presolved: Presolved | None = None
        notes: list[str] = []
        refusals: list[InputError] = []
        tried: list[Solution] = []
        accepted = None
        for name in chain_for(self.settings, program):
            try:
                check_fits(self.settings, name, program)
            except InputError as refusal:
                refusals.append(refusal)
                notes.append(f"Skipped {name}: {refusal}")
                continue
            if presolved is None:
                start = time.perf_counter()
                presolved = self._presolve(program)
                preparation = time.perf_counter() - start
            if tried:
                notes.append(f"{summary(tried[-1])}; fell back to {name}.")
            tried.append(self._checked(name, presolved, clock))
            if tried[-1].status in CONCLUSIVE or clock.expired:
                break
            if enough is not None and enough(tried[-1]):
                accepted = tried[-1]
                break
        if not tried:
            raise refusals[0]
        best = chosen = accepted or min(
            tried, key=lambda one: (one.status not in CONCLUSIVE, one.residuals.worst)
        )
        for other in tried:
            if other is not chosen:
                best = charged_with(best, other, "in its turn")
        return replace(
            best, build_seconds=best.build_seconds + preparation, notes=(*notes, *best.notes)
        )

    def _presolve(self, program: Program) -> Presolved:
        if self._presolved is None or not self._presolved.refresh(program):
            self._presolved = Presolved(program)
            self._loaded.clear()
        return self._presolved

    def _checked(self, name: str, presolved: Presolved, clock: Clock) -> Solution:
        tolerance = tolerance_for(self.settings, presolved.scaled.kind)
        named = named_solver(self.settings, name)
        options = Options(tolerance, clock.limit(), named.options, self._iterations)
        solution = self._with_remedies(named, presolved, options, clock)
        if self._persistent and solution.status == Status.UNBOUNDED:
            return checked_for_a_point(named, solution, presolved, options, clock)
        return solution

    def _with_remedies(
        self, named: NamedSolver, presolved: Presolved, options: Options, clock: Clock
    ) -> Solution:
        name, tolerance = named.label, options.tolerance
        adapter = self._loaded.pop(name, None)
        loaded, adapter = adapter is not None, adapter or named.open()
        solution = attempt(named, adapter, presolved, options, loaded=loaded)
        if solution.status in CONCLUSIVE:
            self._loaded[name] = adapter
            if loaded or not _is_coarse(solution, presolved, tolerance):
                return solution
        if self._persistent and (solution.claimed in SOLVED or loaded) and not clock.expired:
            solution = _tightened(named, solution, presolved, options, clock)
        unproved = solution.claimed in (Status.INFEASIBLE, Status.UNBOUNDED)
        if solution.status not in (*CONCLUSIVE, *STOPPED) and (self._persistent or unproved):
            solution = diagnosed(named, solution, presolved, options, clock)
        return solution


def ladder(settings: Settings, program: Program, rungs: int) -> Iterator[tuple[str, list[Solver]]]:
    """The same remedies, one at a time, for a caller that has a check of its own.

    Each backend in turn has so many solvers: plain and strict by turns, and last a persistent one.
    """
    tolerance = tolerance_for(settings, program.kind)
    for name in chain_for(settings, program):
        plain = replace(settings, backends={**settings.backends, program.kind: name})
        strict = replace(plain, tolerance=max(tolerance / _TIGHTER, TIGHTEST))
        each = enumerate([plain, strict] * (rungs // 2), 1)
        yield name, [Solver(one, persistent=rung == rungs) for rung, one in each]


def _is_coarse(solution: Solution, presolved: Presolved, tolerance: float) -> bool:
    """The gap is measured against the data's scale, which can far exceed the optimum's own."""
    by_residuals = Status.LOCALLY_OPTIMAL if presolved.scaled.quadratics else Status.OPTIMAL
    if solution.x is None or solution.status != by_residuals:
        return False
    return solution.residuals.gap > tolerance * max(presolved.objective_size(solution.x), 1e-3)


def _tightened(
    named: NamedSolver, first: Solution, presolved: Presolved, options: Options, clock: Clock
) -> Solution:
    stricter = replace(options, tolerance=options.tolerance / _TIGHTER, time_limit=clock.limit())
    second = attempt(named, named.open(), presolved, stricter, polish=True)
    # Without duals, both worst residuals are infinite.
    errors = [(one.residuals.worst, one.residuals.primal) for one in (first, second)]
    if errors[1] >= errors[0]:
        return charged_with(first, second, "at a tighter tolerance")
    note = f"{named.label} ran again with a tighter tolerance, as its first answer was too rough."
    second = replace(charged_with(second, first, "at first"), notes=(note, *second.notes))
    return judged(second, presolved, options.tolerance)


def summary(solution: Solution) -> str:
    return (
        f"{solution.backend} ended with status {solution.status} (it said {solution.message!r}; "
        f"worst residual {solution.residuals.worst:.1e})"
    )


def no_answer(solution: Solution, what: str) -> SolverError:
    return SolverError(
        " ".join([f"no usable answer for {what}: {summary(solution)}.", *solution.notes])
        + f" {cure_for(solution)}"
    )


def cure_for(solution: Solution, needed: float | None = None) -> str:
    """`needed` is the tolerance at which it would pass a check that is not the residuals'."""
    if solution.claimed in SOLVED and solution.x is not None and solution.dual is None:
        return (
            f"{solution.backend} gives no duals for this program, so its answer cannot be checked "
            "at any tolerance. Use another backend."
        )
    if solution.status in STOPPED:
        return "Raise that limit, or try another backend."
    if needed is None and solution.status == Status.INACCURATE:
        needed = solution.residuals.worst
    if not needed or not needed <= LOOSEST:
        return "Try another backend, a looser tolerance or higher limits."
    passing = 10.0 ** math.ceil(math.log10(needed))
    return f"This answer would pass with --tolerance {passing:.0e}. Or try another backend."


def solve(
    program: Program, *, backend: str | None = None, settings: Settings | None = None
) -> Solution:
    """Solve a program and check the answer. A solver's failure is a status, not an exception.

    Args:
        program: From a `Builder`, `infoblend.formulate` or `read_program`.
        backend: The backend to use, as `name` or `name:solver`. By default one that suits.
        settings: The choice of backends, the tolerance and the limits.

    Returns:
        The point, the duals, our own residuals, and our verdict beside the solver's.

    Raises:
        InputError: If the backend is absent, cannot solve this class of program or has no such
            option, or if the program is too big for the memory limit.

    Examples:
        >>> from infoblend.modelling import Builder, norm, solve
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(norm(x) <= 1)
        >>> solution = solve(model.maximise(3 * x[0] + 4 * x[1]), backend="clarabel")
        >>> print(solution.status, round(solution.objective, 6))
        optimal 5.0
    """
    if not isinstance(program, Program):
        cure = "Make one with Builder, read_program(path) or infoblend.formulate(problem, name)."
        raise wrong_kind("program", "a Program", program, cure)

    def run(form: Program) -> Solution:
        return Solver(resolve(settings, backend, [form.kind])).solve(form)

    solution = (
        solve_quadratic(program, backend, settings, run) if program.quadratics else run(program)
    )
    if solution.objective is None or solution.x is None or solution.dual is None:
        return solution
    return replace(solution, constraints=activities_at(program, solution.x, solution.dual))
