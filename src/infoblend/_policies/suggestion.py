"""The main job: which blend to measure next."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real, seed_value, whole
from infoblend._common.clock import Clock, Progress
from infoblend._common.errors import InputError, Interrupted
from infoblend._common.results import Result, details_of, lines_of
from infoblend._common.text import columns, counted, four_digits, printable
from infoblend._formulations.relaxations.limits import refuse_if_too_large
from infoblend._policies.catalogue import (
    LIFTED_KINDS,
    POLICIES,
    OwnPolicy,
    PolicyName,
    choose_blend,
    orient,
    resolve_policy,
)
from infoblend._policies.menus import priced_menu
from infoblend._policies.policies import Request
from infoblend._problem.blends.sets import item_name
from infoblend._problem.cautions import telling_sizes
from infoblend._problem.problem import Problem, check_convex, checked_problem, noise_of
from infoblend._problem.quantizer import (
    LIFTED_POINTS,
    MOST_LIFTED_POINTS,
    MOST_POINTS,
    USUAL_POINTS,
)
from infoblend._problem.weighing import AmountRounder, Steps
from infoblend._proofs.bounds.result import Bound, bound_sentence
from infoblend._search.deciding import search_type
from infoblend._search.decisions.decision import Decision, claim_of
from infoblend._search.decisions.prior import decision_kind
from infoblend._search.improvement.criterion import Criterion
from infoblend._search.interface import Search
from infoblend._search.stated import checked_members
from infoblend.modelling._solving.settings import Settings, resolve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from infoblend._proofs.bounds.options import BoundOptions

STEP_IS_NO_INCREMENT = "step counts the earlier measurements. To round the amounts, use increment."
_CERTIFY_SECONDS = 60.0
_RANKS_SHOWN = 12
_POLICY_SHARE = 0.3  # of that time; the rest is for the bound


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Suggestion(Result):
    """The blend to measure next, from `suggest`.

    Attributes:
        u: The blend.
        improvement: How much better the robust value is expected to be after measuring it.
        points: The quantizer points at which that was computed.
        policy: The policy that chose it.
        seconds: The time taken.
        backend: What solved the programs.
        decision: The decision as it stands, before the measurement.
        item: The blend's name, if it comes from a menu.
        certificate: How far from the best it can be, if that was asked for.
        cost: The cost of one measurement, if given.
        worthwhile: Whether the improvement exceeds that cost.
        amounts: What to weigh out, if a total or an increment was given.
        run: The blend's number in a campaign.
        noise_variance: The item's own, if each item of the menu has one.
        ranking: If the problem gives a menu a cost, or a noise for each item: each `item` with its
            `improvement` and `cost`, in falling order of their difference.
        perfect_information: If asked for, the improvement from knowing every coefficient, which no
            number of measurements can pass. It is estimated by simulation.
        perfect_information_error: The standard error of that.

    Examples:
        >>> import infoblend as ib
        >>> ib.suggest(ib.example("drug", n=3), policy="unit").by_name()
        {'drug1': 0.0, 'drug2': 0.0, 'drug3': 1.0}
    """

    u: Array
    improvement: float
    points: int
    policy: str
    seconds: float
    backend: str
    decision: Decision
    item: str | None = None
    certificate: Bound | None = None
    cost: float | None = None
    worthwhile: bool | None = None
    amounts: Array | None = None
    run: int | None = None
    noise_variance: float | None = None
    ranking: Sequence[Mapping[str, Any]] | None = None
    perfect_information: float | None = None
    perfect_information_error: float | None = None

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the blend beside the present decision.

        Args:
            path: Where to save it too, as PNG, SVG or PDF.

        Returns:
            The figure, which shows in a notebook.
        """
        from infoblend._common.charts import bar_chart, delivered

        panels = [
            (f"Measure next\nexpected improvement {self.improvement:.4g}", self.u),
            (f"Robust decision\n{claim_of(self.decision)}", self.decision.x),
        ]
        return delivered(bar_chart(self.variables, panels), path)

    def _body(self) -> list[str]:
        lines = [
            f"Measure next:{run_title(self.run, self.item)}",
            self._table(self.u, amounts=self.amounts),
        ]
        if not np.isnan(self.improvement):
            gain = four_digits(self.improvement)
            lines.append(f"Expected improvement{in_outcome(self.decision)}: {gain}")
        if self.certificate is not None:
            same = np.array_equal(self.certificate.u, self.u)
            subject = "this suggestion" if same else "the menu's item before it was rounded"
            lines.append(bound_sentence(self.certificate, subject))
        lines += cost_verdict(self.worthwhile, self.cost)
        if self.perfect_information is not None:
            lines.append(
                f"No number of measurements can add more than perfect information: "
                f"{self.perfect_information:.4g} ± {self.perfect_information_error:.2g}"
            )
        lines += _ranking_lines(self.ranking) if self.ranking else []
        return [*lines, "", *lines_of(self.decision)]

    def _details(self) -> str:
        own = f"policy {printable(self.policy)} at {counted(self.points, 'point')}"
        return f"{own}, {self.seconds:.2f} s; {details_of(self.decision)}"


