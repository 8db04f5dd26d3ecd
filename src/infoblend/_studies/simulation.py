"""`simulate`: policies over a series of measurements, all with the same random numbers."""

import inspect
import os
import pkgutil
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.checks import real, seed_value, whole
from infoblend._common.errors import InputError
from infoblend._decisions.deciding import decide
from infoblend._model import inputs
from infoblend._model.belief import Belief
from infoblend._model.measurements import Sphere
from infoblend._model.problem import Problem, belief_of, blend_of, noise_of, sign_of, with_belief
from infoblend._policies.catalogue import policy_named
from infoblend._policies.suggesting import suggest
from infoblend._runner.resources import Resources
from infoblend._runner.runner import MOST_TASKS, Job, run
from infoblend._runner.store import Row
from infoblend._solving.settings import Settings
from infoblend._studies.instances import Sources, digest, fingerprint, instances_of
from infoblend._studies.report import Study, publish
from infoblend._studies.simulation_report import analyse_simulation

OwnPolicy: TypeAlias = Callable[[Problem, np.random.Generator], Any]
Policy: TypeAlias = str | OwnPolicy
_TRUTH, _NOISE, _POLICY = range(3)  # separate random streams


@dataclass(frozen=True, eq=False)
class Plan:
    steps: int
    truth: Any
    seed: int
    relaxation_points: int
    settings: Settings


def simulate(
    instances: Sources = ("example:mdp",),
    *,
    out: str | os.PathLike[str],
    policies: Sequence[Policy] | Mapping[str, Policy] | None = None,
    steps: int = 10,
    paths: int = 30,
    truth: Any = "prior",
    seeds: int = 1,
    seed: int = 0,
    relaxation_points: int = 5,
    time_limit: float = 120.0,
    settings: Settings | None = None,
    resources: Resources | None = None,
) -> Study:
    """Run each policy for `steps` measurements, on `paths` draws of the noise.

    `truth` is "prior" (drawn for each path), "fixed" (drawn once) or the coefficients themselves.
    A policy is a name, `NAME+eig:K` for `eig` at every K-th step, or a function
    `(problem, rng) -> blend`. A path is stopped once it has taken `time_limit` seconds a step.
    """
    chosen = instances_of(instances, seeds)
    plan = Plan(
        whole(steps, "steps", 1, 10_000),
        truth,
        seed_value(seed),
        relaxation_points,
        settings or Settings(),
    )
    whole(paths, "paths", 1, MOST_TASKS)
    seconds = steps * real(time_limit, "time_limit", positive=True)
    jobs: list[Job] = []
    described: dict[str, str] = {}
    for one in chosen:
        suggest(
            one.problem, policy="fixed-decision", points=1, relaxation_points=relaxation_points
        )  # refuse bad input now
        _truth(one.problem, plan, 0)
        named = _named(policies, one.problem)
        described |= {name: _described(policy) for name, policy in named.items()}
        whole(len(jobs) + paths * len(named), "the number of tasks in the study", 1, MOST_TASKS)
        jobs += path_jobs({"instance": one.name}, one.problem, named, paths, plan, seconds)
    recorded = {
        "instances": {one.name: fingerprint(one.problem) for one in chosen},
        "policies": described,
        "steps": steps,
        "paths": paths,
        "truth": truth
        if isinstance(truth, str)
        else [_truth(one.problem, plan, 0) for one in chosen],
        "seed": seed,
        "relaxation_points": relaxation_points,
        "seconds_a_step": time_limit,
        "solvers": asdict(plan.settings),
    }
    store = run("simulate", recorded, jobs, out, resources)
    return publish(store, analyse_simulation(store))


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


def _named(
    policies: Sequence[Policy] | Mapping[str, Policy] | None, problem: Problem
) -> dict[str, Policy]:
    if policies is None:
        sphere = isinstance(problem.measurements, Sphere)
        policies = ["ascent", *["eig"] * sphere, "unit", "thompson", "fixed-decision"]
    if isinstance(policies, Mapping):
        return {str(name): _imported(policy) for name, policy in policies.items()}
    listed: list[Any] = list(policies) if isinstance(policies, list | tuple) else [policies]
    names = [
        policy if isinstance(policy, str) else getattr(policy, "__name__", "own")
        for policy in listed
    ]
    return dict(zip(inputs.distinct_names(names, "policies"), map(_imported, listed), strict=True))


