"""The whole problem: what to decide, what is believed, and what can be measured."""

from __future__ import annotations  # or help() would spell out every alias

import copy
import dataclasses
import os
import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any, NoReturn, Unpack, get_args

import numpy as np

from infoblend._common.arrays import Array, MatrixLike, Sparse, VectorLike, frozen
from infoblend._common.checks import known_keys, real
from infoblend._common.errors import InputError, RepairWarning, listing, unknown, wrong_kind
from infoblend._common.labels import Labelled, Names
from infoblend._problem import inputs
from infoblend._problem.arguments.belief import (
    SPREADS,
    RiskRule,
    risk_aversion,
    stated_covariance,
    variable_names,
)
from infoblend._problem.arguments.blend import checked_blend
from infoblend._problem.arguments.blend_set import (
    Measurements,
    checked_measurements,
    is_one_each,
    stated_measurements,
    stated_noise_and_cost,
    with_noise_and_cost,
)
from infoblend._problem.arguments.choices import (
    integer_places,
    permitted_choices,
    stated_choices,
    with_one_level_each,
)
from infoblend._problem.arguments.covariance import checked_covariance
from infoblend._problem.arguments.polytope import (
    LIMIT_KEYS,
    checked_polytope,
    split_bounds,
    stated_limits,
    with_constant,
)
from infoblend._problem.background import Background, span
from infoblend._problem.belief import Belief
from infoblend._problem.blends.sets import Listed, MeasurementSet
from infoblend._problem.levels import Levels, check_levels, levels_of
from infoblend._problem.limits import parsed_limits
from infoblend._problem.mdp import MarkovDecisionProcess
from infoblend._problem.polytope import Polytope
from infoblend._problem.problem_arguments import (
    Bounds,
    Changes,
    Limits,
    PerItem,
    Sense,
    Spread,
    Texts,
    belief_in,
    merged,
)
from infoblend._problem.regression.priors import Prior
from infoblend._problem.regression.responses import smooth_fit
from infoblend._problem.runs import FEWEST_RUNS, Others, Response, Runs


