"""The whole problem: what to decide, what is believed, and what can be measured."""

import copy
import os
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from scipy.special import chdtri, ndtri

from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real, whole
from infoblend._common.errors import InputError, unknown, wrong_kind
from infoblend._model import inputs
from infoblend._model.belief import Belief
from infoblend._model.covariance_input import FactorCovariance, checked_covariance
from infoblend._model.mdp import MarkovDecisionProcess
from infoblend._model.measurements import Listed, MeasurementSet, checked_measurements
from infoblend._model.polytope import Polytope, checked_polytope

MOST_VARIABLES = 200_000


class Problem:
    """Choose x in a polytope to maximise mean·x − alpha·√(xᵀ covariance x). Immutable.

    With `sense="min"` the coefficients are costs and the risk is added. Give `alpha`, or a
    `confidence` with its `rule`. Arguments may be lists, NumPy or SciPy sparse arrays, dicts or
    pandas objects; labels are matched to the variables by name.
    """

    variables: inputs.Names
    sense: str
    alpha: float
    offset: float
    noise_variance: float | None
    mdp: MarkovDecisionProcess | None
    _belief: Belief
    constraints: Polytope
    measurements: MeasurementSet

    def __init__(
        self,
        mean: Any,
        covariance: Any,
        *,
        noise_variance: float | None = None,
        alpha: float | None = None,
        confidence: float | None = None,
        rule: str = "value",
        sense: str = "max",
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        lower: Any = 0.0,
        upper: Any = None,
        mdp: MarkovDecisionProcess | None = None,
        measurements: Any = "sphere",
        variables: Sequence[str] | None = None,
        offset: float = 0.0,
        repair: bool = False,
    ) -> None:
        if sense not in ("max", "min"):
            raise unknown("sense", sense, ["max", "min"])
        if mdp is not None:
            if A_eq is not None or variables is not None:
                raise InputError("an MDP sets the variables and A_eq itself. Leave them out.")
            variables, (A_eq, b_eq) = mdp.variables, mdp._flow_balance()
        names = variable_names(variables, mean, covariance)
        vars(self).update(
            variables=names,
            sense=sense,
            alpha=_risk_aversion(alpha, confidence, rule, len(names)),
            offset=real(offset, "offset"),
            noise_variance=None if noise_variance is None else _noise(noise_variance),
            mdp=mdp,
            _belief=Belief(
                frozen(inputs.vector(mean, names, "mean")),
                checked_covariance(covariance, names, repair=repair),
            ),
            constraints=checked_polytope(names, (A_eq, b_eq), (A_ub, b_ub), lower, upper),
            measurements=checked_measurements(measurements, names),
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

    def observe(self, u: Any, value: float, *, noise_variance: float | None = None) -> "Problem":
        """The problem after measuring the blend `u` and seeing `value`."""
        noise = noise_of(self) if noise_variance is None else _noise(noise_variance)
        return self._with(
            _belief=self._belief.updated(blend_of(self, u), real(value, "value"), noise)
        )

    def replace(
        self,
        *,
        alpha: float | None = None,
        noise_variance: float | None = None,
        measurements: Any = None,
    ) -> "Problem":
        """A copy with another risk aversion, noise or measurement set."""
        changes: dict[str, Any] = {}
        if alpha is not None:
            changes["alpha"] = real(alpha, "alpha", least=0.0)
        if noise_variance is not None:
            changes["noise_variance"] = _noise(noise_variance)
        if measurements is not None:
            changes["measurements"] = checked_measurements(measurements, self.variables)
        return self._with(**changes)

    def __repr__(self) -> str:
        rows = self.constraints.row_count
        return (
            f"<Problem: {self.sense} over {self.size} variables and {rows} constraints, "
            f"alpha={self.alpha:g}, measurements={self.measurements.name}>"
        )

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("a Problem is immutable; use replace() or observe()")

    def _with(self, **changes: Any) -> "Problem":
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
    if problem.noise_variance is None:
        raise InputError("noise_variance is missing. Give it (under [measurement] in a file).")
    return problem.noise_variance


def blend_of(problem: Problem, given: Any) -> Array:
    """A user's blend as a vector: numbers, numbers by name, or the name of a menu item."""
    menu = problem.measurements
    if isinstance(given, str) and isinstance(menu, Listed):
        item = inputs.positions((given,), menu.labels, "the menu", complete=False)[0]
        return np.asarray(menu.blends[item])
    if isinstance(given, str):
        raise InputError(
            f"the blend {given!r} is not numbers, a menu's item or a file that exists."
        )
    source = inputs.labelled(given, problem.variables)
    by_name = source.rows is not None or source.columns is not None
    return inputs.vector(source, problem.variables, "the blend", default=0.0 if by_name else None)


def _noise(given: Any) -> float:
    return real(given, "noise_variance", positive=True)


def variable_names(given: Sequence[str] | None, mean: Any, covariance: Any) -> inputs.Names:
    if given is None:
        source = inputs.labelled(mean)
        values = inputs.numbers(source.values, "mean")
        across = values.ndim == 2 and values.shape[1] > 1
        if isinstance(covariance, FactorCovariance):
            covariance = covariance.loadings
        spread = inputs.labelled(covariance)
        given = source.columns if across else source.rows
        given = given or (spread.rows if len(spread.rows or ()) == values.size else None)
        given = given or [f"x{j + 1}" for j in range(min(values.size, MOST_VARIABLES + 1))]
    whole(len(given), "the number of variables (the length of mean)", 1, MOST_VARIABLES)
    return inputs.distinct_names(given, "variables")


def _risk_aversion(alpha: Any, confidence: Any, rule: str, size: int) -> float:
    """α itself, or from a confidence by one of the two rules in §3 of the paper."""
    if rule not in ("value", "ellipsoid"):
        raise unknown("rule", rule, ["value", "ellipsoid"])
    if confidence is None:
        if rule != "value":
            raise InputError("rule turns a confidence into alpha. Give confidence, or drop rule.")
        return 0.0 if alpha is None else real(alpha, "alpha", least=0.0)
    if alpha is not None:
        raise InputError("alpha and confidence both set the risk aversion. Give only one.")
    level = real(confidence, "confidence")
    least = 0.5 if rule == "value" else 0.0
    if not least <= level < 1:
        raise InputError(f"confidence must be at least {least:g} and below 1, not {level:g}.")
    return float(ndtri(level) if rule == "value" else np.sqrt(chdtri(size, 1 - level)))
