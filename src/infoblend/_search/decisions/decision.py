"""The robust decision as an answer, with its notes and its worst case."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from infoblend._common.accurate import dot
from infoblend._common.arrays import Array, frozen, largest
from infoblend._common.errors import InputError
from infoblend._common.results import Result
from infoblend._common.text import columns, printable
from infoblend._problem.blends.sets import item_name
from infoblend._problem.cautions import cautions, telling_sizes
from infoblend._problem.inputs import numbers
from infoblend._problem.limits import Limit
from infoblend._problem.problem import Problem, background_of, sign_of
from infoblend._problem.problem_arguments import Sense
from infoblend._problem.surfaces import limit_surfaces, limits_in, present_noise, surface_of
from infoblend._search.decisions.integer import IntegerDecisions
from infoblend._search.decisions.interface import Decisions
from infoblend._search.decisions.log import ENUMERATION, FAST_PATH, Log
from infoblend._search.decisions.prior import PolytopeDecisions
from infoblend._search.decisions.ranges import valid_bounds
from infoblend._search.stated import check_point, require_member
from infoblend.modelling._program.solution import Residuals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_WORST_CASE = "the worst case needs a linear response, and no categories, choices or integers."
_WHOLE_RECIPE = 20  # a longer decision prints without its zeros
_WORTH_SAYING = 1e-3  # of the objective's scale
_NO_SLOPE = 1e-13  # of the usual one; rounding leaves this much in an exact answer


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision(Result):
    """The robust decision, from `decide`. Values are in the problem's own sense.

    Attributes:
        x: The decision.
        value: Its robust value: the expected value, made worse by alpha standard deviations.
        expected_value: mean·x, with the problem's offset.
        standard_deviation: Of that value, under the belief.
        alpha: The risk aversion.
        sense: Whether the value is maximised or minimised.
        backend: What solved it.
        residuals: Our measures of its error. None if it was found by search or from a list.
        worst_case: The least favourable coefficients in the confidence ellipsoid, if asked for.
        policy: For an MDP, each action's probability in each state.
        confidence: The probability of reaching `value`, if the risk was stated that way.
        outcome: The name of what is measured, if the problem has one.
        item: The decision's name, if it is one of the problem's choices.
        amounts: What to weigh out, if a total or an increment was given.
        limits: For each response with a limit: its `lower` and `upper`, its `expected_value` and
            `standard_deviation` here, and the `probability` that its mean meets the limit.
        meets_limits: Whether each of those is at least Φ(alpha), if there are limits.

    Examples:
        >>> import infoblend as ib
        >>> decision = ib.decide(ib.Problem({"tea": 5}, std=2, alpha=1, upper=1))
        >>> decision.value, decision.expected_value, decision.by_name()
        (3.0, 5.0, {'tea': 1.0})
    """

    x: Array
    value: float
    expected_value: float
    standard_deviation: float
    alpha: float
    sense: Sense
    backend: str
    residuals: Residuals | None = None
    worst_case: Array | None = None
    policy: Mapping[str, Mapping[str, float]] | None = None
    confidence: float | None = None
    outcome: str | None = None
    item: str | None = None
    amounts: Array | None = None
    limits: Mapping[str, Mapping[str, float]] | None = None
    meets_limits: bool | None = None
    _problem: Problem | None = None
    _noise: float | None = None  # of one run, if the belief came from runs

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the decision as bars.

        Args:
            path: Where to save it too, as PNG, SVG or PDF.

        Returns:
            The figure, which shows in a notebook.
        """
        from infoblend._common.charts import bar_chart, delivered

        panel = f"Robust decision: {claim_of(self)}", self.x
        return delivered(bar_chart(self.variables, [panel]), path)

    def plot_response(
        self, path: str | os.PathLike[str] | None = None, *, blends: ArrayLike = ()
    ) -> "Figure":
        """Draw the fitted response about this decision, with its doubt and the runs behind it.

        Args:
            path: Where to save it too, as PNG, SVG or PDF.
            blends: Blends to mark, such as a suggestion's `u` or a batch's `blends`.

        Returns:
            The figure. One panel sets each run against its prediction from the others.
        """
        from infoblend._common.charts import delivered
        from infoblend._search.decisions.response_chart import response_chart

        marked = numbers(blends, "blends")
        if self._problem is None or marked.size % len(self.x):
            raise InputError(
                f"blends must have rows of {len(self.x)} numbers, as the decision has."
            )
        return delivered(
            response_chart(self._problem, self.x, marked.reshape(-1, len(self.x))), path
        )

    def _details(self) -> str:
        return f"{self.sense}imised with risk aversion {self.alpha:.3g}, solved by {self.backend}"

    def _body(self) -> list[str]:
        if np.isnan(self.value):
            return ["No decision yet: there are too few results."]
        lines = [
            f"Robust decision: {claim_of(self)}",
            f"  expected {self.expected_value:.7g}, standard deviation "
            f"{self.standard_deviation:.4g}"
            + (
                f"; one run strays from its mean by about {self._noise**0.5:.3g}"
                if self._noise
                else ""
            ),
        ]
        for name, fit in (self.limits or {}).items():
            limit, chance = Limit(name, fit["lower"], fit["upper"]), fit["probability"]
            lines.append(
                f"  {'only ' if chance < ndtr(self.alpha) else ''}{int(1000 * chance) / 10:g}% "
                f"sure of {printable(str(limit))}: expected {fit['expected_value']:.4g}, "
                f"standard deviation {fit['standard_deviation']:.3g}"
            )
        if self.policy is None:
            lines += [f"Choose {printable(self.item)}:"] if self.item else []
            lines.append(self._table(self.x, _WHOLE_RECIPE, amounts=self.amounts, blend=False))
        else:
            mixes = [
                [
                    state,
                    ", ".join(f"{name} {share:.1%}" for name, share in mix.items() if share > 5e-4),
                ]
                for state, mix in self.policy.items()
            ]
            lines += ["Policy, by state:", columns(mixes)]
        if self.worst_case is not None:
            lines += [
                "Worst-case coefficients:",
                self._table(self.worst_case, _WHOLE_RECIPE, blend=False),
            ]
        return lines