class Problem:
    """Choose x in a polytope to maximise mean·x − alpha·√(xᵀ covariance x). Immutable.

    Arrays may be lists, NumPy or SciPy sparse arrays, dicts or pandas objects. Their labels are
    matched to the variables by name.

    Args:
        mean: The believed coefficients; or a `Prior`, which brings its covariance and noise too.
            None, with `variables`, starts a smooth response from no runs.
        covariance: Their covariance. Give this, `std` or `relative_std`.
        std: Their standard deviations: one for all, or one each.
        relative_std: Their standard deviations, as a share of each mean's size.
        correlation: With `std` or `relative_std`. Without it the coefficients are independent.
        noise_variance: Of one measurement. Only `decide` and `predict` can do without it.
            With a menu it may be one for each item, as a list or by name.
        cost: Of one measurement, in the objective's units; or one for each item of a menu.
        alpha: Standard deviations to guard against. 0 by default.
        confidence: In place of `alpha`: the probability that `rule` speaks of.
        rule: `value`: the decision reaches its robust value with that probability. `ellipsoid`:
            the coefficients lie in the ellipsoid that it guards against.
        sense: With `min` the coefficients are costs, and the risk is added.
        A_ub: With `b_ub`, the rows of A_ub·x ≤ b_ub.
        b_ub: Their right-hand sides, whose labels name the rows.
        A_eq: With `b_eq`, the rows of A_eq·x = b_eq.
        b_eq: Their right-hand sides.
        lower: A number, a list, or some by name. None in a list means no limit.
        upper: Likewise. No limit by default.
        bounds: In place of `lower` and `upper`: pairs, as `scipy.optimize.linprog` takes them.
        rules: Further constraints in words, such as `"hardener >= 0.4 resin"`.
        mdp: Gives the variables and the equalities.
        measurements: The blends that can be measured. `sphere` has those of length 1,
            `nonnegative` those with no negative entry too, and `feasible` any x.
        max_parts: A blend has at most this many entries that are not zero.
        variables: The names. By default the labels of `mean`, or `x1`, `x2`…
        offset: A known constant in the objective.
        repair: Use the nearest valid covariance, however far from valid this one is.
        intercept: The belief has one more entry, last, for an uncertain constant in every
            measurement and decision. Constraints and blends are stated without it.
        outcome: What is measured, as printed results will call it.
        choices: Recipes in rows, one of which must be the decision. Those that break a constraint
            are left out.
        categories: Each takes exactly one of its levels, which are variables such as `catalyst=B`.
        integers: The variables that must be whole numbers.
        limits: On the prior's other responses, such as `"400 <= elongation <= 600"`. The decision
            meets each one with the probability Φ(alpha).

    Attributes:
        constraints: All the constraints, with their names. `A_ub` and the like are parts of it.
        measurements: The set of blends.
        choices: The recipes to choose among, as a menu with `items` and `names`; or None.
        variables: The names, with `intercept` last if there is one. `alpha`, `confidence`, `rule`,
            `sense`, `offset`, `noise_variance`, `intercept`, `integers`, `cost` and `mdp` can be
            read too. A noise or a cost that differs by item reads as None.

    Raises:
        InputError: An argument is wrong. The message names it.

    Examples:
        >>> import infoblend as ib
        >>> problem = ib.Problem(
        ...     {"bonds": 1.0, "shares": 1.6},
        ...     std=[0.4, 1.4],
        ...     confidence=0.9,
        ...     rules=["bonds + shares = 1", "shares <= 60%"],
        ... )
        >>> problem.A_ub.toarray(), problem.b_ub
        (array([[0., 1.]]), array([0.6]))
    """

    variables: tuple[str, ...]
    sense: Sense
    alpha: float
    confidence: float | None
    rule: RiskRule
    offset: float
    noise_variance: float | None
    cost: float | None
    intercept: bool
    integers: tuple[str, ...]
    limits: tuple[str, ...]
    mdp: MarkovDecisionProcess | None
    constraints: Polytope
    measurements: MeasurementSet
    choices: Listed | None
    _stated_choices: Labelled | None
    _belief: Belief
    _background: Background

    def __init__(
        self,
        mean: VectorLike | Prior | None,
        covariance: Spread | None = None,
        *,
        std: VectorLike | None = None,
        relative_std: VectorLike | None = None,
        correlation: MatrixLike | None = None,
        noise_variance: PerItem = None,
        cost: PerItem = None,
        alpha: float | None = None,
        confidence: float | None = None,
        rule: RiskRule = "value",
        sense: Sense = "max",
        A_ub: MatrixLike | None = None,
        b_ub: VectorLike | None = None,
        A_eq: MatrixLike | None = None,
        b_eq: VectorLike | None = None,
        lower: Limits | None = 0.0,
        upper: Limits | None = None,
        bounds: Bounds | None = None,
        rules: Texts = None,
        mdp: MarkovDecisionProcess | None = None,
        measurements: Measurements = "sphere",
        max_parts: int | None = None,
        variables: Texts = None,
        offset: float = 0.0,
        repair: bool = False,
        intercept: bool = False,
        outcome: str | None = None,
        choices: MatrixLike | None = None,
        categories: Sequence[str] = (),
        integers: Texts = None,
        limits: Texts = None,
    ) -> None:
        if sense not in get_args(Sense):
            raise unknown("sense", sense, get_args(Sense))
        if not isinstance(outcome, str | None):
            raise wrong_kind("outcome", "a name", outcome)
        spread = dict(zip(SPREADS, (covariance, std, relative_std), strict=True))
        rows = dict(zip(LIMIT_KEYS, (A_ub, b_ub, A_eq, b_eq, lower, upper, rules), strict=True))
        if mdp is not None:
            if not isinstance(mdp, MarkovDecisionProcess):
                raise wrong_kind("mdp", "a MarkovDecisionProcess", mdp)
            if A_eq is not None or variables is not None or intercept:
                raise InputError("an MDP sets the variables and A_eq itself. Leave them out.")
            variables, rows = mdp.variables, rows | mdp._flow_balance()
        prior = mean if isinstance(mean, Prior) else None
        if prior is not None:
            mean, spread = belief_in(prior, spread)
            variables = prior.variables if variables is None else variables
            intercept = intercept or prior.intercept
            categories = categories or prior.categories
        is_blank = (
            mean is None and variables is not None and all(v is None for v in spread.values())
        )
        if is_blank:
            spread = {"std": 0.0}
            measurements = (
                "feasible"
                if isinstance(measurements, str) and measurements == "sphere"
                else measurements
            )
        names = variable_names(variables, mean, covariance, intercept=bool(intercept))
        chosen = names[:-1] if intercept else names
        if bounds is not None:
            if upper is not None or not (lower is None or (np.isscalar(lower) and lower == 0)):
                raise InputError("bounds stands in place of lower and upper. Give only one form.")
            rows |= split_bounds(bounds, len(chosen))
        coefficients = frozen(
            np.zeros(len(names)) if is_blank else inputs.vector(mean, names, "mean")
        )
        stated = stated_covariance(spread | {"correlation": correlation}, coefficients, names)
        levels = levels_of(categories, chosen)
        polytope = checked_polytope(chosen, with_one_level_each(rows, levels, chosen))
        constraints = with_constant(polytope, names[-1]) if intercept else polytope
        listed = None if choices is None else stated_choices(choices, chosen, categories)
        whole = integer_places(integers, chosen)
        permitted = listed and permitted_choices(listed, constraints, levels, whole)
        background = Background(outcome) if prior is None else prior._background(names, outcome)
        if is_blank:
            runs = Runs.none(len(names), (limit.response for limit in parsed_limits(limits)))
            background = dataclasses.replace(background, runs=runs).with_response("smooth")
        measured = tuple(background.runs.responses if background.runs else ()) or None
        if noise_variance is None:
            noise_variance = None if prior is None else prior.noise_variance
        elif not is_one_each(noise_variance):
            background = background.with_noise(_noise(noise_variance))
        blends = (
            dataclasses.replace(permitted, are_the_choices=True)
            if permitted and isinstance(measurements, str) and measurements == "feasible"
            else checked_measurements(measurements, max_parts, polytope, intercept=bool(intercept))
        )
        vars(self).update(
            variables=names,
            sense=sense,
            alpha=risk_aversion(alpha, confidence, rule, len(names)),
            confidence=None if confidence is None else float(confidence),
            rule=rule,
            offset=real(offset, "offset"),
            intercept=bool(intercept),
            integers=tuple(names[j] for j in whole),
            limits=tuple(map(str, parsed_limits(limits, measured))),
            mdp=mdp,
            constraints=constraints,
            choices=permitted,
            _stated_choices=listed,
            **with_noise_and_cost(blends, noise_variance, cost),
            _belief=Belief(coefficients, checked_covariance(stated, names, repair=repair)),
            _background=dataclasses.replace(background, categories=tuple(categories)),
        )

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.variables)

    @property
    def mean(self) -> Array:
        """The believed coefficients."""
        return self._belief.mean

    @property
    def covariance(self) -> Array:
        """The belief's covariance as a full matrix, formed on request."""
        return frozen(self._belief.covariance.matrix())

    @property
    def standard_deviations(self) -> Array:
        """The uncertainty of each coefficient."""
        return frozen(np.sqrt(self._belief.covariance.diagonal()))

    @property
    def A_ub(self) -> Sparse:
        """A SciPy sparse array with every row of A_ub·x ≤ b_ub, those from rules included."""
        return self.constraints.inequalities.matrix.copy()

    @property
    def b_ub(self) -> Array:
        """The right-hand sides of `A_ub`."""
        return frozen(self.constraints.inequalities.rhs)

    @property
    def A_eq(self) -> Sparse:
        """A SciPy sparse array with every row of A_eq·x = b_eq, those from rules included."""
        return self.constraints.equalities.matrix.copy()

    @property
    def b_eq(self) -> Array:
        """The right-hand sides of `A_eq`."""
        return frozen(self.constraints.equalities.rhs)

    @property
    def lower(self) -> Array:
        """Each variable's lower bound, which may be −∞."""
        return self.constraints.lower

    @property
    def upper(self) -> Array:
        """Each variable's upper bound, which may be ∞."""
        return self.constraints.upper

    @property
    def outcome(self) -> str | None:
        """The name of what is measured."""
        return self._background.outcome

    @property
    def response(self) -> Response:
        """`linear`; or `smooth`, in which case `mean` and `covariance` are only the trend."""
        return self._background.response

    @property
    def notes(self) -> tuple[str, ...]:
        """How the belief was made, and any doubts about it. Every answer repeats these."""
        return (*self._background.notes, *self._background.fit_notes)

    def observe(
        self,
        u: VectorLike,
        value: float,
        *,
        noise_variance: float | None = None,
        others: Others | None = None,
    ) -> Problem:
        """The problem after a measurement.

        Args:
            u: The blend: numbers, some numbers by name, or the name of a menu's item.
            value: What was measured.
            noise_variance: This measurement's own noise, if not the problem's.
            others: By name, the run's readings of other responses, and the blocks that it was in.

        Returns:
            A copy with the updated belief.

        Examples:
            >>> import infoblend as ib
            >>> ib.Problem([0, 0], std=1, noise_variance=1).observe([1, 0], 3.0).mean
            array([1.5, 0. ])
        """
        if isinstance(u, Real) and not isinstance(value, Real):
            raise InputError("the arguments look swapped. It is Problem.observe(u, value).")
        blend, notes = recipe_of(self, u)
        if noise_variance is None:
            noise = item_noise(self, u, blend) or usual_noise(self)
        else:
            noise = _noise(noise_variance)
        for note in notes:
            warnings.warn(note, RepairWarning, stacklevel=2)
        value = real(value, "value")
        check_levels(blend, levels_in(self), self.variables)
        entries = self._background.checked_others(others)
        after = after_runs(self, blend[None], self._belief, [value], [noise], [entries])
        if (
            isinstance(u, str)
            and isinstance(menu := self.measurements, Listed)
            and not menu.repeats
        ):
            # The blend alone does not say which item is spent, as two may share it.
            named = inputs.positions((u,), menu.names, "the menu", complete=False).tolist()
            after = after._with(measurements=dataclasses.replace(menu, spent=menu.spent | {*named}))
        if lacks_a_trend(self):
            return after
        if (runs := after._background.runs) and entries.keys() & runs.block_levels.keys():
            blend, value, noise = runs.innovation(len(runs) - 1, noise_of(self))
        return with_belief(after, self._belief.updated(blend, value, noise))

    def replace(
        self,
        *,
        alpha: float | None = None,
        noise_variance: PerItem = None,
        measurements: Measurements | None = None,
        **changes: Unpack[Changes],
    ) -> Problem:
        """A copy with any of the arguments of `Problem` changed.

        One way to say a thing displaces the others: `std` the covariance, `confidence` the alpha,
        `bounds` the lower and upper. Matrices and rules are changed apart from one another.

        Args:
            alpha: Another risk aversion.
            noise_variance: Another noise.
            measurements: Another set of blends.
            **changes: Any other argument. None removes a constraint. `response` switches between
                `linear` and `smooth`, if the belief came from runs.

        Returns:
            The changed problem.

        Examples:
            >>> import infoblend as ib
            >>> problem = ib.Problem([10, 20], std=0, upper=1)
            >>> problem.replace(relative_std=0.2, confidence=0.9).standard_deviations
            array([2., 4.])
        """
        own = {"alpha": alpha, "noise_variance": noise_variance, "measurements": measurements}
        known_keys(changes, [*Changes.__annotations__, *own])
        given = {**changes, **{key: value for key, value in own.items() if value is not None}}
        response = given.pop("response", None)
        if (
            self.response == "smooth"
            and "mean" not in given
            and given.keys() & {*SPREADS, "correlation"}
        ):
            raise InputError(
                "a smooth response gets its spread from the runs, so it cannot be set."
            )
        if "correlation" in given and not given.keys() & set(SPREADS):
            given["std"] = self.standard_deviations
        if (
            self.integers
            and "integers" not in given
            and (new := changes.get("variables")) is not None
        ):
            renamed = dict(zip(self.variables, new, strict=False))
            given["integers"] = [renamed.get(name, name) for name in self.integers]
        changed = Problem(**merged(arguments_of(self), given))
        places = {name: j for j, name in enumerate(self.variables)}
        if not given.keys() & {"mean", "mdp"} and any(
            places.get(name, j) != j for j, name in enumerate(changed.variables)
        ):
            raise InputError(
                "variables renames them in order, so this would give one variable the numbers of "
                "another. To reorder them, make a new Problem from labelled arrays."
            )
        # What is kept keeps what was learnt of it, such as its vertices or its spent items.
        kept: dict[str, Any] = {}
        if changed.variables == self.variables:
            if not given.keys() & {
                *LIMIT_KEYS,
                "bounds",
                "mdp",
                "choices",
                "categories",
                "integers",
            }:
                kept["constraints"] = self.constraints
            follows = (
                not kept
                and stated_measurements(self.measurements, self.size, None)[0] == "feasible"
            )
            if not (follows or given.keys() & {"measurements", "max_parts"}):
                blends = changed.measurements
                kept["measurements"] = (
                    dataclasses.replace(self.measurements, noises=blends.noises, costs=blends.costs)
                    if isinstance(self.measurements, Listed)
                    else self.measurements
                )
        if "mean" not in given:
            background = self._background
            if noise_variance is not None and changed.noise_variance is not None:
                background = background.with_noise(changed.noise_variance)
            kept["_background"] = dataclasses.replace(
                background, outcome=changed.outcome, categories=changed._background.categories
            )
        changed = changed._with(**kept)
        return changed if response is None else with_response(changed, response)

    def __repr__(self) -> str:
        rows = self.constraints.row_count
        return (
            f"<Problem: {self.sense} over {self.size} variables and {rows} constraints, "
            f"alpha={self.alpha:g}, measurements={self.measurements.name}>"
        )

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("a Problem is immutable; use replace() or observe()")

    def _with(self, **changes: Any) -> Problem:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed


