"""Certified upper bounds on the improvement that any blend can give."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real, seed_value, whole
from infoblend._common.clock import Clock, Progress
from infoblend._common.errors import SolverError
from infoblend._formulations.chart import MARGIN
from infoblend._formulations.geometry import refuse_if_too_large
from infoblend._formulations.robust import robust
from infoblend._model.belief import measurement_effects
from infoblend._model.measurements import Listed
from infoblend._model.problem import Problem
from infoblend._model.quantizer import MOST_LIFTED_POINTS, Outcomes, lower_rule, upper_rule
from infoblend._programs.certificate import certified_bound
from infoblend._programs.solution import Status
from infoblend._search.ascent import search
from infoblend._search.bracket import bracket
from infoblend._search.branching import Branching
from infoblend._search.criterion import Criterion
from infoblend._search.deciding import decision_kind
from infoblend._search.incumbent import Incumbent
from infoblend._search.lifting import Lifting, Relaxed, chosen_families
from infoblend._search.results import Bound
from infoblend._search.rounding import round_and_polish
from infoblend._search.slicing import sliced_bound
from infoblend._solving.settings import Settings, resolve
from infoblend._solving.solver import Solver, no_answer, summary

ANYTIME_SECONDS = 300.0
_ANYTIME = ("best", "slices")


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
    menu = isinstance(problem._measurements, Listed)
    needed = [decision_kind(problem) if menu else "sdp"]
    settings = resolve(settings, backend, needed, time_limit=time_limit)
    limit = settings.time_limit or (ANYTIME_SECONDS if relaxation in _ANYTIME else None)
    criterion = Criterion(problem, settings, Clock(limit, progress))
    return bounded(
        criterion,
        relaxation,
        points,
        np.random.default_rng(seed_value(seed)),
        true=true,
        gap=gap,
        switches=families,
        lemma8_cuts=lemma8_cuts,
    )


def bounded(
    criterion: Criterion,
    relaxation: str,
    points: int,
    rng: np.random.Generator,
    *,
    true: bool = False,
    gap: float = 0.01,
    switches: Mapping[str, bool] | None = None,
    lemma8_cuts: int = 5,
    hint: Array | None = None,
) -> Bound:
    clock, families = criterion.clock, chosen_families(relaxation, switches)
    refuse_if_too_large(criterion.problem)
    real(gap, "gap", least=0.0)
    rule = (upper_rule if true else lower_rule)(whole(points, "points", 1, MOST_LIFTED_POINTS))
    scoring = max(points, 21) if true else points
    if isinstance(criterion.blends, Listed):
        blend, value = search(criterion, scoring, rng)
        limit = max(_menu_bound(criterion, item, rule) for item in criterion.blends.blends)
        count = len(criterion.blends.blends) * len(rule.weights)
        return _result(criterion, limit, blend, value, points, true, "enumeration", count)

    lifting = Lifting(criterion)
    lifted = None
    if relaxation not in _ANYTIME:  # build and check its size before any search
        lifted = lifting.relaxation(
            relaxation, rule, families, whole(lemma8_cuts, "lemma8_cuts", 0, 100), rng
        )
        lifting.check_fits(lifted)
    criterion.clock = clock.share(0.25)
    incumbent = Incumbent(criterion, scoring, rng, *search(criterion, scoring, rng))
    criterion.clock = clock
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
        (limit, first), count = branching.run(gap), branching.solved
    if not limit < math.inf:
        raise no_answer(first.solution, f"the relaxation {relaxation}")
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
    if relaxation == "best" and not incumbent.is_within(limit, gap, lifting.geometry.unit):
        criterion.log.note(f"The search stopped before it reached a gap of {100 * gap:g}%.")
    return _with_rounding(criterion, limit, incumbent, first, rng, points, true, relaxation, count)


def _with_rounding(
    criterion: Criterion,
    limit: float,
    incumbent: Incumbent,
    first: Relaxed,
    rng: np.random.Generator,
    points: int,
    true: bool,
    relaxation: str,
    count: int,
) -> Bound:
    polished = round_and_polish(criterion, first, incumbent.points, rng)
    if polished is not None:
        incumbent.offer(polished[1])
    return replace(
        _result(
            criterion, limit, incumbent.blend, incumbent.value, points, true, relaxation, count
        ),
        backend=first.solution.backend,
        status=str(first.solution.status),
        estimate=first.solution.objective,
        rounding=None if polished is None else polished[0],
        program_variables=first.lifted.program.size,
        program_rows=first.lifted.program.cones.rows,
    )


def _result(
    criterion: Criterion,
    limit: float,
    blend: Array,
    value: float,
    points: int,
    true: bool,
    relaxation: str,
    count: int,
) -> Bound:
    if true:
        value = bracket(criterion, blend, 1e-5 * value)[0]
    limit = _not_below(criterion, limit, value)
    return Bound(
        variables=criterion.problem.variables,
        notes=criterion.log.notes,
        bound=limit,
        certified=True,
        u=frozen(blend),
        improvement=value,
        gap=relative_gap(limit, value),
        criterion="true" if true else "quantized",
        points=points,
        relaxation=relaxation,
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


def _menu_bound(criterion: Criterion, blend: Array, rule: Outcomes) -> float:
    """One blend's improvement from above, from the dual point of each outcome's program."""
    problem, solver = criterion.problem, Solver(criterion.engine.settings)
    effects = measurement_effects(criterion.covariance, blend[None], criterion.noise)
    posterior = criterion.covariance.contracted(effects.directions[0], effects.weights[0])
    total = -float(criterion.prior.values[0])
    for weight, slope in zip(rule.weights, rule.slopes, strict=True):
        cost = weight * problem._rewards + slope * effects.gains[0]
        program = robust(
            problem._polytope,
            cost,
            posterior,
            weight * criterion.engine.alpha,
            MARGIN * criterion.reach,
        ).program
        solution = solver.solve(program)
        criterion.log.record(solution)
        total += certified_bound(program, solution.dual)
        if not total < math.inf:
            raise no_answer(solution, "a menu item's bound")
    return total
