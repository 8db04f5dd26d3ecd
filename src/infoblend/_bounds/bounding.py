"""Certified upper bounds on the improvement that any blend can give."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from infoblend._bounds.bound import Bound
from infoblend._bounds.branching import Branching
from infoblend._bounds.incumbent import Incumbent
from infoblend._bounds.lifting import Lifting, chosen_families
from infoblend._bounds.menu_bound import menu_bound
from infoblend._bounds.rounding import round_and_polish
from infoblend._bounds.slicing import sliced_bound
from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real, seed_value, whole
from infoblend._common.clock import Clock, Progress
from infoblend._common.errors import SolverError
from infoblend._decisions.deciding import decision_kind
from infoblend._formulations.limits import refuse_if_too_large
from infoblend._improvement.bracket import bracket
from infoblend._improvement.criterion import Criterion
from infoblend._model.measurements import Listed
from infoblend._model.problem import Problem
from infoblend._model.quantizer import MOST_LIFTED_POINTS, lower_rule, upper_rule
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
        switches: Mapping[str, bool] | None = None,
        lemma8_cuts: int = 5,
    ) -> None:
        self.relaxation, self.true = relaxation, true
        self.families = chosen_families(relaxation, switches)
        self.points = whole(points, "points", 1, MOST_LIFTED_POINTS)
        self.gap = real(gap, "gap", least=0.0)
        self.lemma8_cuts = whole(lemma8_cuts, "lemma8_cuts", 0, 100)
        self.rule = (upper_rule if true else lower_rule)(points)
        self.scoring_points = max(points, 21) if true else points


def bound(
    problem: Problem,
    *,
    relaxation: str = "compact",
    points: int = 5,
    true: bool = False,
    gap: float = 0.01,
    families: Mapping[str, bool] | None = None,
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
    question = Question(relaxation, points, true, gap, families, lemma8_cuts)
    menu = isinstance(problem.measurements, Listed)
    needed = [decision_kind(problem) if menu else "sdp"]
    settings = resolve(settings, backend, needed, time_limit=time_limit)
    limit = settings.time_limit or (ANYTIME_SECONDS if relaxation in _ANYTIME else None)
    refuse_if_too_large(problem)
    criterion = Criterion(problem, settings, Clock(limit, progress), precise=True)
    return bounded(criterion, question, np.random.default_rng(seed_value(seed)))


def bounded(
    criterion: Criterion, question: Question, rng: np.random.Generator, hint: Array | None = None
) -> Bound:
    """`hint` is a good blend, if one is known."""
    clock, relaxation, rule = criterion.clock, question.relaxation, question.rule
    if isinstance(criterion.blends, Listed):
        incumbent = Incumbent(criterion, question.scoring_points, rng)
        limit = menu_bound(criterion, criterion.blends.blends, rule)
        count = len(criterion.blends.blends) * len(rule.weights)
        return replace(
            _result(criterion, question, limit, incumbent, count), relaxation="enumeration"
        )

    lifting, families, lifted = Lifting(criterion), question.families, None
    if relaxation not in _ANYTIME:  # build it and check its size before any search
        lifted = lifting.relaxation(relaxation, rule, families, question.lemma8_cuts, rng)
        lifting.check_fits(lifted)
    with criterion.using(0.25):
        incumbent = Incumbent(criterion, question.scoring_points, rng)
    if hint is not None:
        incumbent.offer(hint[None])
    if lifted is not None:
        clock.report(f"solving {lifted.program}")
        first = lifting.solve(lifted, clock.share(0.95))
        limit, count = first.bound, 1
    elif relaxation == "slices":
        limit, first, count = sliced_bound(lifting, rule, families, incumbent, clock.share(0.97))
    else:
        branching = Branching(lifting, rule, families, incumbent, clock.share(0.98))
        (limit, first), count = branching.run(question.gap), branching.solved
    if not limit < math.inf:
        raise no_answer(first.solution, f"the relaxation {relaxation}")

    rounding = None
    if (polished := round_and_polish(criterion, first, incumbent.points, rng)) is not None:
        rounding = polished[0]
        incumbent.offer(polished[1])
    if lifted is not None and first.solution.status != Status.OPTIMAL:
        criterion.log.note(
            f"{summary(first.solution)}. The bound holds, but may be above the relaxation's "
            "optimum."
        )
    if relaxation == "printed":
        criterion.log.note(
            "printed has no interior, so solvers stop above its optimum. printed-reduced "
            "and compact reach it."
        )
    if relaxation == "best" and not incumbent.is_within(limit, question.gap, lifting.geometry.unit):
        criterion.log.note(
            f"The search stopped before it reached a gap of {100 * question.gap:g}%."
        )
    return replace(
        _result(criterion, question, limit, incumbent, count),
        backend=first.solution.backend,
        status=str(first.solution.status),
        estimate=first.solution.objective,
        rounding=rounding,
        program_variables=first.lifted.program.size,
        program_rows=first.lifted.program.cones.rows,
    )


def _result(
    criterion: Criterion, question: Question, limit: float, incumbent: Incumbent, count: int
) -> Bound:
    value = incumbent.value
    if question.true:
        value = bracket(criterion, incumbent.blend, 1e-5 * value)[0]
    limit = _not_below(criterion, limit, value)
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
        relaxation=question.relaxation,
        backend=criterion.log.backends,
        seconds=criterion.clock.elapsed,
        programs=count,
        status=str(Status.OPTIMAL),
    )


def _not_below(criterion: Criterion, limit: float, value: float) -> float:
    if limit < value - 1e-6 * value - 1e4 * criterion.resolution:
        raise SolverError(
            f"the bound {limit:.9g} is below a blend's improvement of {value:.9g}, so it is not "
            "shown. The problem may be too ill-conditioned; please report it."
        )
    return max(limit, value)


def relative_gap(limit: float, value: float) -> float:
    return limit / value - 1 if value > 0 else (math.inf if limit > 0 else 0.0)