def checked_problem(given: object) -> Problem:
    """The problem itself, or an error that says how to get one from what was passed."""
    if isinstance(given, Problem):
        return given
    cure = "Make one with infoblend.Problem, load or example."
    if isinstance(given, str | os.PathLike):
        cure = f"Pass infoblend.load({os.fspath(given)!r})."
    elif hasattr(type(given), "problem"):
        cure = "Pass campaign.problem."
    raise wrong_kind("problem", "a Problem", given, cure)


def belief_of(problem: Problem) -> Belief:
    return problem._belief


def with_belief(problem: Problem, belief: Belief) -> Problem:
    return problem._with(_belief=belief)


def sign_of(problem: Problem) -> float:
    return 1.0 if problem.sense == "max" else -1.0


def rewards_of(problem: Problem) -> Array:
    """The mean, signed so that more is better. All the mathematics maximises."""
    return sign_of(problem) * problem.mean


def noise_of(problem: Problem) -> float:
    if problem.measurements.noises is not None:
        raise InputError("this needs one noise_variance for all, not one for each item of a menu.")
    if problem.noise_variance is None:
        raise InputError("noise_variance is missing. Give it (under [measurement] in a file).")
    return problem.noise_variance


def usual_noise(problem: Problem) -> float:
    """The noise of a measurement, or 0 if it is left for the first runs to show."""
    return (problem.noise_variance or 0.0) if lacks_a_trend(problem) else noise_of(problem)


