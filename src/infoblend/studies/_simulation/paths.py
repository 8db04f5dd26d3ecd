"""One simulated path: a truth, a policy, and a series of noisy measurements."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.checks import whole
from infoblend._common.errors import InputError, SolverError, UnboundedError, unknown
from infoblend._policies.catalogue import POLICIES, OwnPolicy, own_blend
from infoblend._policies.suggestion import suggest
from infoblend._problem import inputs
from infoblend._problem.belief import Belief
from infoblend._problem.problem import Problem, belief_of, item_noise, sign_of
from infoblend._problem.surfaces import Conditioned, Plane, Surface, present_noise, surface_of
from infoblend._search.deciding import decide, search_type
from infoblend._search.evaluation import evaluate
from infoblend._search.recipes.regions import blend_region, decision_region
from infoblend.modelling._solving.settings import Settings
from infoblend.studies._shared.runner import Job
from infoblend.studies._shared.store import Row

Policy: TypeAlias = str | OwnPolicy
_TRUTH, _NOISE, _POLICY = range(3)  # separate random streams
_ANCHORS, _JITTER = 128, 1e-6
_FORECAST_POINTS = 61  # they keep 99.93% of the variance, so the bias is far inside any interval


@dataclass(frozen=True, eq=False)
class Plan:
    """`forecast` adds up each step's expected improvement, for a truth drawn from the prior."""

    steps: int
    truth: Any
    seed: int
    relaxation_points: int
    settings: Settings
    forecast: bool = False


def path_jobs(
    labels: Row,
    problem: Problem,
    policies: Mapping[str, Policy],
    paths: int,
    plan: Plan,
    seconds: float,
) -> list[Job]:
    return [
        Job(
            {**labels, "sense": problem.sense, "policy": name, "path": path},
            partial(_walk, problem, policy, path, plan),
            seconds,
        )
        for path in range(paths)
        for name, policy in policies.items()
    ]


def policy_options(policy: str) -> dict[str, Any]:
    name, interleaved, period = policy.partition("+eig:")
    if name not in POLICIES:
        raise unknown("policy", name, POLICIES)
    if not interleaved:
        return {"policy": name}
    return {
        "policy": name,
        "interleave": whole(
            int(period) if period.isdecimal() else period, f"K in {policy}", 2, 10**6
        ),
    }


def truth_of(problem: Problem, plan: Plan, path: int) -> Array:
    if not isinstance(plan.truth, str):
        return inputs.vector(plan.truth, problem.variables, "truth")
    if plan.truth not in ("prior", "fixed"):
        raise InputError(
            f'truth must be "prior", "fixed" or a list of coefficients, not {plan.truth!r}.'
        )
    rng = np.random.default_rng([plan.seed, _TRUTH, path if plan.truth == "prior" else 0])
    return np.asarray(belief_of(problem).sample(rng, 1)[0])


def _walk(problem: Problem, policy: Policy, path: int, plan: Plan) -> list[Row]:
    truth, sign, noise = (
        _true_surface(problem, plan, path),
        sign_of(problem),
        present_noise(problem),
    )
    best = _true_optimum(problem, truth)
    # A smooth response is fitted again after each result, so its forecasts are not unbiased.
    forecasting = plan.forecast and not search_type(problem).estimates
    draws = np.random.default_rng([plan.seed, _NOISE, path]).standard_normal(plan.steps)
    rng = np.random.default_rng([plan.seed, _POLICY, path])
    seed, seconds, chooser, forecast, rows = int(rng.integers(2**63)), 0.0, "", np.nan, []
    for step in range(plan.steps + 1):
        decision = decide(problem, settings=plan.settings)
        true_value = _outcome(truth, decision.x) + problem.offset
        row = {
            "step": step,
            "true_value": true_value,
            "regret": sign * (best - true_value),
            "robust_value": decision.value,
            "trace": float((problem.standard_deviations**2).sum()),
            "true_optimum": best,
            "seconds": seconds,
            "status": "ok",
            "backend": ", ".join(sorted({decision.backend, *chooser.split(", ")} - {""})),
        }
        if forecasting:
            # Each forecast has the same mean as its measure; see docs/studies.md.
            forecast = forecast if step else decision.value
            row["forecast_robust_value"] = forecast
            row["forecast_true_value"] = forecast + decision.expected_value - decision.value
        rows.append(row)
        if step == plan.steps:
            break
        start = time.perf_counter()
        if isinstance(policy, str):
            suggestion = suggest(
                problem,
                seed=seed,
                step=step,
                relaxation_points=plan.relaxation_points,
                settings=plan.settings,
                **policy_options(policy),
            )
            blend, chooser, item = suggestion.u, suggestion.backend, suggestion.item
        else:
            blend, item = own_blend(policy, problem, rng), None
        own_noise = item_noise(problem, item, blend)
        seconds = time.perf_counter() - start
        measured = item if own_noise and item else blend
        if forecasting:
            forecast += sign * _expected_improvement(problem, measured, plan.settings)
        result = float(_outcome(truth, blend) + (own_noise or noise) ** 0.5 * draws[step])
        problem = problem.observe(measured, result)
    return rows


def _true_surface(problem: Problem, plan: Plan, path: int) -> Surface:
    """Only its mean is used. A smooth truth passes through a joint draw at many recipes."""
    coefficients = truth_of(problem, plan, path)
    if problem.response == "linear" or not isinstance(plan.truth, str):
        return Plane(Belief(coefficients, belief_of(problem).covariance))
    rng = np.random.default_rng([plan.seed, _TRUTH, path if plan.truth == "prior" else 0])
    regions = decision_region(problem), blend_region(problem)
    anchors = np.vstack([rng.permutation(one.sample(rng, _ANCHORS))[:_ANCHORS] for one in regions])
    surface = surface_of(problem)
    jitter = _JITTER * surface.moments(anchors)[1].max()
    return Conditioned(surface, anchors, jitter, rng.standard_normal(len(anchors)))


def _outcome(truth: Surface, recipe: Array) -> float:
    return float(truth.moments(recipe[None])[0][0])


def _true_optimum(problem: Problem, truth: Surface) -> float:
    """Find the best value under the truth; NaN if it is unbounded, as policies still compare."""
    try:
        return search_type(problem).best_value(problem, truth)
    except UnboundedError:
        return np.nan


def _expected_improvement(problem: Problem, blend: Any, settings: Settings) -> float:
    """NaN if it cannot be had. The report then does without the forecasts."""
    try:
        return evaluate(problem, blend, points=_FORECAST_POINTS, settings=settings).improvement
    except (UnboundedError, SolverError):
        return np.nan
