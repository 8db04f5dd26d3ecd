"""Several measurements made side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from infoblend._common.arrays import Array, frozen, unit_rows
from infoblend._common.checks import real, seed_value, whole
from infoblend._common.clock import Clock, Progress
from infoblend._common.errors import InputError, unknown
from infoblend._common.results import Result, details_of, lines_of
from infoblend._policies.suggestion import cost_verdict, in_outcome, run_title
from infoblend._problem.belief import Belief
from infoblend._problem.blends.oracles import LinearOracle
from infoblend._problem.blends.sets import MeasurementSet, Sphere, checked_members, item_name
from infoblend._problem.cautions import cautions, telling_sizes
from infoblend._problem.covariance import Covariance
from infoblend._problem.problem import (
    Problem,
    after_runs,
    belief_of,
    checked_problem,
    is_searched,
    noise_of,
)
from infoblend._problem.weighing import AmountRounder
from infoblend._search.decisions.decision import Decision, as_decision, searched_decision
from infoblend._search.decisions.prior import decision_kind
from infoblend._search.improvement.ascent import search
from infoblend._search.improvement.criterion import Criterion
from infoblend._search.improvement.joint import Joint, after_blends
from infoblend.modelling._solving.settings import Settings, resolve

Design: TypeAlias = Literal["decision", "trace"]
MOST_BLENDS = 100
_DESIGN_SAMPLES = 128
_DESIGN_SWEEPS = 6
_FEWEST_PAIRS = 10  # of opposite outcomes, however short the time: as many solves as one scoring
_CHUNK = 250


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

    def _row_labels(self, field: str) -> Sequence[object] | None:
        labels: Sequence[object] | None = self.runs or self.items
        return labels and list(labels)

    def _body(self) -> list[str]:
        lines = lines_of(self.decision)
        for i, blend in enumerate(self.blends if self.amounts is None else self.amounts):
            title = run_title(
                self.runs[i] if self.runs else None, self.items[i] if self.items else None
            )
            lines += [f"\nBlend {i + 1} of {len(self.blends)}:{title}", self._table(blend)]
        return [
            *lines,
            f"\nJoint improvement{in_outcome(self.decision)}: {self.improvement:.4g} ± "
            f"{self.standard_error:.2g} (one standard error)",
            f"Total variance left: {self.trace:.6g}",
            *cost_verdict(self.worthwhile, self.cost),
        ]

    def _details(self) -> str:
        own = f"design {self.design}, {self.samples:,} simulated outcomes, {self.seconds:.2f} s"
        return f"{own}; {details_of(self.decision)}"


def suggest_batch(
    problem: Problem,
    size: int,
    *,
    design: Design = "decision",
    samples: int = 2000,
    seed: int = 0,
    cost: float | None = None,
    total: float | None = None,
    increment: float | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Batch:
    """Several blends to measure side by side.

    Args:
        problem: It needs a noise variance.
        size: How many blends; at most 100.
        design: `decision` aims at their joint improvement, and finds a local optimum. `trace`
            leaves the least total variance, and needs the sphere.
        samples: The outcomes to simulate, to estimate that improvement.
        seed: Of the random numbers.
        cost: Of one measurement, in the objective's units.
        total: Also give each blend as amounts that add up to this.
        increment: Round the amounts to multiples of this, within the rules. The blends are scored
            as rounded.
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
    scales = AmountRounder(checked_problem(problem), total, increment)
    whole(size, "the batch size", 1, MOST_BLENDS)
    whole(samples, "samples", 8, 10**6)
    if design not in get_args(Design):
        raise unknown("design", design, get_args(Design))
    if design == "trace" and not isinstance(problem.measurements, Sphere):
        raise InputError(
            f"the design trace cannot respect the measurement set {problem.measurements.name}: "
            "it needs blends of any sign. Use the design decision."
        )
    total_cost = None if cost is None else size * real(cost, "cost", least=0.0)
    settings = resolve(settings, backend, [decision_kind(problem)], time_limit=time_limit)
    clock, rng = Clock(settings.time_limit, progress), np.random.default_rng(seed_value(seed))
    if is_searched(problem):
        found = _among_recipes(problem, size, samples, rng, clock, scales)
        worthwhile = None if total_cost is None else found.improvement > total_cost
        return replace(found, cost=total_cost, worthwhile=worthwhile)
    criterion = Criterion(problem, settings, clock.share(0.7))
    if design == "trace":
        blends = trace_optimal(criterion.covariance, criterion.noise, size)
    else:
        blends = _decision_aware(criterion, size, rng)
    items = _item_names(problem.measurements, blends)
    blends, amounts = scales.weighed(checked_members(problem.measurements, blends))

    # Fresh outcomes, so that the design's own luck does not flatter it.
    pairs: list[float] = []
    criterion.clock = clock
    while 2 * len(pairs) < samples and not (pairs and clock.expired):
        clock.report(f"simulating outcome {2 * len(pairs):,} of {samples:,}")
        count = min(_CHUNK, max(criterion.affordable(2), _FEWEST_PAIRS))
        draws = rng.standard_normal((min(count, (samples + 1) // 2 - len(pairs)), size))
        values = Joint(criterion, blends, np.vstack([draws, -draws])).values
        pairs += values.reshape(2, -1).mean(axis=0).tolist()
    if 2 * len(pairs) < samples:
        criterion.log.note(f"The time limit ended the simulation at {2 * len(pairs):,} outcomes.")
    improvement, spread = float(np.mean(pairs)), float(np.std(pairs, ddof=1))
    if spread <= criterion.resolution:
        spread = 0.0
        criterion.log.note(
            "No simulated outcome changed the decision, so the standard error is 0. Rarer outcomes "
            "could, and would add to the improvement."
        )
    criterion.note_tail(blends)
    criterion.log.note(*cautions(problem, criterion.decisions.x[0]))
    return Batch(
        variables=problem.variables,
        notes=criterion.log.notes,
        _sizes=telling_sizes(problem),
        blends=frozen(blends),
        improvement=improvement,
        standard_error=spread / len(pairs) ** 0.5,
        samples=2 * len(pairs),
        trace=float(
            after_blends(criterion.covariance, blends, criterion.noise)[0].diagonal().sum()
        ),
        design=design,
        seconds=clock.elapsed,
        decision=as_decision(problem, criterion.decisions),
        cost=total_cost,
        worthwhile=None if total_cost is None else improvement > total_cost,
        items=items,
        amounts=amounts,
    )


def _among_recipes(
    problem: Problem,
    size: int,
    samples: int,
    rng: np.random.Generator,
    clock: Clock,
    scales: AmountRounder,
) -> Batch:
    from infoblend._policies.recipe_policies import recipe_batch  # slow to import
    from infoblend._search.recipes.improvement import RecipeCriterion

    criterion = RecipeCriterion(problem)
    exact = recipe_batch(criterion, size, rng, clock)
    blends, amounts = scales.weighed(checked_members(problem.measurements, exact))
    draws = rng.standard_normal(((samples + 1) // 2, size))
    pairs = (
        criterion.joint_improvements(blends, np.vstack([draws, -draws])).reshape(2, -1).mean(axis=0)
    )
    decision = searched_decision(problem, criterion.decisions)
    return Batch(
        variables=problem.variables,
        notes=(*decision.notes, *criterion.notes),
        _sizes=telling_sizes(problem),
        blends=frozen(blends),
        improvement=float(pairs.mean()),
        standard_error=float(pairs.std(ddof=1) / len(pairs) ** 0.5),
        samples=2 * len(pairs),
        trace=float((as_if_measured(problem, blends).standard_deviations ** 2).sum()),
        design="decision",
        seconds=clock.elapsed,
        decision=decision,
        items=_item_names(problem.measurements, exact),
        amounts=amounts,
    )


def as_if_measured(problem: Problem, blends: Array) -> Problem:
    """The problem if each blend gave its predicted result: only the covariance moves."""
    belief = belief_of(problem)
    covariance = after_blends(belief.covariance, blends, noise_of(problem))[0]
    return after_runs(problem, blends, Belief(belief.mean, covariance))


def trace_optimal(covariance: Covariance, noise: float, count: int) -> Array:
    """The unit vectors that leave the least total variance.

    Their outer products must sum to a matrix that water-fills the lowest precisions. Rotating
    pairs of rows keeps that sum, and can set one row's length to 1 at a time (Schur–Horn).
    """
    values, vectors = covariance.leading(count)
    uncertain = max(1, int((values > 1e-14 * values[0]).sum()))
    precisions = noise / values[:uncertain] if values[0] > 0 else np.zeros(1)
    precisions = precisions - precisions[0]
    level = ((count + np.cumsum(precisions)) / np.arange(1, uncertain + 1)).min()
    rows = np.zeros((count, covariance.size))
    rows[:uncertain] = np.sqrt(np.maximum(level - precisions, 0.0))[:, None] * vectors[:uncertain]
    for _ in range(count - 1):
        lengths = (rows**2).sum(axis=1)
        i, j = lengths.argmax(), lengths.argmin()
        if lengths[i] - lengths[j] < 1e-13:
            break
        half_gap, overlap = (lengths[i] - lengths[j]) / 2, rows[i] @ rows[j]
        needed = (1 - (lengths[i] + lengths[j]) / 2) / np.hypot(half_gap, overlap)
        angle = (np.arctan2(overlap, half_gap) + np.arccos(np.clip(needed, -1, 1))) / 2
        cosine, sine = np.cos(angle), np.sin(angle)
        rows[[i, j]] = np.array([[cosine, sine], [-sine, cosine]]) @ rows[[i, j]]
    return unit_rows(rows)


def _decision_aware(criterion: Criterion, size: int, rng: np.random.Generator) -> Array:
    """Choose greedily, then improve each blend in turn given the others, on fixed outcomes."""
    problem, blends = criterion.problem, np.zeros((0, criterion.covariance.size))
    for _ in range(size):
        stage = Criterion(problem, criterion.settings, criterion.clock.share(0.5), criterion.log)
        blends = np.vstack([blends, search(stage, 21 if size == 1 else 7, rng)[0]])
        problem = as_if_measured(problem, blends[-1:])
    draws = rng.standard_normal((_DESIGN_SAMPLES, size))
    draws = np.vstack([draws, -draws])
    for turn in range(_DESIGN_SWEEPS * size if size > 1 else 0):
        if criterion.affordable(1) < 2 * len(draws):
            break
        criterion.clock.report(f"improving blend {turn % size + 1} of {size}")
        blends = np.roll(blends, 1, axis=0)
        joint = Joint(criterion, blends, draws)
        others = after_blends(criterion.covariance, blends[:-1], criterion.noise)[0]
        oracle = LinearOracle(
            others, criterion.noise, criterion.blends.after(blends[:-1]).maximiser
        )
        trial = np.vstack([blends[:-1], oracle(others.times(joint.subgradient()))])
        if Joint(criterion, trial, draws).values.mean() > joint.values.mean():
            blends = trial
    return blends


def _item_names(menu: MeasurementSet, blends: Array) -> tuple[str, ...] | None:
    names = (item_name(menu.after(blends[:i]), blend) for i, blend in enumerate(blends))
    return tuple(filter(None, names)) or None
