"""`compare`: formulations × backends × instances × tolerances, timed in rounds."""

import os
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

from infoblend._common.checks import real, whole
from infoblend._common.errors import InputError
from infoblend._common.workers.resources import Resources
from infoblend._problem.quantizer import MOST_LIFTED_POINTS
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import CONCLUSIVE
from infoblend.modelling._solving.settings import Settings, resolve
from infoblend.studies._comparison.compared_programs import Compared, Formulation, compared_programs
from infoblend.studies._comparison.comparison_report import analyse_comparison
from infoblend.studies._comparison.known_optima import Optima, known_optima
from infoblend.studies._comparison.timed_solve import timed_solve
from infoblend.studies._shared.compared_solvers import (
    check_options,
    compared_solvers,
    recorded_options,
)
from infoblend.studies._shared.instances import Source, each
from infoblend.studies._shared.invocation import study
from infoblend.studies._shared.report import Study, publish
from infoblend.studies._shared.runner import MOST_TASKS, Job, run
from infoblend.studies._shared.store import Row, key_of, stored_settings
from infoblend.studies._shared.variants import Added

_INSTANCES = (
    "example:drug,n=10",
    "example:mdp,n=12",
    "example:mdp,n=12,alpha=0",
    "example:polytope,n=10",
)
_TOLERANCES = (1e-4, 1e-7)
_REPEATS, _MOST_STARTS = 5, 1_000
_SECONDS, _START_UP = 20.0, 30.0
# These only choose among tasks, or judge their results, so they may change from run to run.
_FREE = ("backends", "options", "variants", "tolerances", "repeats", "starts", "optima")


@study
def compare(
    instances: Source
    | Program
    | Sequence[Source | Program]
    | Mapping[str, Source | Program] = _INSTANCES,
    *,
    out: str | os.PathLike[str],
    formulations: Sequence[Formulation] | Mapping[str, Formulation] | None = None,
    families: Added | None = None,
    backends: Sequence[str] | None = None,
    tolerances: Sequence[float] | None = None,
    points: int = 5,
    seeds: int = 1,
    repeats: int | None = None,
    starts: int | None = None,
    optima: Optima | None = None,
    time_limit: float | None = None,
    settings: Settings | None = None,
    resources: Resources | None = None,
) -> Study:
    """Time every backend on every program that it can solve, and check each answer.

    Args:
        instances: Problems, their files, examples, programs, and SDPA, CBF, MPS or LP files or
            folders of them, as a list or by name. Programs are solved as they stand.
        out: The study's folder. Calling again runs only what is new.
        formulations: What to make of each problem, as a list or by name: a name that `formulate`
            takes, or your own function from a problem to a `Program`, or its `module:function`.
            By default `robust`, `sdp1` and `compact`. If given, a linear MPS or LP file that is
            named by itself is a problem.
        families: Your own families of constraints by name, as for `relaxations`.
        backends: Or variants. By default, all that are installed or that `settings` names.
        tolerances: Each is tried, and reported, on its own. By default that of `settings`, or
            else 1e-4 and 1e-7.
        points: The number of quantizer points in the relaxations.
        seeds: How many members of each random family of examples.
        repeats: Rounds of timings, in each of which the backends take turns. By default 5, or as
            many as the folder's study has.
        starts: On a nonconvex program, every local solver runs from this many seeded points.
        optima: By instance, a known optimum, `infeasible` or `unbounded`; or a file of them.
        time_limit: Seconds for each solve, which a failure is charged too. By default that of
            `settings`, or else 20.
        settings: For variants, the solvers' own options and the memory limit.
        resources: Where to run. All local cores by default.

    Returns:
        The study. Its table has a row for each program, backend, tolerance and start.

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
    base = resolve(settings)
    if tolerances is None:
        tolerances = [base.tolerance] if base.tolerance else _TOLERANCES
    tolerances = each(tolerances, "tolerances", partial(real, positive=True))
    if time_limit is None:
        time_limit = base.time_limit or _SECONDS
    base = replace(base, time_limit=real(time_limit, "time_limit", positive=True))
    solvers, notes = compared_solvers(backends, base)
    whole(points, "points", 1, MOST_LIFTED_POINTS)
    if repeats is None:
        repeats = (stored_settings(out) or {"repeats": _REPEATS}).get("repeats") or 1
    whole(repeats, "repeats", 1, 100)
    if starts is not None:
        whole(starts, "starts", 1, _MOST_STARTS)
    programs, described, skipped = compared_programs(
        instances, seeds, formulations, families, points
    )
    counts = Counter(one.instance for one in programs)
    known = known_optima(optima, [name for name, count in counts.items() if count == 1])
    if starts and not any(one.kind == "qcqp" for one in programs):
        raise InputError("starts are for nonconvex programs, and there is none. Try qcqp.")

    adapters = {one.label: one.open() for one in solvers}
    able = {
        program: [name for name, one in adapters.items() if program.suits(name, one)]
        for program in programs
    }
    if not any(able.values()):
        raise InputError("none of these backends can solve any of these formulations.")
    notes += [
        f"No backend here solves {one.instance} ({one.formulation})."
        for one in able
        if not able[one]
    ]
    jobs = []
    for turn, program, tolerance in product(range(repeats), programs, tolerances):
        chosen, order = replace(base, backends={}, tolerance=tolerance), deque(able[program])
        order.rotate(-turn)
        for name in order:
            is_local = program.kind == "qcqp" and not adapters[name].is_global
            numbers = range(1, starts + 1) if starts and is_local else [None]
            jobs += [_job(program, name, chosen, start, turn) for start in numbers]
        whole(len(jobs), "the number of tasks in the study", 0, MOST_TASKS)
    check_options(
        [one for one in solvers if any(one.label in names for names in able.values())],
        resources or Resources(),
    )
    recorded = described | {
        "backends": list(adapters),
        "compared": {
            one.label: {"backend": one.backend, "options": recorded_options(one.options)}
            for one in solvers
        },
        "options": {one.label: one.options for one in solvers if one.options},
        "variants": {one.label: one.backend for one in solvers if one.label != one.backend},
        "tolerances": tolerances,
        "points": points,
        "repeats": repeats if repeats > 1 else None,
        "starts": starts,
        "optima": known,
        "time_limit": time_limit,
    }
    store = run("compare", recorded, jobs, out, resources, [*notes, *skipped], _FREE)
    return publish(store, analyse_comparison(store))


def _job(program: Compared, backend: str, settings: Settings, start: int | None, turn: int) -> Job:
    """The first round measures memory too, and finds what is worth timing again."""
    labels = program.labels | {"backend": backend, "tolerance": settings.tolerance}
    if start is not None:
        labels["start"] = start
    call = partial(timed_solve, program.source, backend, settings, start)
    seconds = 2 * (settings.time_limit or _SECONDS) + _START_UP
    if turn == 0:
        return Job(labels, call, seconds, fresh=start in (None, 1))
    return Job(labels | {"round": turn + 1}, call, seconds, only_if=partial(_solved, labels))


def _solved(labels: Row, finished: Mapping[str, list[Row]]) -> bool:
    return finished[key_of(labels)][0]["status"] in CONCLUSIVE