def claim_of(decision: Decision) -> str:
    """The robust value in the user's own words."""
    name, value = printable(decision.outcome or "value"), f"{decision.value:.7g}"
    if decision.confidence is None:
        return f"{name} {value}"
    aim = f"reach {name} {value}" if decision.sense == "max" else f"keep {name} within {value}"
    of_the_mean = " on average" if decision._noise else ""  # noqa: SLF001
    return f"{100 * decision.confidence:.10g}% sure to {aim}{of_the_mean}"


def decision_at(
    problem: Problem, x: Array, backend: str, moments: tuple[float, float] | None = None
) -> Decision:
    """Report x as the decision. `moments` are its mean and standard deviation, if known."""
    if problem.choices is None:
        require_member(problem.constraints, x, "decision")
    if moments is None:
        (mean,), (variance,) = surface_of(problem).moments(x[None])
        moments = float(mean), float(variance) ** 0.5
    expected, deviation = moments
    limits = _limit_fits(problem, x)
    is_from_runs = background_of(problem).results is not None and problem.noise_variance
    return Decision(
        variables=problem.variables,
        notes=cautions(problem, x),
        _sizes=telling_sizes(problem),
        _problem=problem,
        outcome=problem.outcome,
        confidence=problem.confidence if problem.rule == "value" else None,
        x=frozen(x + 0.0),  # no negative zeros
        value=expected - sign_of(problem) * problem.alpha * deviation + problem.offset,
        expected_value=expected + problem.offset,
        standard_deviation=deviation,
        alpha=problem.alpha,
        sense=problem.sense,
        backend=backend,
        policy=None if problem.mdp is None else problem.mdp.policy(x),
        item=None if problem.choices is None else item_name(problem.choices, x),
        limits=limits or None,
        meets_limits=None
        if not problem.limits
        else len(limits) == len(limits_in(problem))
        and all(fit["probability"] >= ndtr(problem.alpha) for fit in limits.values()),
        _noise=present_noise(problem) if is_from_runs else None,
    )


