"""The main job: which blend to measure next."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from infoblend._common.arrays import Array, frozen, largest
from infoblend._common.checks import real, seed_value, whole
from infoblend._common.clock import Clock, Progress
from infoblend._common.errors import InputError, Interrupted
from infoblend._common.results import Result, details_of, lines_of
from infoblend._common.text import counted, printable
from infoblend._formulations.relaxations.limits import refuse_if_too_large
from infoblend._policies.catalogue import LIFTED_KINDS, POLICIES, PolicyName, resolved_policy
from infoblend._policies.own_policies import OwnPolicy, imported_policy, own_blend
from infoblend._policies.policies import Request
from infoblend._problem.blends.sets import Sphere, checked_members, item_name
from infoblend._problem.cautions import cautions, telling_sizes
from infoblend._problem.problem import Problem, check_convex, checked_problem, is_searched
from infoblend._problem.quantizer import LIFTED_POINTS, MOST_LIFTED_POINTS, USUAL_POINTS, quantizer
from infoblend._problem.weighing import AmountRounder
from infoblend._proofs.bounds.result import Bound, bound_sentence
from infoblend._search.decisions.decision import Decision, as_decision, claim_of, searched_decision
from infoblend._search.decisions.prior import decision_kind
from infoblend._search.improvement.bracket import bracket
from infoblend._search.improvement.criterion import Criterion
from infoblend.modelling._solving.settings import Settings, resolve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STEP_IS_NO_INCREMENT = "step counts the earlier measurements. To round the amounts, use increment."
_VERDICT_WIDTH = 1e-3  # of a cost
_CERTIFY_SECONDS = 60.0
_TIED = 1 - 1e-6  # so that rounding does not choose a blend's sign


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
            *lines_of(self.decision),
            f"\nMeasure next:{run_title(self.run, self.item)}",
            self._table(self.u if self.amounts is None else self.amounts),
            f"Expected improvement{in_outcome(self.decision)}: {self.improvement:.6g}",
        ]
        if self.certificate is not None:
            same = np.array_equal(self.certificate.u, self.u)
            subject = "this suggestion" if same else "the menu's item before it was rounded"
            lines.append(bound_sentence(self.certificate, subject))
        return lines + cost_verdict(self.worthwhile, self.cost)

    def _details(self) -> str:
        own = f"policy {printable(self.policy)}, {counted(self.points, 'point')}"
        return f"{own}, {self.seconds:.2f} s; {details_of(self.decision)}"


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
    total: float | None = None,
    increment: float | None = None,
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
        certify: Also prove how far from the best blend this can be.
        true: Prove that for the true expected improvement, and not for its quantization.
        certificate: Prove it in exact arithmetic, and write the proof to this file, as for `bound`.
        gap: Certifying stops once the bound is within this share of the best blend.
        workers: The processes that certifying uses. None takes every core.
        dask: The address of a Dask scheduler, to certify there instead.
        cost: Of one measurement, in the objective's units, to compare the improvement with.
        total: Also give the blend as amounts that add up to this.
        increment: Round the amounts to multiples of this, within the rules. The blend is scored
            as rounded.
        time_limit: Seconds, after which the best so far is returned. 60 by default with `certify`.
        backend: Use it for every program that it can solve.
        settings: The choice of backends, and their options.
        progress: Called with a line of text as the work goes on.

    Returns:
        The blend, its expected improvement, and the decision as it stands.

    Raises:
        InputError: An argument is wrong, or the policy cannot keep to the measurement set.
        SolverError: No solver gave an answer that passed the checks.
        KeyboardInterrupt: On Ctrl-C. If a bound was proved by then, its `result` has the answer.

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
    scales = AmountRounder(checked_problem(problem), total, increment)
    whole(step, "step, which counts measurements (to round amounts, use increment),", 0, 10**9)
    name, chosen = resolved_policy(policy)
    if interleave is not None and (step + 1) % whole(interleave, "interleave", 2, 10**6) == 0:
        name, chosen = resolved_policy("eig")  # Corollary 3
    by_truth, points = points is None, USUAL_POINTS if points is None else points
    quantizer(points)
    few = LIFTED_POINTS if relaxation_points is None else relaxation_points
    whole(few, "relaxation_points", 1, MOST_LIFTED_POINTS)
    if samples is not None:
        whole(samples, "samples", 1, 100_000)
    real(gap, "gap", least=0.0)
    if certify:
        check_convex(problem)
        from infoblend._proofs.bounds.options import BoundOptions  # slow to import

        refuse_if_too_large(problem)
        knots = relaxation_points if true else min(points, few)
        options = BoundOptions(
            "best", knots, true, gap, workers=workers, dask=dask, certificate=certificate
        )
    elif true or dask or certificate:
        stray = "true" if true else "dask" if dask else "certificate"
        raise InputError(f"{stray} goes with certify.")
    if cost is not None:
        real(cost, "cost", least=0.0)
    needed = [LIFTED_KINDS.get(name, decision_kind(problem)), decision_kind(problem)]
    settings = resolve(settings, backend, needed, time_limit=time_limit)
    clock = Clock(settings.time_limit or (_CERTIFY_SECONDS if certify else None), progress)
    rng = np.random.default_rng([seed_value(seed), step])
    hints = (STEP_IS_NO_INCREMENT,) if step and total and not increment and not interleave else ()
    if is_searched(problem):
        found = _among_recipes(
            problem, name if name in POLICIES else policy, points, rng, samples, clock, scales
        )
        worthwhile = None if cost is None else found.improvement > cost
        return replace(
            found, notes=found.notes + hints, policy=name, cost=cost, worthwhile=worthwhile
        )
    criterion = Criterion(problem, settings, clock, precise=certify)

    blend = criterion.blends.nearest(np.eye(1, problem.size))[0]
    if problem.standard_deviations.any():
        with criterion.using(0.3 if certify else 1.0):
            blend = chosen(Request(criterion, rng, points, samples, few, by_truth))
    exact = _oriented(criterion, blend) if policy in POLICIES else blend
    (blend,), amounts = scales.weighed(checked_members(criterion.blends, exact[None]))
    improvement = float(criterion.improvements(blend[None], points)[0])
    if not problem.standard_deviations.any():
        criterion.log.note(
            "The covariance is zero, so there is nothing to learn: any blend will do."
        )
    elif improvement <= criterion.resolution and not criterion.tails_matter:
        criterion.log.note(
            f"At {counted(points, 'point')} this blend changes nothing. There may be nothing to "
            "learn that matters, or only in rarer outcomes."
        )
    worth = improvement
    if cost and by_truth and criterion.tails_matter:
        worth = max(worth, bracket(criterion, blend, _VERDICT_WIDTH * cost)[0])
    backends = criterion.log.backends
    proof, interrupted = None, False
    if certify:
        from infoblend._proofs.bounds.bound import certificate_of

        # Rounding takes an item off the menu, and the bound says nothing of what is not on it.
        member = exact if criterion.blends.broken_rule(blend) else blend
        proof, interrupted = certificate_of(
            criterion, member, options, rng, searched=name == "ascent"
        )
    criterion.note_tail(blend[None])
    criterion.log.note(*cautions(problem, criterion.decisions.x[0]))
    suggestion = Suggestion(
        variables=problem.variables,
        notes=(*criterion.log.notes, *hints),
        _sizes=telling_sizes(problem),
        u=frozen(blend),
        improvement=improvement,
        points=points,
        policy=name,
        seconds=clock.elapsed,
        backend=backends,
        decision=as_decision(problem, criterion.decisions),
        item=item_name(problem.measurements, exact),
        certificate=proof,
        cost=cost,
        worthwhile=None if cost is None else worth > cost,
        amounts=None if amounts is None else amounts[0],
    )
    if interrupted:
        raise Interrupted(suggestion)
    return suggestion


def _among_recipes(
    problem: Problem,
    policy: str | OwnPolicy,
    points: int,
    rng: np.random.Generator,
    samples: int | None,
    clock: Clock,
    scales: AmountRounder,
) -> Suggestion:
    from infoblend._policies.recipe_policies import recipe_blend  # slow to import
    from infoblend._search.recipes.improvement import RecipeCriterion

    criterion = RecipeCriterion(problem)
    if isinstance(policy, str) and policy in POLICIES:
        exact = recipe_blend(criterion, policy, points, rng, samples, clock)
    else:
        exact = own_blend(
            imported_policy(policy) if isinstance(policy, str) else policy, problem, rng
        )
    (blend,), amounts = scales.weighed(checked_members(problem.measurements, exact[None]))
    improvement, decision = (
        criterion.improvement(blend, points),
        searched_decision(problem, criterion.decisions),
    )
    return Suggestion(
        variables=problem.variables,
        notes=(*decision.notes, *criterion.notes),
        _sizes=telling_sizes(problem),
        u=frozen(blend),
        improvement=improvement,
        points=points,
        policy="",
        seconds=clock.elapsed,
        backend=criterion.backend,
        decision=decision,
        item=item_name(problem.measurements, exact),
        amounts=None if amounts is None else amounts[0],
    )


def _oriented(criterion: Criterion, blend: Array) -> Array:
    """Of u and −u, which tell the same, the one whose first largest entry is positive."""
    either = isinstance(criterion.blends.without_max_parts(), Sphere)
    flip = either and blend[(np.abs(blend) >= _TIED * largest(blend)).argmax()] < 0
    return (-blend if flip else blend) + 0.0
