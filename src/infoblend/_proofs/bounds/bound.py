"""Certified upper bounds on the improvement that any blend can give."""

import os
from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import seed_value
from infoblend._common.clock import Clock, Progress
from infoblend._common.errors import Interrupted, SolverError
from infoblend._formulations.relaxations.limits import refuse_if_too_large
from infoblend._formulations.relaxations.spec import RelaxationName, Switches
from infoblend._problem.blends.sets import Listed
from infoblend._problem.problem import Problem, checked_problem, needs_recipes, noise_of
from infoblend._proofs.bounds.options import BoundOptions
from infoblend._proofs.bounds.result import Bound, relative_gap
from infoblend._proofs.bounds.solver import BoundSolver
from infoblend._proofs.bounds.whole_numbers import bound_in_whole_numbers
from infoblend._search.decisions.prior import decision_kind
from infoblend._search.improvement.bracket import true_lower_bound
from infoblend._search.improvement.criterion import Criterion
from infoblend.modelling._solving.settings import Settings, resolve

_ANYTIME_SECONDS = 300.0


def bound(
    problem: Problem,
    *,
    relaxation: RelaxationName | str = "compact",
    points: int | None = None,
    true: bool = False,
    gap: float = 0.01,
    families: Switches | None = None,
    lemma8_cuts: int = 5,
    certificate: str | os.PathLike[str] | None = None,
    seed: int = 0,
    workers: int | None = 1,
    dask: str | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Bound:
    """Certify that no blend improves by more than some number.

    Args:
        problem: It needs a noise variance, and a bounded polytope.
        relaxation: `compact` is one quick program, and `disjunctive` a far tighter one. `best`
            branches on that, and `slices` is another name for it. More families
            may follow plus signs, as in `"cuts+wedge"`. `order-2` is one large program, which is
            usually tight but suits only small problems.
        points: The quantizer points; 5 by default. With `true` they are the knots of a rule that
            never understates, and by default each program picks its own.
        true: Bound the true expected improvement, and not its quantization.
        gap: `best` stops once the bound is within this share of the best blend.
        families: Constraints to switch on or off by name, and your own as functions.
        lemma8_cuts: The paper's M, for `printed`.
        certificate: Prove the bound in exact arithmetic, and write the proof to this JSON file,
            for `verify`. It is gzipped if the name ends in `.gz`. That comes after the time limit.
        seed: Of the search for good blends.
        workers: The processes that solve the cells of `best`. None takes every core. With more
            than one, runs differ a little.
        dask: The address of a Dask scheduler, to solve the cells there instead.
        time_limit: Seconds, after which the bound so far is returned. 300 by default for `best`.
        backend: Use it for every program that it can solve.
        settings: The choice of backends, and their options.
        progress: Called with a line of text as the work goes on.

    Returns:
        The bound, the best blend found, and the gap between them.

    Raises:
        InputError: An argument is wrong, the problem is too large, or a family is false.
        SolverError: No solver gave a usable answer, or a real blend refuted the bound.
        KeyboardInterrupt: On Ctrl-C. If there was a bound by then, its `result` holds that.

    See Also:
        `verify` checks a certificate, and `formulate` gives a relaxation as a program.

    References:
        Defourny, Ryzhov and Powell (2015), "Optimal Information Blending with Measurements in the
        L² Sphere", Mathematics of Operations Research 40(4), doi:10.1287/moor.2015.0712.

    Examples:
        >>> import infoblend as ib
        >>> found = ib.bound(ib.example("mdp", n=4), relaxation="best", true=True, gap=0.05)
        >>> found.criterion, found.gap <= 0.05
        ('true', True)
    """
    problem = checked_problem(problem)
    options = BoundOptions(
        relaxation, points, true, gap, families, lemma8_cuts, workers, dask, certificate
    )
    menu = isinstance(problem.measurements, Listed)
    needed = [decision_kind(problem) if menu else "sdp"]
    settings = resolve(settings, backend, needed, time_limit=time_limit)
    limit = settings.time_limit or (_ANYTIME_SECONDS if options.is_anytime else None)
    refuse_if_too_large(problem)
    noise_of(problem)  # a proof has one noise
    clock, rng = Clock(limit, progress), np.random.default_rng(seed_value(seed))
    if problem.integers and not needs_recipes(problem):
        return bound_in_whole_numbers(problem, options, settings, clock, rng)
    return BoundSolver(Criterion(problem, settings, clock, precise=True), options, rng).run()


def certificate_of(
    criterion: Criterion,
    blend: Array,
    options: BoundOptions,
    rng: np.random.Generator,
    *,
    searched: bool,
) -> tuple[Bound, bool]:
    """The bound, set against the suggestion itself, and whether Ctrl-C cut it short."""
    own = float(criterion.improvements(blend[None], options.scoring_points)[0])
    own = true_lower_bound(criterion, blend, own) if options.true else own
    try:
        result = BoundSolver(criterion, options, rng).run(blend, searched=searched)
        interrupted = False
    except Interrupted as stop:
        result, interrupted = stop.result, True
    criterion.log.note(*result.notes[len(criterion.log.notes) :])
    if own > result.bound + criterion.decisions.tolerance:
        raise SolverError(
            f"the bound {result.bound:.9g} is below the suggestion's {own:.9g}, so it is not "
            "shown. The problem may be too ill-conditioned; please report it."
        )
    gap = relative_gap(result.bound, own)
    return replace(result, u=frozen(blend), improvement=own, gap=gap, notes=()), interrupted