def lacks_a_trend(problem: Problem) -> bool:
    """Whether it started from no runs, so that `mean` and `covariance` only hold a place."""
    return problem.response == "smooth" and not problem.standard_deviations.any()


def lacks_runs(problem: Problem) -> bool:
    """Whether a smooth response has too few runs to be fitted."""
    return problem.response == "smooth" and len(problem._background.runs or ()) < FEWEST_RUNS


def largest_noise(problem: Problem) -> float:
    """The one noise; or a menu's largest, where a caller puts each item's own in its place."""
    noises = problem.measurements.noises
    return noise_of(problem) if noises is None else float(noises.max())


def item_noise(problem: Problem, given: Any, blend: Array) -> float | None:
    """Find the noise of the item that was named or has this blend, if items have their own."""
    menu = problem.measurements
    if not isinstance(menu, Listed) or menu.noises is None:
        return None
    items = menu.items_with(blend)
    if isinstance(given, str):
        items = inputs.positions((given,), menu.names, "the menu", complete=False).tolist()
    if len(set(menu.noises[items])) != 1:
        found = listing(repr(menu.names[i]) for i in items) or "no item"
        raise InputError(
            f"each item of the menu has its own noise, and this blend is that of {found}. "
            "Name the item, or give a noise_variance."
        )
    return float(menu.noises[items[0]])


