"""Certified upper bounds on the improvement that any blend can give."""

import math
from dataclasses import replace

import numpy as np

from infoblend._bounds.bound import Bound
from infoblend._bounds.branching import Branching
from infoblend._bounds.choice import RelaxationName, Switches, chosen
from infoblend._bounds.incumbent import Incumbent
from infoblend._bounds.lifting import Lifting
from infoblend._bounds.menu_bound import menu_bound
from infoblend._bounds.relaxed import Relaxed, refuse_if_too_big, runs_away, solve_relaxation
from infoblend._bounds.rounding import round_and_polish
from infoblend._bounds.slicing import can_slice, over_slices
from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real, seed_value, whole
from infoblend._common.clock import Clock, Progress
from infoblend._common.errors import SolverError, UnboundedError, listing
from infoblend._decisions.prior import decision_kind
from infoblend._decisions.ranges import limits
from infoblend._formulations.limits import refuse_if_too_large
from infoblend._formulations.relaxation import Lifted
from infoblend._improvement.bracket import bracket, outcome_limits
from infoblend._improvement.criterion import Criterion
from infoblend._model.measurements import Listed
from infoblend._model.problem import Problem, checked_problem
from infoblend._model.quantizer import MOST_LIFTED_POINTS, lower_rule, upper_rule
from infoblend._programs.parts import FamilyUse, family_uses
from infoblend._programs.program import activities_at
from infoblend._programs.solution import Status
from infoblend._solving.settings import Settings, resolve
from infoblend._solving.solver import no_answer, summary

ANYTIME_SECONDS = 300.0
_ANYTIME = ("best", "slices")


class Question:
    """What to bound and how, checked before any work starts."""

    def __init__(
        self,
        relaxation: str,
        points: int,
        true: bool = False,
        gap: float = 0.01,
        switches: Switches | None = None,
        lemma8_cuts: int = 5,
    ) -> None:
        self.choice, self.true = chosen(relaxation, switches), true
        self.points = whole(points, "points", 1, MOST_LIFTED_POINTS)
        self.gap = real(gap, "gap", least=0.0)
        self.lemma8_cuts = whole(lemma8_cuts, "lemma8_cuts", 0, 100)
        self.rule = (upper_rule if true else lower_rule)(points)
        self.scoring_points = max(points, 21) if true else points


