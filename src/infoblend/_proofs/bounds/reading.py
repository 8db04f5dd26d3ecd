"""Read a solved relaxation in the problem's own variables."""

import math
from dataclasses import dataclass

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import whole
from infoblend._common.errors import unknown
from infoblend._common.results import Result
from infoblend._formulations.one_point import in_original_basis, one_point_sdp
from infoblend._formulations.relaxations.formulate import READABLE, base_of, checked_relaxation
from infoblend._formulations.relaxations.limits import refuse_if_too_large
from infoblend._formulations.relaxations.solved_moments import (
    GapTerms,
    SolvedMoments,
    gap_terms,
    is_tight,
    solved_moments,
    top_blend,
)
from infoblend._formulations.relaxations.spec import Switches
from infoblend._problem.cautions import telling_sizes
from infoblend._problem.problem import Problem, checked_problem, rewards_of
from infoblend._problem.quantizer import MOST_LIFTED_POINTS, lower_rule
from infoblend._proofs.bounds.dual_bound import settings_for
from infoblend._search.improvement.ascent import climb, search
from infoblend._search.improvement.bracket import true_lower_bound
from infoblend._search.improvement.criterion import Criterion
from infoblend.modelling._checks.safe_bound import certified_bound
from infoblend.modelling._hierarchy.reading import point_of
from infoblend.modelling._program.solution import Solution, Status
from infoblend.modelling._solving.settings import Settings, resolve
from infoblend.modelling._solving.solver import solve, summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reading(Result):
    """A relaxation's solution in the problem's own variables, from `read_relaxation`.

    For a blend u, d is u / √(uᵀΣu + σ²). Where an outcome has no matrix in the program, `xx` and
    `xd` are those of its mean decision.

    Attributes:
        u: The blend along the top eigenvector of `dd`.
        improvement: That blend's, at the relaxation's points.
        estimate: The relaxation's objective, as an improvement. It is no proof.
        bound: What its dual point certifies. It is infinite for `sdp1`, which states no limits.
        tight: Whether the estimate is within 0.1% of the best blend known.
        gap_terms: Where its gap comes from, or None for `sdp1`.
        outcomes: Each t, in standard deviations; larger is better.
        x: E[x], with a row for each outcome.
        xx: E[xxᵀ] for each outcome.
        xd: E[xdᵀ] for each outcome.
        d: E[d].
        dd: E[ddᵀ], the paper's Y. For `sdp1` it is W, over the trace of PW.

    Examples:
        >>> import infoblend as ib
        >>> reading = ib.read_relaxation(ib.example("mdp", n=4), "sdp1")
        >>> reading.tight, round(reading.improvement, 3), reading.dd.shape
        (True, 1.844, (4, 4))
    """

    u: Array
    improvement: float
    estimate: float
    bound: float
    tight: bool
    gap_terms: GapTerms | None
    outcomes: Array
    x: Array
    xx: Array
    xd: Array
    d: Array
    dd: Array

    def _body(self) -> list[str]:
        verdict = "tight" if self.tight else "not tight"
        lines = [f"The relaxation is {verdict}, with an objective of {self.estimate:.6g}."]
        if self.gap_terms is not None and not self.tight:
            lines.append(f"  {self.gap_terms}")
        return [*lines, f"Its blend improves by {self.improvement:.6g}:", self._table(self.u)]