def background_of(problem: Problem) -> Background:
    return problem._background


def with_background(problem: Problem, **changes: Any) -> Problem:
    return problem._with(_background=dataclasses.replace(problem._background, **changes))


def with_response(problem: Problem, response: object) -> Problem:
    if response == "linear" and lacks_a_trend(problem):
        raise InputError("a response that started from no runs stays smooth, as it has no prior.")
    return problem._with(_background=problem._background.with_response(response))


def needs_recipes(problem: Problem) -> bool:
    """Whether a smooth response, or anything that is not convex, calls for a search of recipes."""
    is_nonconvex = problem._background.categories or has_whole_blends(problem) or problem.limits
    return problem.response == "smooth" or bool(is_nonconvex)


def has_whole_blends(problem: Problem) -> bool:
    """Whether blends are recipes too, so that they share the decision's whole numbers."""
    name, background = problem.measurements.without_max_parts().name, problem._background
    is_a_run = background.runs is not None or background.categories
    return bool(problem.integers and (name == "feasible" or (is_a_run and name == "polytope")))


def check_convex(problem: Problem) -> None:
    if needs_recipes(problem) or problem.integers or problem.choices is not None:
        raise InputError(
            "a bound or a formulation needs a linear response, with no categories, choices or "
            "limits. Of decisions in whole numbers, only bound can prove anything."
        )


