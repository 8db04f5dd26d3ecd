"""A bound for decisions in whole numbers, from the same problem in fractions.

Fractions do at least as well after any result. So their bound holds, once it is counted from the
present value in whole numbers: it rises by the integrality gap.
"""

from dataclasses import replace

import numpy as np

from infoblend._common.arrays import frozen
from infoblend._common.clock import Clock
from infoblend._common.errors import InputError, SolverError
from infoblend._problem.problem import Problem, sign_of
from infoblend._proofs.bounds.options import BoundOptions
from infoblend._proofs.bounds.result import Bound, Milestone, relative_gap
from infoblend._proofs.bounds.solver import BoundSolver
from infoblend._search.decisions.decision import as_decision
from infoblend._search.improvement.ascent import search
from infoblend._search.improvement.bracket import true_lower_bound
from infoblend._search.improvement.criterion import Criterion
from infoblend.modelling._solving.settings import Settings

_SEARCH_SHARE = 0.5  # of a time limit


def bound_in_whole_numbers(
    problem: Problem,
    options: BoundOptions,
    settings: Settings,
    clock: Clock,
    rng: np.random.Generator,
) -> Bound:
    if options.certificate is not None:
        raise InputError("there are no certificates for whole numbers. Leave the certificate out.")
    relaxed = Criterion(problem.replace(integers=None), settings, clock, precise=True)
    # The backend that was named is for the relaxation, and may take no whole numbers.
    backends = {kind: names for kind, names in settings.backends.items() if kind != "mip"}
    with relaxed.using(1 - _SEARCH_SHARE):
        found = BoundSolver(relaxed, options, rng).run()
    whole = Criterion(problem, replace(settings, backends=backends), clock)
    with whole.using(_SEARCH_SHARE):
        blend, value = search(whole, options.scoring_points, rng)
    value = true_lower_bound(whole, blend, value) if options.true else value

    before = [as_decision(one.problem, one.decisions).value for one in (relaxed, whole)]
    gap = sign_of(problem) * (before[0] - before[1]) + relaxed.decisions.tolerance
    if value > (limit := float(found.bound + gap)) + whole.decisions.tolerance:
        raise SolverError(
            f"the bound {limit:.9g} is below a blend's improvement of {value:.9g}, so it is not "
            "shown. The problem may be too ill-conditioned; please report it."
        )
    note = (
        f"This is the bound of {found.bound:.6g} for decisions in fractions, plus the {gap:.6g} by "
        "which fractions do better now. It holds for whole numbers, but can be far above the best."
    )
    return replace(
        found,
        notes=tuple(dict.fromkeys([*found.notes, *whole.log.notes, note])),
        bound=limit,
        u=frozen(blend),
        improvement=value,
        gap=relative_gap(limit, value),
        seconds=clock.elapsed,
        history=(Milestone(clock.elapsed, limit, value),),
        estimate=None,
        rounding=None,
        tight=False,
        gap_terms=None,
    )