def read_relaxation(
    problem: Problem,
    formulation: str,
    solution: Solution | None = None,
    *,
    points: int = 5,
    families: Switches | None = None,
    backend: str | None = None,
    settings: Settings | None = None,
) -> Reading:
    """A relaxation's moments in the problem's own variables, its blend, and the terms of its gap.

    Args:
        problem: What to decide, what is believed, and what can be measured.
        formulation: `sdp1`, `printed`, `printed-reduced`, `compact`, `cuts`, `disjunctive` or
            `order-2`.
        solution: Of the program that `formulate` gives for the same arguments. By default that
            program is solved here.
        points: How many outcomes stand in for a measurement's result. `sdp1` always has one.
        families: As for `bound`.
        backend: What solves it, if there is no solution yet.
        settings: The choice of backends, and their options.

    Raises:
        InputError: If an argument is wrong, or the solution is of another program.
        SolverError: If the solution has no point.

    Examples:
        >>> import infoblend as ib
        >>> reading = ib.read_relaxation(ib.example("mdp", n=4), "compact", points=3)
        >>> reading.tight, reading.x.shape, reading.gap_terms.risk > 0
        (False, (3, 4), True)
    """
    problem, base = checked_problem(problem), base_of(formulation, families)
    if base not in READABLE:
        raise unknown("relaxation to read", base, READABLE)
    settings = resolve(settings, backend, ["sdp"])
    refuse_if_too_large(problem)
    if base == "sdp1":
        return _read_one_point(Criterion(problem, settings), solution)
    rule = lower_rule(whole(points, "points", 1, MOST_LIFTED_POINTS))
    criterion, relaxation = checked_relaxation(
        problem, formulation, families, rule, settings.memory_limit
    )
    solution = solution or solve(relaxation.program, settings=settings_for(relaxation, settings))
    point = point_of(solution, relaxation.program)
    moments = solved_moments(criterion, relaxation, point)
    blend = top_blend(criterion, moments)
    best, value = search(criterion, points, np.random.default_rng(0))
    polished = climb(criterion, criterion.score(blend[None], points))
    if polished.improvements[0] > value:
        best, value = polished.blends[0], float(polished.improvements[0])
    bound = certified_bound(relaxation.program, solution.dual)
    true_value = true_lower_bound(criterion, best, value)
    terms = gap_terms(criterion, relaxation, point, bound, best, true_value)
    estimate = float(relaxation.program.objective @ point + relaxation.program.offset)
    return _reading(criterion, solution, moments, estimate, value, bound, terms)


def _read_one_point(criterion: Criterion, solution: Solution | None) -> Reading:
    problem, formulated = criterion.problem, one_point_sdp(criterion.problem)
    solution = solution or solve(formulated.program, settings=criterion.settings)
    point = point_of(solution, formulated.program)
    weights = in_original_basis(problem, formulated.answer.at(point))
    dd = weights / np.trace(criterion.covariance.times(weights) + criterion.noise * weights)
    x, d = point[None, : problem.size], np.zeros(problem.size)  # W says nothing of d's sign
    moments = SolvedMoments(x, x[:, :, None] * x, x[:, :, None] * d, d, dd)
    present = criterion.decisions.origin + criterion.decisions.present.points[0, : problem.size]
    deviation = float(criterion.covariance.variance(present)) ** 0.5
    prior = float(rewards_of(problem) @ present) - problem.alpha * deviation
    estimate = float(formulated.program.objective @ point + formulated.program.offset) - prior
    best = search(criterion, 1, np.random.default_rng(0))[1]
    return _reading(criterion, solution, moments, estimate, best, math.inf, None)


def _reading(
    criterion: Criterion,
    solution: Solution,
    moments: SolvedMoments,
    estimate: float,
    best: float,
    bound: float,
    terms: GapTerms | None,
) -> Reading:
    blend, solved = top_blend(criterion, moments), solution.status == Status.OPTIMAL
    if not solved:
        criterion.log.note(f"{summary(solution)}, so these moments are rough.")
    return Reading(
        variables=criterion.problem.variables,
        notes=criterion.log.notes,
        u=frozen(blend),
        improvement=float(criterion.improvements(blend[None], len(moments.x))[0]),
        estimate=estimate,
        bound=bound,
        tight=is_tight(criterion, estimate if solved else bound, best),
        gap_terms=terms,
        outcomes=frozen(lower_rule(len(moments.x)).outcomes),
        _sizes=telling_sizes(criterion.problem),
        **{name: frozen(values) for name, values in vars(moments).items()},
    )
