"""`compare`: formulations × backends × instances × tolerances, timed in rounds."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from infoblend._common.checks import real, whole
from infoblend._common.errors import InputError
from infoblend._model.quantizer import MOST_LIFTED_POINTS
from infoblend._programs.program import Program
from infoblend._programs.solution import CONCLUSIVE
from infoblend._runner.resources import Resources
from infoblend._runner.runner import Job, run
from infoblend._runner.store import Row, key_of, stored_settings
from infoblend._solving import registry
from infoblend._solving.settings import Settings, resolve
from infoblend._studies.compared_programs import Formulation, compared_programs
from infoblend._studies.comparison_report import analyse_comparison
from infoblend._studies.instances import Source, each
from infoblend._studies.invocation import study
from infoblend._studies.report import Study, publish
from infoblend._studies.timed_solve import timed_solve
from infoblend._studies.variants import Added

_INSTANCES = (
    "example:drug,n=10",
    "example:mdp,n=12",
    "example:mdp,n=12,alpha=0",
    "example:polytope,n=10",
)
_REPEATS = 5


@study
def compare(
    instances: Source
    | Program
    | Sequence[Source | Program]
    | Mapping[str, Source | Program] = _INSTANCES,
    *,
    out: str | os.PathLike[str],
    formulations: Sequence[Formulation] | Mapping[str, Formulation] = ("robust", "sdp1", "compact"),
    families: Added | None = None,
    backends: Sequence[str] | None = None,
    tolerances: Sequence[float] = (1e-4, 1e-7),
    points: int = 5,
    seeds: int = 1,
    repeats: int | None = None,
    time_limit: float = 20.0,
    settings: Settings | None = None,
    resources: Resources | None = None,
) -> Study:
    """Time every backend on every program that it can solve, and check each answer.

    Args:
        instances: Problems, their files, examples, programs, and SDPA or CBF files, as a list or
            by name. The last two are solved as they stand.
        out: The study's folder. Calling again resumes it.
        formulations: What to make of each problem, as a list or by name: a name that `formulate`
            takes, or your own function from a problem to a `Program`, or its `module:function`.
        families: Your own families of constraints by name, as for `relaxations`.
        backends: All that are installed, by default.
        tolerances: Each is tried, and reported, on its own.
        points: The number of quantizer points in the relaxations.
        seeds: How many members of each random family of examples.
        repeats: Rounds of timings, in each of which the backends take turns. By default 5, or as
            many as the folder's study has.
        time_limit: Seconds for each solve, which a failure is charged too.
        settings: For the solvers' own options and the memory limit.
        resources: Where to run. All local cores by default.

    Returns:
        The study. Its table has a row for each program, backend and tolerance.

    Raises:
        InputError: If an argument is wrong, or the folder holds another study.

    Examples:
        >>> from infoblend.studies import compare
        >>> study = compare(
        ...     "example:drug,n=4",
        ...     out="solvers",
        ...     formulations=["robust"],
        ...     backends=["scs"],
        ...     tolerances=[1e-6],
        ...     repeats=1,
        ... )
        >>> study.table.status.tolist()
        ['optimal']
    """
    tolerances = each(tolerances, "tolerances", partial(real, positive=True))
    known = registry.backends() if backends is None else ()
    names = each(
        [one.name for one in known if one.available] if backends is None else backends,
        "backends",
        lambda name, _: registry.full_name(name),
    )
    adapters = {name: registry.open_backend(name) for name in names}
    base = resolve(settings, time_limit=real(time_limit, "time_limit", positive=True))
    whole(points, "points", 1, MOST_LIFTED_POINTS)
    if repeats is None:
        repeats = (stored_settings(out) or {"repeats": _REPEATS}).get("repeats") or 1
    whole(repeats, "repeats", 1, 100)
    programs, described = compared_programs(instances, seeds, formulations, families, points)

    jobs = []
    for turn in range(repeats):
        for program, tolerance in ((one, value) for one in programs for value in tolerances):
            able = [name for name in names if adapters[name].supports(program.kind)]
            for backend in able[turn % (len(able) or 1) :] + able[: turn % (len(able) or 1)]:
                labels = program.labels | {"backend": backend, "tolerance": tolerance}
                chosen = replace(base, backends={program.kind: backend}, tolerance=tolerance)
                job = Job(labels, partial(timed_solve, program.source, chosen), 2 * time_limit + 30)
                # The first round measures memory too, and finds what is worth timing again.
                jobs.append(
                    replace(
                        job, labels=labels | {"round": turn + 1}, only_if=partial(_solved, labels)
                    )
                    if turn
                    else replace(job, fresh=True)
                )
    if not jobs:
        raise InputError("none of these backends can solve any of these formulations.")
    recorded = described | {
        "backends": names,
        "tolerances": tolerances,
        "points": points,
        "repeats": repeats if repeats > 1 else None,
        "time_limit": time_limit,
        "options": base.options,
    }
    absent = [f"{one.name} is not installed: {one.cure}." for one in known if not one.available]
    store = run("compare", recorded, jobs, out, resources, absent)
    return publish(store, analyse_comparison(store))


def _solved(labels: Row, finished: Mapping[str, list[Row]]) -> bool:
    return finished[key_of(labels)][0]["status"] in CONCLUSIVE