def bound(
    problem: Problem,
    *,
    relaxation: RelaxationName | str = "compact",
    points: int = 5,
    true: bool = False,
    gap: float = 0.01,
    families: Switches | None = None,
    lemma8_cuts: int = 5,
    seed: int = 0,
    time_limit: float | None = None,
    backend: str | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Bound:
    """A certified upper bound on the quantized improvement, or with `true` on the true one.

    `best` stops at the relative `gap`; it and `slices` stop after 300 s unless `time_limit` is
    given. `families` switches constraints on and off, and `lemma8_cuts` is the paper's M.
    """
    problem = checked_problem(problem)
    question = Question(relaxation, points, true, gap, families, lemma8_cuts)
    menu = isinstance(problem.measurements, Listed)
    needed = [decision_kind(problem) if menu else "sdp"]
    settings = resolve(settings, backend, needed, time_limit=time_limit)
    limit = settings.time_limit or (ANYTIME_SECONDS if question.choice.base in _ANYTIME else None)
    refuse_if_too_large(problem)
    criterion = Criterion(problem, settings, Clock(limit, progress), precise=True)
    return bounded(criterion, question, np.random.default_rng(seed_value(seed)))


def bounded(
    criterion: Criterion, question: Question, rng: np.random.Generator, hint: Array | None = None
) -> Bound:
    """`hint` is a good blend, if one is known."""
    clock, choice, rule, log = criterion.clock, question.choice, question.rule, criterion.log
    if isinstance(criterion.blends, Listed):
        incumbent = Incumbent(criterion, question.scoring_points, rng)
        limit = menu_bound(criterion, criterion.blends.blends, rule)
        count = len(criterion.blends.blends) * len(rule.weights)
        result = _result(criterion, question, limit, incumbent, count)
        return replace(result, relaxation="enumeration")

    lifting = Lifting(criterion)
    root = choice.within("compact") if choice.base == "best" else choice
    lifted = lifting.relaxation(root, rule, question.lemma8_cuts, rng)
    refuse_if_too_big(lifted, criterion.settings)  # before any search
    with criterion.using(0.25):
        incumbent = Incumbent(criterion, question.scoring_points, rng)
    if hint is not None:
        incumbent.offer(hint[None])
    incumbent.lead(lifting.witnesses, rule)
    if choice.base == "best":
        branching = Branching(lifting, rule, choice, incumbent, clock.share(0.98))
        (limit, first), count = branching.run(question.gap), branching.solved
    else:
        clock.report(f"solving {lifted.program}")
        first = solve_relaxation(lifted, incumbent.witnesses, criterion.settings, clock.share(0.95))
        log.record(first.solution)
        limit, count = first.bound, 1
    if choice.base == "slices" and can_slice(lifting.geometry):
        sliced, more = over_slices(lifting, rule, choice, incumbent, clock.share(0.97))
        limit, count = min(limit, sliced), count + more
    elif choice.base == "slices":
        log.note("Slices need two directions, and noise that is not tiny; this is the cuts bound.")
    if choice.base not in _ANYTIME and runs_away(lifted.program, first.solution):
        raise UnboundedError(
            f"the relaxation {choice.name} is unbounded with the families "
            f"{listing(choice.families) or 'switched off'}: nothing limits the second moments. "
            "Keep products, or another family that does."
        )
    if not limit < math.inf:
        raise no_answer(first.solution, f"the relaxation {choice.name}")

    rounding = None
    if (polished := round_and_polish(criterion, first, incumbent.points, rng)) is not None:
        rounding = polished[0]
        incumbent.offer(polished[1])
    _note_caveats(criterion, lifted, first, choice.base)
    if choice.base == "best" and not incumbent.is_within(
        limit, question.gap, lifting.geometry.unit
    ):
        log.note(f"The search stopped before it reached a gap of {100 * question.gap:g}%.")
    return replace(
        _result(criterion, question, limit, incumbent, count),
        backend=first.solution.backend,
        status=str(first.solution.status),
        estimate=first.solution.objective,
        rounding=rounding,
        program_variables=lifted.program.size,
        program_rows=lifted.program.cones.rows,
        own_families=tuple(sorted(lifted.own - lifted.left_out)),
        families=_family_uses(lifted, first),
    )


def _note_caveats(criterion: Criterion, lifted: Lifted, first: Relaxed, base: str) -> None:
    log = criterion.log
    if base not in _ANYTIME and first.solution.status != Status.OPTIMAL:
        log.note(
            f"{summary(first.solution)}. The bound holds, but may be above the relaxation's "
            "optimum."
        )
    if base == "printed":
        log.note(
            "printed has no interior, so solvers stop above its optimum. printed-reduced "
            "and compact reach it."
        )
    if used := sorted(lifted.own - lifted.left_out):
        log.note(
            f"This bound rests on your own {listing(map(repr, used))}. Real measurements did not "
            "refute that, which is no proof of it."
        )
    if lifted.left_out:
        log.note(
            f"{listing(map(repr, sorted(lifted.left_out)))} was left out: it uses d, and this "
            "program ranges over more directions than the blends give."
        )
    if criterion.blends.without_max_parts() is not criterion.blends:
        log.note("The bound holds for blends of any number of parts, so max_parts widens the gap.")


def _family_uses(lifted: Lifted, relaxed: Relaxed) -> dict[str, FamilyUse]:
    x, dual = relaxed.solution.x, relaxed.solution.dual
    if x is None or dual is None or relaxed.moments is None:
        return {}
    return family_uses(activities_at(lifted.program, x, dual))


def _result(
    criterion: Criterion, question: Question, limit: float, incumbent: Incumbent, count: int
) -> Bound:
    value = incumbent.value
    if question.true:
        value = bracket(criterion, incumbent.blend, 1e-5 * value)[0]
    elif value > limit:  # by the solver's error, perhaps; then the blend's score has to give way
        rule, ranges = question.rule, limits(criterion.engine)
        floors = outcome_limits(criterion, incumbent.blend, rule.knots, ranges).floors
        value = max(
            float(rule.weights @ floors - criterion.prior.checked.ceilings(*ranges)[0]), 0.0
        )
    if limit < value * (1 - ROUNDING):
        raise SolverError(
            f"the bound {limit:.9g} is below a blend's improvement of {value:.9g}, so it is not "
            "shown. The problem may be too ill-conditioned; please report it."
        )
    return Bound(
        variables=criterion.problem.variables,
        notes=criterion.log.notes,
        bound=limit,
        certified=True,
        u=frozen(incumbent.blend),
        improvement=value,
        gap=relative_gap(limit, value),
        criterion="true" if question.true else "quantized",
        points=question.points,
        relaxation=question.choice.name,
        backend=criterion.log.backends,
        seconds=criterion.clock.elapsed,
        programs=count,
        status=str(Status.OPTIMAL),
    )


def relative_gap(limit: float, value: float) -> float:
    return limit / value - 1 if value > 0 else (math.inf if limit > 0 else 0.0)
