"""`decide`, and the one choice of a search for each problem."""

from dataclasses import replace

from infoblend._common.arrays import Array
from infoblend._common.errors import InputError
from infoblend._problem.cautions import cautions
from infoblend._problem.problem import Problem, checked_problem, lacks_runs, needs_recipes
from infoblend._problem.runs import TOO_FEW_RUNS
from infoblend._problem.surfaces import shared_noise
from infoblend._problem.weighing import AmountRounder, Steps
from infoblend._search.decisions.decision import Decision, decision_at
from infoblend._search.decisions.prior import decision_kind
from infoblend._search.interface import Search
from infoblend._search.linear import LinearSearch
from infoblend.modelling._solving.settings import Settings, resolve

_EXTRA_ROOM = (0.1, 0.3, 1.0)  # standard deviations


def search_type(problem: Problem, *, for_a_batch: bool = False) -> type[Search]:
    """Choose the kind of search that suits a problem."""
    if lacks_runs(problem):
        from infoblend._search.recipes.first_design import FirstDesign

        return FirstDesign
    # Only the search among recipes knows that a batch shares its block's effect.
    in_a_block = for_a_batch and shared_noise(problem) and problem.measurements.name == "feasible"
    if not (needs_recipes(problem) or in_a_block):
        return LinearSearch
    from infoblend._search.recipes.search import RecipeSearch  # slow to import

    return RecipeSearch


def decide(
    problem: Problem,
    *,
    worst_case: bool = False,
    total: float | None = None,
    increment: Steps | None = None,
    backend: str | None = None,
    settings: Settings | None = None,
) -> Decision:
    """The decision with the best robust value: its mean, less `alpha` standard deviations.

    Args:
        problem: What to decide, and what is believed.
        worst_case: Also find the least favourable coefficients within `alpha` standard
            deviations of the mean. The decision is best for those.
        total: Also give the decision as amounts that add up to this.
        increment: Round the amounts to multiples of this, within the rules. The decision is valued
            as rounded. A dict gives variables their own steps, and `*` that of the other amounts.
        backend: A solver to use for every program, such as `"clarabel"`.
        settings: The choice of backends and their options.

    Returns:
        The decision and its value, checked for feasibility and optimality. With a smooth response
        or categories it is the best that a search finds, and a note says so.

    Raises:
        InfeasibleError: No decision meets the constraints.
        UnboundedError: The robust value has no limit.
        SolverError: No answer passed the check.

    Examples:
        >>> import infoblend as ib
        >>> problem = ib.Problem([3, 1], [[4, 0], [0, 0]], alpha=2, A_eq=[1, 1], b_eq=1)
        >>> decision = ib.decide(problem)
        >>> decision.x.round(6), round(decision.value, 6)
        (array([0., 1.]), 1.0)
    """
    settings = resolve(settings, backend, [decision_kind(checked_problem(problem))])
    if lacks_runs(problem):
        raise InputError(TOO_FEW_RUNS)
    decision = search_type(problem).decide(problem, settings, worst_case=worst_case)
    if total is None and increment is None:
        return decision
    rounded = _round_amounts(problem, decision, decision.x, total, increment)
    for extra in _EXTRA_ROOM if decision.meets_limits and not rounded.meets_limits else ():
        # The best recipe lies on its limit, so rounding often takes it across.
        cautious = problem.replace(alpha=problem.alpha + extra)
        safer = search_type(problem).decide(cautious, settings, worst_case=False)
        if (found := _round_amounts(problem, decision, safer.x, total, increment)).meets_limits:
            return found
    return rounded


def decision_so_far(
    problem: Problem, backend: str | None = None, settings: Settings | None = None
) -> Decision:
    """Decide, or give a decision of NaN while a campaign waits for its first results."""
    if lacks_runs(problem):
        return search_type(problem).decide(problem, Settings(), worst_case=False)
    return decide(problem, backend=backend, settings=settings)


def _round_amounts(
    problem: Problem, exact: Decision, near: Array, total: float | None, increment: Steps | None
) -> Decision:
    """Report a recipe `near` the exact decision as amounts."""
    rounder = AmountRounder(
        problem.replace(measurements="feasible", max_parts=None), total, increment
    )
    (x,), amounts = rounder.weigh(near[None])
    assert amounts is not None
    if not rounder.rounds:
        return replace(exact, amounts=amounts[0])
    rounded = decision_at(problem, x, exact.backend)
    own = [note for note in exact.notes if note not in cautions(problem, exact.x)]
    note = f"The values are those of the rounded amounts. Before rounding it was {exact.value:.7g}."
    if exact.meets_limits and not rounded.meets_limits:
        own.append("Warning: as rounded, it is not sure enough of the limits. Use a finer step.")
    return replace(
        rounded,
        notes=(*rounded.notes, *own, *(rounder.notes or [note])),
        amounts=amounts[0],
        item=exact.item,
    )