def _limit_fits(problem: Problem, x: Array) -> dict[str, dict[str, float]]:
    fits = {}
    for limit, surface in limit_surfaces(problem).items():
        means, variances = surface.moments(x[None])
        fits[limit.response] = {
            "lower": limit.lower,
            "upper": limit.upper,
            "expected_value": float(means[0]),
            "standard_deviation": float(variances[0]) ** 0.5,
            "probability": float(ndtr(limit.margins(means, variances)[0])),
        }
    return fits


def as_decision(problem: Problem, prior: Decisions) -> Decision:
    """Report the best of these decisions under the present belief."""
    if isinstance(prior, IntegerDecisions):
        return _in_whole_numbers(problem, prior)
    if not isinstance(prior, PolytopeDecisions):
        return decision_at(problem, prior.origin, ENUMERATION)
    solution, sign, centred = prior.solution, sign_of(problem), prior.centred
    deviation, split = float(prior.present.deviations[0]), centred.first_inequality
    # The centred problem's rewards and prices give the mean without multiplying any error in a row.
    gained = prior.rewards @ prior.present.points[0] + centred.prices[:split] @ centred.rhs[:split]
    expected = dot(problem.mean, centred.origin) + sign * float(gained)
    backend = FAST_PATH if solution is None else solution.backend
    decision = decision_at(problem, prior.x[0] + 0.0, backend, (expected, deviation))
    notes, bare = decision.notes, expected - sign * prior.alpha * deviation
    if problem.offset:
        constant = f"The value includes the objective's constant {problem.offset:g}"
        notes = (f"{constant}; without it, it is {bare:.10g}.", *notes)
    return replace(decision, notes=notes, residuals=_residuals(problem, prior))


def _in_whole_numbers(problem: Problem, prior: IntegerDecisions) -> Decision:
    assert prior.programs.last is not None
    backend = prior.programs.last.backend
    decision = decision_at(problem, prior.origin, backend)
    note = f"We checked this decision. That no other is better rests on {backend}'s own bound."
    if prior.gap > prior.tolerance:
        note = (
            "Warning: this decision is not proved the best, as the time or the rounds ran out. "
            f"Another may be better by up to {prior.gap:.4g}."
        )
    return replace(decision, notes=(*decision.notes, note))


def _residuals(problem: Problem, prior: PolytopeDecisions) -> Residuals:
    """Feasibility in the problem as stated, and optimality from the report that proved it."""
    centred, report = prior.centred, prior.present
    primal, reduced = (
        check_point(problem.constraints, prior.x[0]).residuals(),
        report.reduced_costs[0],
    )
    unpriced = np.abs(reduced) * np.isinf(np.where(reduced > 0, centred.upper, centred.lower))
    gap = abs(report.gaps[0]) + report.reduced_cost_gaps(centred.lower, centred.upper).sum()
    dual = largest(unpriced * centred.column_scales) / centred.cost_scale
    relative = max(float(report.errors[0]), 0.0)
    return Residuals(
        primal.primal, dual, relative, primal.absolute_primal, largest(unpriced), float(gap)
    )


def note_long_edges(prior: PolytopeDecisions, log: Log) -> None:
    """Warn if a slope that passed the check, over an ordinary move, adds up over a long edge."""
    centred, reduced = prior.centred, prior.present.reduced_costs[0]
    allowed = _WORTH_SAYING * centred.cost_scale * prior.present.move_scales[0]
    real = np.abs(reduced) * centred.column_scales > _NO_SLOPE * centred.cost_scale
    gains = real * prior.present.reduced_cost_gaps(centred.lower, centred.upper)[0]
    if len(suspects := np.flatnonzero(gains > allowed)):
        gain = prior.present.reduced_cost_gaps(*valid_bounds(prior.engine, suspects))[
            0, suspects
        ].sum()
        if gain > allowed:
            log.note(
                "The polytope is so long that a slope too slight for the solver could add up to "
                f"{gain:.2g} to this value. Tighter limits would rule that out."
            )


def worst_coefficients(problem: Problem, prior: PolytopeDecisions) -> Array:
    """Read the worst coefficients off the tangent that proved the decision optimal (Lemma 3)."""
    risk, tangent = prior.engine.risk, prior.tangent
    if not risk.alpha:
        return problem.mean
    shift = risk.covariance.root_transposed(tangent / max(1.0, float(np.linalg.norm(tangent))))
    return frozen(problem.mean - sign_of(problem) * risk.alpha * shift)
