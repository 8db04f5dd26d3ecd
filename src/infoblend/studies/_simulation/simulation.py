"""`simulate`: policies over a series of measurements, all with the same random numbers."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from infoblend._common.arrays import VectorLike
from infoblend._common.checks import real, seed_value, whole
from infoblend._common.errors import wrong_kind
from infoblend._common.workers.resources import Resources
from infoblend._policies.catalogue import resolve_policy
from infoblend._policies.suggestion import suggest
from infoblend._problem.blends.sets import Sphere
from infoblend._problem.problem import Problem
from infoblend._search.deciding import search_type
from infoblend.modelling._solving.settings import Settings, resolve
from infoblend.studies._shared.compared_solvers import check_chosen_options, recorded_settings
from infoblend.studies._shared.fingerprints import fingerprint, function_fingerprint
from infoblend.studies._shared.instances import Sources, by_name, instances_of
from infoblend.studies._shared.invocation import study
from infoblend.studies._shared.report import Study, publish
from infoblend.studies._shared.runner import MOST_TASKS, Job, run
from infoblend.studies._simulation.intervals import FEWEST_PATHS_TO_FIT
from infoblend.studies._simulation.paths import Plan, Policy, path_jobs, policy_options, truth_of
from infoblend.studies._simulation.simulation_report import analyse_simulation


@study
def simulate(
    instances: Sources = ("example:mdp",),
    *,
    out: str | os.PathLike[str],
    policies: Sequence[Policy] | Mapping[str, Policy] | None = None,
    steps: int = 10,
    paths: int = 30,
    truth: Literal["prior", "fixed"] | VectorLike = "prior",
    seeds: int = 1,
    seed: int = 0,
    relaxation_points: int = 5,
    time_limit: float = 120.0,
    settings: Settings | None = None,
    resources: Resources | None = None,
) -> Study:
    """Run each policy for a series of measurements, many times over, on the same random numbers.

    Args:
        instances: Problems, their files or examples, as a list or by name.
        out: The study's folder. Calling again resumes it.
        policies: As a list or by name. Each is a name that `suggest` takes, `NAME+eig:K` for `eig`
            at every K-th step, or your own function `(problem, rng) -> blend`, or its
            `module:function`. By default, five quick ones.
        steps: Measurements on each path.
        paths: How many times each policy runs.
        truth: The true coefficients: drawn from the `"prior"` for each path, drawn once and then
            `"fixed"`, or given. A smooth response draws a smooth truth.
        seeds: How many members of each random family of examples.
        seed: Of the truths, the noise and the policies.
        relaxation_points: Quantizer points for the policies that solve a relaxation.
        time_limit: A path is stopped once it has taken this many seconds a step.
        settings: The choice of backends.
        resources: Where to run. All local cores by default.

    Returns:
        The study. Its table has a row for each step of each path.

    Raises:
        InputError: If an argument is wrong, or the folder holds another study.

    Examples:
        >>> from infoblend.studies import simulate
        >>> study = simulate("example:mdp,n=4", out="paths", policies=["eig"], paths=1, steps=2)
        >>> study.table.step.tolist()
        [0, 1, 2]
    """
    whole(paths, "paths", 1, MOST_TASKS)
    chosen = instances_of(instances, seeds)
    plan = Plan(
        whole(steps, "steps", 1, 10_000),
        truth,
        seed_value(seed),
        relaxation_points,
        resolve(settings),
        forecast=isinstance(truth, str) and truth == "prior" and paths >= FEWEST_PATHS_TO_FIT,
    )
    seconds = steps * real(time_limit, "time_limit", positive=True)
    jobs: list[Job] = []
    described: dict[str, str] = {}
    for one in chosen:
        suggest(
            one.problem, policy="fixed-decision", points=1, relaxation_points=relaxation_points
        )  # refuse bad input now
        truth_of(one.problem, plan, 0)
        named = _named(policies, one.problem)
        described |= {
            name: one if isinstance(one, str) else function_fingerprint(one)
            for name, one in named.items()
        }
        whole(len(jobs) + paths * len(named), "the number of tasks in the study", 1, MOST_TASKS)
        jobs += path_jobs({"instance": one.name}, one.problem, named, paths, plan, seconds)
    recorded = {
        "instances": {one.name: fingerprint(one.problem) for one in chosen},
        "policies": described,
        "steps": steps,
        "paths": paths,
        "truth": truth
        if isinstance(truth, str)
        else [truth_of(one.problem, plan, 0) for one in chosen],
        "seed": seed,
        "relaxation_points": relaxation_points,
        "seconds_a_step": time_limit,
        "solvers": recorded_settings(plan.settings),
    }
    check_chosen_options(plan.settings, resources)
    store = run("simulate", recorded, jobs, out, resources)
    return publish(store, analyse_simulation(store))


def _named(policies: Any, problem: Problem) -> dict[str, Policy]:
    if policies is None:
        policies = ["ascent", "eig", "unit", "thompson", "fixed-decision"]
        if search_type(problem).estimates:
            policies.remove("unit")
        elif not isinstance(problem.measurements, Sphere):
            policies.remove("eig")
    return {name: _resolved(policy) for name, policy in by_name(policies, "policies").items()}


def _resolved(policy: Policy) -> Policy:
    if not isinstance(policy, str) and not callable(policy):
        raise wrong_kind("a policy", "a name, or a function (problem, rng) -> blend", policy)
    if callable(policy) or (":" in policy and "+eig:" not in policy):
        return resolve_policy(policy)
    policy_options(policy)
    return policy
