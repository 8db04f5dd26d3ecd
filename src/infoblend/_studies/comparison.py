"""`compare`: formulations × backends × instances × tolerances."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from infoblend._bounds.formulating import FORMULATIONS, kind_of
from infoblend._common.checks import real, whole
from infoblend._common.errors import InputError
from infoblend._files.program_files import is_program_file, read_program
from infoblend._files.text import read_bytes
from infoblend._model.problem import Problem
from infoblend._model.quantizer import MOST_LIFTED_POINTS
from infoblend._programs.program import Kind, Program
from infoblend._runner.resources import Resources
from infoblend._runner.runner import Job, run
from infoblend._solving import registry
from infoblend._solving.settings import Settings
from infoblend._studies.comparison_report import analyse_comparison
from infoblend._studies.instances import (
    Sources,
    digest,
    each,
    fingerprint,
    instance,
    named_sources,
    one_of,
)
from infoblend._studies.report import Study, publish
from infoblend._studies.timed_solve import timed_solve

_INSTANCES = (
    "example:drug,n=10",
    "example:mdp,n=12",
    "example:mdp,n=12,alpha=0",
    "example:polytope,n=10",
)


def compare(
    instances: Sources = _INSTANCES,
    *,
    out: str | os.PathLike[str],
    formulations: Sequence[str] = ("robust", "sdp1", "compact"),
    backends: Sequence[str] | None = None,
    tolerances: Sequence[float] = (1e-4, 1e-7),
    points: int = 5,
    seeds: int = 1,
    time_limit: float = 20.0,
    settings: Settings | None = None,
    resources: Resources | None = None,
) -> Study:
    """Time every backend on every program that it can solve, and check each answer.

    Instances may also be SDPA or CBF files. `backends` defaults to all that are installed.
    """
    formulations = each(formulations, "formulations", one_of(FORMULATIONS))
    tolerances = each(tolerances, "tolerances", partial(real, positive=True))
    installed = [info.name for info in registry.backends() if info.available]
    names = each(
        installed if backends is None else backends,
        "backends",
        lambda name, _: registry.full_name(str(name)),
    )
    adapters = {name: registry.open_backend(name) for name in names}
    base = replace(settings or Settings(), time_limit=time_limit)
    whole(points, "points", 1, MOST_LIFTED_POINTS)

    programs: list[tuple[str, str, Kind, Problem | Program]] = []
    prints = {}
    for name, source in named_sources(instances, seeds).items():
        if not isinstance(source, Problem) and is_program_file(Path(source)):
            program = read_program(source)
            programs.append((name, "file", program.kind, program))
            prints[name] = digest(read_bytes(Path(source)))
        else:
            problem = instance(name, source).problem
            programs += [(name, form, kind_of(problem, form), problem) for form in formulations]
            prints[name] = fingerprint(problem)
    jobs = [
        Job(
            {
                "instance": name,
                "formulation": form,
                "kind": kind,
                "backend": backend,
                "tolerance": tolerance,
            },
            partial(
                timed_solve,
                source,
                form,
                points,
                replace(base, backends={kind: backend}, tolerance=tolerance),
            ),
            2 * time_limit + 30,
            fresh=True,
        )
        for name, form, kind, source in programs
        for tolerance in tolerances
        for backend in names
        if adapters[backend].supports(kind)
    ]
    if not jobs:
        raise InputError("none of these backends can solve any of these formulations.")
    recorded = {
        "instances": prints,
        "formulations": formulations,
        "backends": names,
        "tolerances": tolerances,
        "points": points,
        "time_limit": time_limit,
        "options": base.options,
    }
    store = run("compare", recorded, jobs, out, resources)
    return publish(store, analyse_comparison(store))