def _imported(policy: Policy) -> Policy:
    """`module:function` names a user's own policy, looked for in the working folder too."""
    if not isinstance(policy, str) or ":" not in policy or "+eig:" in policy:
        return policy
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        function: OwnPolicy = pkgutil.resolve_name(policy)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"the policy {policy!r} cannot be imported: {error}.") from error
    return function


def _described(policy: Policy) -> str:
    """What must not change between the runs of one study."""
    if isinstance(policy, str):
        _options(policy)
        return policy
    if not callable(policy):
        raise InputError(f"a policy must be a name or a function, not {policy!r}.")
    if isinstance(policy, partial):
        return (
            f"{_described(policy.func)} with "
            f"{digest(repr((policy.args, policy.keywords)).encode())}"
        )
    try:
        text = inspect.getsource(policy)
    except (OSError, TypeError):
        code = getattr(policy, "__code__", None)
        text = repr((code.co_code, code.co_names)) if code else type(policy).__qualname__
    captured = [cell.cell_contents for cell in getattr(policy, "__closure__", None) or ()]
    constants = [value for value in captured if isinstance(value, int | float | str | np.ndarray)]
    return f"function {digest((text + repr(constants)).encode())}"


def _options(policy: str) -> dict[str, Any]:
    name, interleaved, period = policy.partition("+eig:")
    policy_named(name)
    if not interleaved:
        return {"policy": name}
    return {
        "policy": name,
        "interleave": whole(
            int(period) if period.isdecimal() else period, f"K in {policy}", 2, 10**6
        ),
    }


def _truth(problem: Problem, plan: Plan, path: int) -> Array:
    if not isinstance(plan.truth, str):
        return inputs.vector(plan.truth, problem.variables, "truth")
    if plan.truth not in ("prior", "fixed"):
        raise InputError(
            f'truth must be "prior", "fixed" or a list of coefficients, not {plan.truth!r}.'
        )
    rng = np.random.default_rng([plan.seed, _TRUTH, path if plan.truth == "prior" else 0])
    return np.asarray(belief_of(problem).sample(rng, 1)[0])


def _walk(problem: Problem, policy: Policy, path: int, plan: Plan) -> list[Row]:
    truth = _truth(problem, plan, path)
    informed = with_belief(problem.replace(alpha=0.0), Belief(truth, belief_of(problem).covariance))
    best = decide(informed).value
    noise = noise_of(problem) ** 0.5 * np.random.default_rng(
        [plan.seed, _NOISE, path]
    ).standard_normal(plan.steps)
    rng = np.random.default_rng([plan.seed, _POLICY, path])
    seed, seconds, rows = int(rng.integers(2**63)), 0.0, []
    for step in range(plan.steps + 1):
        decision = decide(problem, settings=plan.settings)
        true_value = float(truth @ decision.x) + problem.offset
        rows.append(
            {
                "step": step,
                "true_value": true_value,
                "regret": sign_of(problem) * (best - true_value),
                "robust_value": decision.value,
                "trace": float((problem.standard_deviations**2).sum()),
                "true_optimum": best,
                "seconds": seconds,
                "status": "ok",
            }
        )
        if step < plan.steps:
            start = time.perf_counter()
            if isinstance(policy, str):
                blend = suggest(
                    problem,
                    seed=seed,
                    step=step,
                    relaxation_points=plan.relaxation_points,
                    settings=plan.settings,
                    **_options(policy),
                ).u
            else:
                blend = blend_of(problem, policy(problem, rng))
                if not problem.measurements.contains(blend[None])[0]:
                    raise InputError(
                        f"the policy's blend is not in the set {problem.measurements.name}."
                    )
            seconds = time.perf_counter() - start
            problem = problem.observe(blend, float(truth @ blend + noise[step]))
    return rows