def _ranking_lines(ranking: Sequence[Mapping[str, Any]]) -> list[str]:
    rows = [["item", "improvement", "cost", "less cost"]]
    for one in ranking[:_RANKS_SHOWN]:
        figures = one["improvement"], one["cost"], one["improvement"] - one["cost"]
        rows.append([one["item"], *(f"{figure:.6g}" for figure in figures)])
    hidden = len(ranking) - _RANKS_SHOWN
    return ["", columns(rows), *[f"  … and {hidden:,} more (--json lists all)"] * (hidden > 0)]


def run_title(run: int | None, item: str | None) -> str:
    return ",".join(f" {printable(word)}" for word in (run and f"run {run}", item) if word)


def in_outcome(decision: Decision) -> str:
    return f" in {printable(decision.outcome)}" if decision.outcome else ""


def cost_verdict(worthwhile: bool | None, cost: float | None) -> list[str]:
    if worthwhile is None:
        return []
    if worthwhile:
        return [f"That is worth its cost of {cost:g}."]
    return [f"That is no longer worth its cost of {cost:g}, taken on its own."]


def suggest(
    problem: Problem,
    *,
    policy: PolicyName | OwnPolicy = "ascent",
    points: int | None = None,
    seed: int = 0,
    samples: int | None = None,
    relaxation_points: int | None = None,
    interleave: int | None = None,
    step: int = 0,
    certify: bool = False,
    true: bool = False,
    certificate: str | os.PathLike[str] | None = None,
    gap: float = 0.01,
    workers: int | None = 1,
    dask: str | None = None,
    cost: float | None = None,
    perfect_information: bool = False,
    total: float | None = None,
    increment: Steps | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Suggestion:
    """The blend to measure next.

    Args:
        problem: It needs a noise variance.
        policy: How to choose. `ascent` is the best of many local searches. Your own is a function
            `(problem, rng) -> blend`, and its blend must be in the measurement set.
        points: The quantizer points at which blends are scored. By default the answer is scored at
            21, and `ascent` also counts gains that lie beyond them.
        seed: Of the random numbers.
        samples: The starts or draws of `ascent`, `qcqp` and `rand`.
        relaxation_points: The quantizer points of `certify`, `sdp2` and `qcqp`; 5 by default. With
            `true` each program picks its own knots by default.
        interleave: Give every interleave-th step to `eig`, so that everything is learnt in the end.
        step: How many measurements came before. A campaign counts them itself.
        certify: Also bound how far from the best blend this can be.
        true: Bound that for the true expected improvement, and not for its quantization.
        certificate: Prove it in exact arithmetic, and write the proof to this file, as for `bound`.
        gap: Certifying stops once the bound is within this share of the best blend.
        workers: The processes that certifying uses. None takes every core.
        dask: The address of a Dask scheduler, to certify there instead.
        cost: Of one measurement, in the objective's units, to compare the improvement with. It
            takes the place of the problem's own.
        perfect_information: Also estimate the most that any number of measurements could add.
        total: Also give the blend as amounts that add up to this.
        increment: Round the amounts to multiples of this, within the rules. The blend is scored
            as rounded. It may be a dict, as for `decide`.
        time_limit: Seconds, after which the best so far is returned. 60 by default with `certify`.
        backend: Use it for every program that it can solve.
        settings: The choice of backends, and their options.
        progress: Called with a line of text as the work goes on.

    Returns:
        The blend, its expected improvement, and the decision as it stands.

    Raises:
        InputError: An argument is wrong, or the policy cannot keep to the measurement set.
        SolverError: No solver gave an answer that passed the checks.
        KeyboardInterrupt: On Ctrl-C. If there was a bound by then, its `result` has the answer.

    Examples:
        >>> import infoblend as ib
        >>> problem = ib.example("drug", n=3)
        >>> round(ib.suggest(problem).improvement, 2)
        0.36
        >>> def least_known(problem, rng):
        ...     return {problem.variables[problem.standard_deviations.argmax()]: 1}
        >>> ib.suggest(problem, policy=least_known).u
        array([0., 0., 1.])
    """
    rounder = AmountRounder(checked_problem(problem), total, increment)
    name, chosen = _policy_for_step(policy, step, interleave)
    request = _request(points, samples, relaxation_points, seed, step)
    knots = relaxation_points if true else min(request.points, request.relaxation_points)
    options = _bound_options(problem, certify, knots, true, gap, workers, dask, certificate)
    menu = priced_menu(problem, cost)
    cost = problem.cost if cost is None else real(cost, "cost", least=0.0)
    needed = [LIFTED_KINDS.get(name, decision_kind(problem)), decision_kind(problem)]
    settings = resolve(settings, backend, needed, time_limit=time_limit)
    clock = Clock(settings.time_limit or (_CERTIFY_SECONDS if certify else None), progress)
    search = search_type(problem)(problem, settings, clock, precise=certify)

    ceiling = search.perfect_information(seed_value(seed)) if perfect_information else (None, None)

    ranking, noise = None, None
    if menu is not None and chosen == "ascent":
        place, ranking = menu.rank(search, request.points, true=request.true)
        exact = menu.blends[place]
    else:
        exact = choose_blend(search, chosen, request, _POLICY_SHARE if certify else 1.0)
        exact = orient(problem, exact) if policy in POLICIES else exact
        place = 0 if menu is None else menu.place_of(exact)
    if menu is not None:
        noise, cost = menu.noise_of(place), menu.cost_of(place)
    (blend,), amounts = rounder.weigh(checked_members(problem.measurements, exact[None]))
    with search.with_noise(noise):
        improvement = search.improvement(blend, request.points)
        worthwhile = (
            None if cost is None else search.is_worth(cost, blend, improvement, true=request.true)
        )
    backends = search.log.backends  # before the bound's own solves
    searched = name == "ascent" and menu is None
    proof, interrupted = _certify(search, blend, exact, options, request.rng, searched=searched)
    search.note_cautions(blend[None])

    hints = (STEP_IS_NO_INCREMENT,) if step and total and not increment and not interleave else ()
    suggestion = Suggestion(
        variables=problem.variables,
        notes=(*search.log.notes, *rounder.notes, *hints),
        _sizes=telling_sizes(problem),
        u=frozen(blend),
        improvement=improvement,
        points=request.points,
        policy=name,
        seconds=clock.elapsed,
        backend=backends,
        decision=search.decision(),
        item=item_name(problem.measurements, exact) if menu is None else menu.names[place],
        certificate=proof,
        cost=cost,
        worthwhile=worthwhile,
        amounts=None if amounts is None else amounts[0],
        noise_variance=noise,
        ranking=ranking,
        perfect_information=ceiling[0],
        perfect_information_error=ceiling[1],
    )
    if interrupted:
        raise Interrupted(suggestion)
    return suggestion


def _policy_for_step(
    policy: str | OwnPolicy, step: int, interleave: int | None
) -> tuple[str, str | OwnPolicy]:
    """Name and resolve the policy whose turn it is."""
    whole(step, "step, which counts measurements (to round amounts, use increment),", 0, 10**9)
    chosen = resolve_policy(policy)
    if interleave is not None and (step + 1) % whole(interleave, "interleave", 2, 10**6) == 0:
        return "eig", "eig"  # Corollary 3
    return policy if isinstance(policy, str) else getattr(policy, "__name__", "own"), chosen


def _request(
    points: int | None, samples: int | None, relaxation_points: int | None, seed: int, step: int
) -> Request:
    """Check a policy's options, and fill in their defaults."""
    return Request(
        np.random.default_rng([seed_value(seed), step]),
        USUAL_POINTS if points is None else whole(points, "points", 1, MOST_POINTS),
        None if samples is None else whole(samples, "samples", 1, 100_000),
        LIFTED_POINTS
        if relaxation_points is None
        else whole(relaxation_points, "relaxation_points", 1, MOST_LIFTED_POINTS),
        true=points is None,
    )


def _bound_options(
    problem: Problem,
    certify: bool,
    knots: int | None,
    true: bool,
    gap: float,
    workers: int | None,
    dask: str | None,
    certificate: str | os.PathLike[str] | None,
) -> "BoundOptions | None":
    """Check the options of `certify`, so that none is refused after a long search."""
    real(gap, "gap", least=0.0)
    if not certify:
        if true or dask or certificate:
            stray = "true" if true else "dask" if dask else "certificate"
            raise InputError(f"{stray} goes with certify.")
        return None
    from infoblend._proofs.bounds.options import BoundOptions  # slow to import

    check_convex(problem)
    noise_of(problem)  # a proof has one noise
    refuse_if_too_large(problem)
    return BoundOptions(
        "best", knots, true, gap, workers=workers, dask=dask, certificate=certificate
    )


def _certify(
    search: Search,
    rounded: Array,
    exact: Array,
    options: "BoundOptions | None",
    rng: np.random.Generator,
    *,
    searched: bool,
) -> tuple[Bound | None, bool]:
    """Bound how far the blend is from the best, if asked to, and say if Ctrl-C cut that short."""
    if options is None:
        return None, False
    from infoblend._proofs.bounds.bound import certificate_of  # slow to import

    assert isinstance(search, Criterion)  # `_bound_options` has refused any other kind
    # Rounding takes an item off the menu, and the bound says nothing of what is not on it.
    member = exact if search.blends.broken_rule(rounded) else rounded
    return certificate_of(search, member, options, rng, searched=searched)
