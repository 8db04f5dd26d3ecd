"""`reproduce`: the experiments in §8 of the paper, with `ascent` added."""

import os
import time
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from infoblend._common.checks import seed_value
from infoblend._common.workers.resources import Resources
from infoblend._policies.catalogue import PolicyName
from infoblend._policies.suggestion import suggest
from infoblend._problem.examples import drug, mdp
from infoblend._search.deciding import decide
from infoblend.modelling._solving.settings import Settings
from infoblend.studies._reproduction.reproduction_report import (
    DRUG_POLICIES,
    MDP_POLICIES,
    PERCENTILES,
    TABLE_2,
    TABLE_3_POLICIES,
    analyse_reproduction,
)
from infoblend.studies._shared.invocation import study
from infoblend.studies._shared.report import Study, publish
from infoblend.studies._shared.runner import Job, run
from infoblend.studies._shared.store import Row
from infoblend.studies._simulation.paths import Plan, path_jobs

FULL = {
    "paths": 100,
    "random_blends": 1000,
    "thompson_draws": 100,
    "alphas": [0, 0.25, 0.5, 0.75, 1],
}
QUICK = {"paths": 6, "random_blends": 1000, "thompson_draws": 100, "alphas": [0, 0.5, 1]}
_STEPS = 10
_HUNG_SECONDS = 1800.0
# The paper quantizes its relaxation at 5 points for the MDP, and at 2 for the drugs.
_MDP_POINTS, _DRUG_POINTS = 5, 2


@study
def reproduce(
    *,
    out: str | os.PathLike[str],
    quick: bool = False,
    seed: int = 0,
    resources: Resources | None = None,
) -> Study:
    """Tables 1–3 and Figures 1–9, beside the printed figures.

    Args:
        out: The study's folder. Calling again resumes it.
        quick: Simulate 6 paths in place of 100, which cuts the time to a minute or two.
        seed: Of the truths, the noise and the random policies.
        resources: Where to run. All local cores by default.

    Returns:
        The study. Its table has a row for each entry of a table, and for each step of a path.

    Raises:
        InputError: If an argument is wrong, or the folder holds another study.

    Examples:
        >>> from infoblend.studies import reproduce
        >>> reproduce(out="paper", quick=True)  # doctest: +SKIP
        Use ascent: it beats every entry of Table 3, ...
    """
    scale: dict[str, Any] = QUICK if quick else FULL
    jobs = [
        Job({"part": "table 2", "alpha": alpha}, partial(_distribution, alpha), _HUNG_SECONDS)
        for alpha in TABLE_2
    ]
    jobs += [
        Job(
            {"part": "table 3", "alpha": float(alpha), "policy": policy},
            partial(_improvement, alpha, policy, scale, seed_value(seed)),
            _HUNG_SECONDS,
        )
        for alpha in scale["alphas"]
        for policy in TABLE_3_POLICIES
    ]
    for name, problem, policies, points in (
        ("mdp", mdp(), MDP_POLICIES, _MDP_POINTS),
        ("drug", drug(), DRUG_POLICIES, _DRUG_POINTS),
    ):
        plan = Plan(_STEPS, "fixed", seed, points, Settings())
        jobs += path_jobs(
            {"part": name},
            problem,
            {policy: policy for policy in policies},
            scale["paths"],
            plan,
            _HUNG_SECONDS,
        )
    store = run("reproduce", {"quick": quick, "seed": seed, **scale}, jobs, out, resources)
    return publish(store, analyse_reproduction(store))


def _distribution(alpha: float) -> list[Row]:
    decision = decide(drug(alpha=alpha))
    mean, deviation = decision.expected_value, decision.standard_deviation
    percentiles = {f"p{level}": mean + deviation * ndtri(level / 100) for level in PERCENTILES}
    return [{"status": "ok", "mean": mean, "std": deviation, **percentiles}]


def _improvement(alpha: float, policy: PolicyName, scale: dict[str, Any], seed: int) -> list[Row]:
    problem, start = drug(alpha=alpha), time.perf_counter()
    samples = scale["random_blends"] if policy == "rand" else None
    results = [
        suggest(
            problem,
            policy=policy,
            samples=samples,
            seed=seed,
            step=draw,
            relaxation_points=_DRUG_POINTS,
        )
        for draw in range(scale["thompson_draws"] if policy == "thompson" else 1)
    ]
    values = np.array([result.improvement for result in results])
    return [
        {
            "status": "ok",
            "improvement": values.mean(),
            "standard_error": values.std(ddof=1) / len(values) ** 0.5 if len(values) > 1 else None,
            "percent_of_value": 100 * values.mean() / results[0].decision.value,
            "seconds": time.perf_counter() - start,
            "backend": results[0].backend,
        }
    ]
