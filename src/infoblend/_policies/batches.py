"""Several measurements made side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real, seed_value, whole
from infoblend._common.clock import Clock, Progress
from infoblend._common.errors import InputError, unknown
from infoblend._common.results import Result, details_of, lines_of
from infoblend._policies.menus import priced_menu
from infoblend._policies.suggestion import cost_verdict, in_outcome, run_title
from infoblend._problem.blends.sets import MeasurementSet, Sphere, item_name
from infoblend._problem.cautions import telling_sizes
from infoblend._problem.problem import Problem, belief_of, checked_problem
from infoblend._problem.weighing import AmountRounder, Steps
from infoblend._search.deciding import search_type
from infoblend._search.decisions.decision import Decision
from infoblend._search.decisions.prior import decision_kind
from infoblend._search.improvement.joint import as_if_measured
from infoblend._search.stated import checked_members
from infoblend.modelling._solving.settings import Settings, resolve

Design: TypeAlias = Literal["decision", "trace"]
MOST_BLENDS = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Batch(Result):
    """Blends to measure side by side, from `suggest_batch`.

    Attributes:
        blends: One blend in each row.
        improvement: Their joint expected improvement, by simulation.
        standard_error: Of that estimate.
        samples: The outcomes that were simulated.
        trace: The total variance that the blends leave.
        design: How they were chosen.
        seconds: The time taken.
        decision: The decision as it stands, before the measurements.
        cost: The cost of the whole batch, if that of one measurement was given.
        worthwhile: Whether the improvement exceeds that cost.
        items: The blends' names, if they come from a menu.
        amounts: What to weigh out for each, if a total or an increment was given.
        runs: The blends' numbers in a campaign.
        noise_variances: The items' own, if each item of the menu has one.

    Examples:
        >>> import infoblend as ib
        >>> ib.suggest_batch(ib.example("drug", n=3), 2, samples=50).to_pandas().shape
        (2, 3)
    """

    blends: Array
    improvement: float
    standard_error: float
    samples: int
    trace: float
    design: Design
    seconds: float
    decision: Decision
    cost: float | None = None
    worthwhile: bool | None = None
    items: tuple[str, ...] | None = None
    amounts: Array | None = None
    runs: tuple[int, ...] | None = None
    noise_variances: tuple[float, ...] | None = None

    def _row_labels(self, field: str) -> Sequence[object] | None:
        labels: Sequence[object] | None = self.runs or self.items
        return labels and list(labels)

    def _body(self) -> list[str]:
        lines = []
        for i, blend in enumerate(self.blends):
            table = self._table(blend, amounts=None if self.amounts is None else self.amounts[i])
            title = run_title(
                self.runs[i] if self.runs else None, self.items[i] if self.items else None
            )
            lines += [f"Blend {i + 1} of {len(self.blends)}:{title}", table, ""]
        if not self.samples:  # a first design
            return lines + lines_of(self.decision)
        return [
            *lines,
            f"Joint improvement{in_outcome(self.decision)}: {self.improvement:.4g} ± "
            f"{self.standard_error:.2g} (one standard error)",
            f"Total variance left: {self.trace:.6g}",
            *cost_verdict(self.worthwhile, self.cost),
            "",
            *lines_of(self.decision),
        ]

    def _details(self) -> str:
        own = f"design {self.design}, {self.samples:,} simulated outcomes, {self.seconds:.2f} s"
        return f"{own}; {details_of(self.decision)}"


def suggest_batch(
    problem: Problem,
    size: int | None = None,
    *,
    budget: float | None = None,
    design: Design = "decision",
    samples: int = 2000,
    seed: int = 0,
    cost: float | None = None,
    total: float | None = None,
    increment: Steps | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Batch:
    """Several blends to measure side by side.

    Args:
        problem: It needs a noise variance.
        size: How many blends; at most 100. With a budget it is the most, and may be left out.
        budget: Choose the items of a menu whose joint improvement less cost is greatest, among
            those that cost at most this together.
        design: `decision` aims at their joint improvement, and finds a local optimum. `trace`
            leaves the least total variance, and needs the sphere.
        samples: The outcomes to simulate, to estimate that improvement.
        seed: Of the random numbers.
        cost: Of one measurement, in the objective's units. It takes the place of the problem's.
        total: Also give each blend as amounts that add up to this.
        increment: Round the amounts to multiples of this, within the rules. The blends are scored
            as rounded. It may be a dict, as for `decide`.
        time_limit: Seconds, after which the best so far is returned.
        backend: Use it for every program that it can solve.
        settings: The choice of backends, and their options.
        progress: Called with a line of text as the work goes on.

    Returns:
        The blends, their joint improvement, and the decision as it stands.

    Raises:
        InputError: An argument is wrong, or a menu without repeats has too few items left.
        SolverError: No solver gave an answer that passed the checks.

    Examples:
        >>> import infoblend as ib
        >>> problem = ib.example("drug", n=3).replace(measurements="mixture")
        >>> ib.suggest_batch(problem, 2, samples=50, total=200, increment=5).amounts.sum(axis=1)
        array([200., 200.])
    """
    rounder = AmountRounder(checked_problem(problem), total, increment)
    size = MOST_BLENDS if size is None and budget is not None else size
    size = whole(size, "the batch size", 1, MOST_BLENDS)
    whole(samples, "samples", 8, 10**6)
    if design not in get_args(Design):
        raise unknown("design", design, get_args(Design))
    if design == "trace" and not isinstance(problem.measurements, Sphere):
        raise InputError(
            f"the design trace cannot respect the measurement set {problem.measurements.name}: "
            "it needs blends of any sign. Use the design decision."
        )
    menu = priced_menu(problem, cost, budget)
    cost = problem.cost if cost is None else real(cost, "cost", least=0.0)
    settings = resolve(settings, backend, [decision_kind(problem)], time_limit=time_limit)
    clock, rng = Clock(settings.time_limit, progress), np.random.default_rng(seed_value(seed))
    search = search_type(problem, for_a_batch=True)(problem, settings, clock)
    if menu is None:
        exact = search.best_batch(size, rng, by_trace=design == "trace")
        items, noises = _item_names(problem.measurements, exact), None
        total_cost = None if cost is None else size * cost
    else:
        from infoblend._policies.subsets import best_subset  # slow to import

        chosen = best_subset(search, menu, size, budget, rng)
        exact, items = menu.blends[chosen], tuple(menu.names[i] for i in chosen)
        noises = None if menu.noises is None else menu.noises[chosen]
        total_cost = menu.cost_of(chosen)
    blends, amounts = rounder.weigh(checked_members(problem.measurements, exact))
    # Fresh outcomes, so that the design's own luck does not flatter it.
    with search.with_noise(noises):
        improvement, spread, pairs = search.simulate(blends, (samples + 1) // 2, rng)
    search.note_cautions(blends)
    own_noises = () if noises is None else tuple(noises.tolist())
    left = belief_of(as_if_measured(problem, blends, own_noises)).covariance
    return Batch(
        variables=problem.variables,
        notes=(*search.log.notes, *rounder.notes),
        _sizes=telling_sizes(problem),
        blends=frozen(blends),
        improvement=improvement,
        standard_error=spread / max(pairs, 1) ** 0.5,
        samples=2 * pairs,
        trace=float(left.diagonal().sum()) if pairs else np.nan,
        design=design,
        seconds=clock.elapsed,
        decision=search.decision(),
        cost=total_cost,
        worthwhile=None if total_cost is None or not pairs else improvement > total_cost,
        items=items,
        amounts=amounts,
        noise_variances=own_noises or None,
    )


def _item_names(menu: MeasurementSet, blends: Array) -> tuple[str, ...] | None:
    names = (item_name(menu.after(blends[:i]), blend) for i, blend in enumerate(blends))
    return tuple(filter(None, names)) or None