def levels_in(problem: Problem) -> Levels:
    return levels_of(problem._background.categories, problem.variables)


def integers_in(problem: Problem) -> Array:
    """Mark the variables that must be whole numbers."""
    return np.isin(problem.variables, problem.integers)


def ruled_out(problem: Problem) -> int:
    """How many of the stated choices break a constraint."""
    if problem.choices is None or problem._stated_choices is None:
        return 0
    return len(problem._stated_choices.values) - len(problem.choices.items)


def after_runs(
    problem: Problem,
    blends: Array,
    belief: Belief,
    results: Sequence[float] = (),
    noises: Sequence[float] = (),
    others: Sequence[Others] = (),
) -> Problem:
    """The problem once these blends are measured, given the belief that they lead to."""
    left = problem.measurements.after(blends, noises)
    background = problem._background.after(
        blends, results, noises, problem.noise_variance or 0.0, others
    )
    after = problem._with(_belief=belief, _background=background, measurements=left)
    return _with_first_trend(after) if lacks_a_trend(after) and not lacks_runs(after) else after


def _with_first_trend(problem: Problem) -> Problem:
    """Give a problem that started from no runs what `regression_prior` would give it now."""
    runs = problem._background.runs
    assert runs is not None
    fit = smooth_fit(runs, problem.variables, levels_in(problem))
    covariance = checked_covariance(fit.root.T @ fit.root, problem.variables, repair=False)
    fitted = problem._with(_belief=Belief(frozen(fit.mean), covariance), noise_variance=fit.noise)
    return with_background(fitted, tried=span(runs.blends), results=span(runs.results))


def ingredients_of(problem: Problem) -> Names:
    """The variables but for the intercept."""
    return problem.variables[: problem.size - problem.intercept]


def arguments_of(problem: Problem, *, by_name: bool = False) -> dict[str, Any]:
    """Arguments that make the problem again. `by_name` labels its constraints and blends."""
    chosen = ingredients_of(problem)
    names = chosen if by_name else None
    stated = stated_limits(problem.constraints, len(chosen), names)
    if problem.mdp is None:
        stated["variables"] = chosen
    else:
        del stated["A_eq"], stated["b_eq"]
    blends, max_parts = stated_measurements(problem.measurements, len(chosen), names)
    risk = ("alpha",) if problem.confidence is None else ("confidence", "rule")
    plain = ("mean", "noise_variance", "sense", "mdp", "offset", "intercept", "outcome", *risk)
    return stated | {
        "covariance": problem._belief.covariance,
        "measurements": blends,
        "max_parts": max_parts,
        "choices": problem._stated_choices
        and dataclasses.replace(problem._stated_choices, columns=names),
        "categories": problem._background.categories,
        "integers": problem.integers,
        "limits": problem.limits,
        **{key: getattr(problem, key) for key in (*plain, "cost")},
        **stated_noise_and_cost(problem.measurements),
    }


def blend_of(problem: Problem, given: Any) -> Array:
    """A user's blend as a vector: numbers, numbers by name, or the name of a menu item."""
    return checked_blend(given, problem.variables, problem.measurements, problem.intercept)


def recipe_of(problem: Problem, given: Any) -> tuple[Array, tuple[str, ...]]:
    """As `blend_of`, in fractions if the belief is, with a note if the amounts were not."""
    return problem._background.in_fractions(blend_of(problem, given), problem.measurements)


def _noise(given: Any) -> float:
    return real(given, "noise_variance", positive=True)
