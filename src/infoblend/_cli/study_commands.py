"""Commands that run a study."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from infoblend._cli import options as o
from infoblend._cli.output import show, working
from infoblend._common.errors import InputError

_Files = Annotated[
    list[str] | None,
    Argument(metavar="[FILE]...", help="Problems or examples; a small set by default."),
]
_Out = Annotated[Path, Option(metavar="DIR", help="The study's folder. Run again to resume.")]
_Grid = Annotated[
    Path | None, Option(metavar="FILE", help="A TOML file of settings; flags override it.")
]
_Seeds = Annotated[int | None, Option(help="How many members of each random example family.")]
_Count = Annotated[int | None, Option()]
_List = Annotated[str | None, Option(metavar="A,B,…")]
_Workers = Annotated[int | None, Option(help="Local processes; all cores by default.")]
_Dask = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")]
_Memory = Annotated[float, Option(metavar="GIB", help="Stop a task that holds more.")]
_Seconds = Annotated[float | None, Option(metavar="SECONDS", help="For each solve, bound or step.")]


def compare(
    out: _Out,
    files: _Files = None,
    formulations: _List = None,
    backends: _List = None,
    tolerances: _List = None,
    points: _Count = None,
    seeds: _Seeds = None,
    time_limit: _Seconds = None,
    grid: _Grid = None,
    config: o.Config = None,
    workers: _Workers = None,
    dask: _Dask = None,
    memory_limit: _Memory = 4.0,
    as_json: o.Json = False,
) -> None:
    """Compare backends on formulations, instances and tolerances."""
    try:
        numbers = None if tolerances is None else [float(word) for word in tolerances.split(",")]
    except ValueError:
        raise InputError(f"--tolerances must look like 1e-4,1e-7, not {tolerances!r}.") from None
    given: dict[str, Any] = {
        "instances": files or None,
        "formulations": _words(formulations),
        "backends": _words(backends),
        "tolerances": numbers,
    }
    given |= {
        "points": points,
        "seeds": seeds,
        "time_limit": time_limit,
        "settings": o.settings_from(config),
    }
    _run("compare", given, out, grid, (workers, dask, memory_limit), as_json)


def relaxations(
    out: _Out,
    files: _Files = None,
    relaxations: _List = None,
    sweeps: Annotated[
        str | None,
        Option(metavar="A,B,…", help="Of alpha, points, noise, n, lemma8_cuts, families; or none."),
    ] = None,
    points: _Count = None,
    seeds: _Seeds = None,
    seed: _Count = None,
    time_limit: _Seconds = None,
    grid: _Grid = None,
    backend: o.Backend = None,
    config: o.Config = None,
    workers: _Workers = None,
    dask: _Dask = None,
    memory_limit: _Memory = 4.0,
    as_json: o.Json = False,
) -> None:
    """Measure how tight each relaxation is."""
    given: dict[str, Any] = {
        "instances": files or None,
        "relaxations": _words(relaxations),
        "sweeps": [] if sweeps == "none" else _words(sweeps),
    }
    given |= {"points": points, "seeds": seeds, "seed": seed, "time_limit": time_limit}
    _run(
        "relaxations",
        given | {"settings": o.settings_from(config, backend)},
        out,
        grid,
        (workers, dask, memory_limit),
        as_json,
    )


def simulate(
    out: _Out,
    files: _Files = None,
    policies: Annotated[
        str | None,
        Option(metavar="A,B,…", help="Names, NAME+eig:K, or MODULE:FUNCTION for your own."),
    ] = None,
    steps: _Count = None,
    paths: _Count = None,
    truth: Annotated[
        str | None, Option(help="prior (default), fixed, or the coefficients.")
    ] = None,
    seeds: _Seeds = None,
    seed: _Count = None,
    relaxation_points: _Count = None,
    time_limit: _Seconds = None,
    grid: _Grid = None,
    backend: o.Backend = None,
    config: o.Config = None,
    workers: _Workers = None,
    dask: _Dask = None,
    memory_limit: _Memory = 4.0,
    as_json: o.Json = False,
) -> None:
    """Simulate policies over a series of measurements."""
    given: dict[str, Any] = {
        "instances": files or None,
        "policies": _words(policies),
        "truth": truth and o.blend_from(truth),
    }
    given |= {
        "steps": steps,
        "paths": paths,
        "seeds": seeds,
        "seed": seed,
        "time_limit": time_limit,
    }
    given |= {"relaxation_points": relaxation_points, "settings": o.settings_from(config, backend)}
    _run("simulate", given, out, grid, (workers, dask, memory_limit), as_json)


def reproduce(
    out: _Out,
    quick: Annotated[bool, Option("--quick", help="Fewer simulated paths: a few minutes.")] = False,
    seed: o.Seed = 0,
    workers: _Workers = None,
    dask: _Dask = None,
    memory_limit: _Memory = 4.0,
    as_json: o.Json = False,
) -> None:
    """Reproduce the paper's tables and figures."""
    _run(
        "reproduce",
        {"quick": quick, "seed": seed},
        out,
        None,
        (workers, dask, memory_limit),
        as_json,
    )


def _words(text: str | None) -> list[str] | None:
    return None if text is None else [word.strip() for word in text.split(",")]


def _run(
    name: str,
    flags: dict[str, Any],
    out: Path,
    grid: Path | None,
    where: tuple[int | None, str | None, float],
    as_json: bool,
) -> None:
    with working() as progress:
        from infoblend import studies
        from infoblend._studies.catalogue import grid_arguments

        function = getattr(studies, name)
        arguments = {} if grid is None else grid_arguments(grid, function)
        arguments |= {key: value for key, value in flags.items() if value is not None}
        study = function(out=out, resources=studies.Resources(*where, progress), **arguments)
    data = {
        "findings": study.findings,
        "rows": len(study.table),
        "results": str(out / "results.csv"),
        "report": str(out / "report.html"),
    }
    show(study, data, as_json=as_json)


COMMANDS = (compare, relaxations, simulate, reproduce)
