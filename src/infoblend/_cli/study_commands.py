"""Commands that run a study."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from infoblend._cli import options as o
from infoblend._cli.output import show, working
from infoblend._common.errors import InputError

if TYPE_CHECKING:
    from infoblend import Settings

_Files = Annotated[
    list[str] | None,
    Argument(metavar="[FILE]...", help="Problems or examples; a small set by default."),
]
_Out = Annotated[Path, Option(metavar="DIR", help="The study's folder. Run again to resume.")]
_Grid = Annotated[
    Path | None, Option(metavar="FILE", help="A TOML file of settings; flags override it.")
]
_Seeds = Annotated[int | None, Option(help="How many members of each random example family.")]
_Seed = Annotated[int | None, Option(help="Seed of the random numbers; 0 by default.")]
_Points = Annotated[int | None, Option(help="Quantizer points; 5 by default.")]
_Families = Annotated[
    list[str] | None,
    Option("--with", metavar="FAMILY", help="Also try each relaxation with this family added."),
]
_Memory = Annotated[float, Option(metavar="GIB", help="Stop a task that holds more.")]
_Seconds = Annotated[float | None, Option(metavar="SECONDS", help="For each solve, bound or step.")]
_LISTS = ("formulations", "backends", "tolerances", "relaxations", "sweeps", "policies")


def _listed(text: str) -> Any:
    return Option(metavar="A,B,…", help=text)


def compare(
    context: Context,
    out: _Out,
    files: Annotated[
        list[str] | None,
        Argument(
            metavar="[FILE]...",
            help="Problems, examples, programs or folders of programs; a small set by default.",
        ),
    ] = None,
    formulations: Annotated[
        str | None,
        _listed("Such as robust, compact+wedge, or MODULE:FUNCTION from a problem to a program."),
    ] = None,
    families: _Families = None,
    backends: Annotated[
        str | None, _listed("By default, all that are installed or in the config.")
    ] = None,
    tolerances: Annotated[str | None, _listed("1e-4,1e-7 by default.")] = None,
    points: _Points = None,
    seeds: _Seeds = None,
    repeats: Annotated[int | None, Option(help="Rounds of timings; 5 by default.")] = None,
    starts: Annotated[
        int | None,
        Option(metavar="K", help="Seeded starts for local solvers of nonconvex programs."),
    ] = None,
    optima: Annotated[
        Path | None, Option(metavar="FILE", help="Known optima: lines of a name and a value.")
    ] = None,
    time_limit: _Seconds = None,
    grid: _Grid = None,
    config: o.Config = None,
    workers: o.Workers = None,
    dask: o.Dask = None,
    memory_limit: _Memory = 4.0,
    as_json: o.Json = False,
) -> None:
    """Compare backends on formulations, instances and tolerances."""
    _run(context)


def relaxations(
    context: Context,
    out: _Out,
    files: _Files = None,
    relaxations: Annotated[
        str | None,
        _listed(
            "Such as cuts, best, compact+wedge or cuts+MODULE:FUNCTION; for programs, order-2."
        ),
    ] = None,
    families: _Families = None,
    sweeps: Annotated[
        str | None, _listed("Of alpha, points, noise, n, lemma8_cuts, families, grid; or none.")
    ] = None,
    points: _Points = None,
    true: Annotated[
        bool | None, Option("--true", help="Bound the true expectation, not its quantization.")
    ] = None,
    seeds: _Seeds = None,
    seed: _Seed = None,
    time_limit: _Seconds = None,
    grid: _Grid = None,
    backend: o.Backend = None,
    config: o.Config = None,
    workers: o.Workers = None,
    dask: o.Dask = None,
    memory_limit: _Memory = 4.0,
    as_json: o.Json = False,
) -> None:
    """Measure how tight each relaxation is."""
    _run(context)


def simulate(
    context: Context,
    out: _Out,
    files: _Files = None,
    policies: Annotated[
        str | None, _listed("Names, NAME+eig:K, or MODULE:FUNCTION for your own.")
    ] = None,
    steps: Annotated[int | None, Option(help="Measurements on each path; 10 by default.")] = None,
    paths: Annotated[int | None, Option(help="Runs of each policy; 30 by default.")] = None,
    truth: Annotated[
        str | None, Option(help="prior (default), fixed, or the coefficients.")
    ] = None,
    seeds: _Seeds = None,
    seed: _Seed = None,
    relaxation_points: Annotated[
        int | None, Option(help="Quantizer points in the policies' relaxations; 5 by default.")
    ] = None,
    time_limit: _Seconds = None,
    grid: _Grid = None,
    backend: o.Backend = None,
    config: o.Config = None,
    workers: o.Workers = None,
    dask: o.Dask = None,
    memory_limit: _Memory = 4.0,
    as_json: o.Json = False,
) -> None:
    """Simulate policies over a series of measurements."""
    _run(context)


def reproduce(
    context: Context,
    out: _Out,
    quick: Annotated[bool, Option("--quick", help="Fewer simulated paths: a few minutes.")] = False,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    dask: o.Dask = None,
    memory_limit: _Memory = 4.0,
    as_json: o.Json = False,
) -> None:
    """Reproduce the paper's tables and figures."""
    _run(context)


def _run(context: Context) -> None:
    """Call the study of the command's name. Each flag is its argument of the same name."""
    flags = dict(context.params)
    out, grid, as_json = Path(flags.pop("out")), flags.pop("grid", None), flags.pop("as_json")
    where = [flags.pop(name) for name in ("workers", "dask", "memory_limit")]
    with working() as progress:
        from infoblend import studies
        from infoblend.studies._catalogue import grid_arguments
        from infoblend.studies._shared.invocation import asked_as

        function = getattr(studies, str(context.info_name))
        arguments = {} if grid is None else grid_arguments(Path(grid), function)
        config, backend = flags.pop("config", None), flags.pop("backend", None)
        if (variants := arguments.pop("variants", {})) or config or backend:
            arguments["settings"] = _settings(config, variants, backend)
        resources = replace(studies.Resources(*where), progress=progress)
        with asked_as(_command_line(context)):
            study = function(out=out, resources=resources, **arguments | _arguments(flags))
    data = {
        "findings": study.findings,
        "rows": len(study.table),
        "results": str(out / "results.csv"),
        "report": str(out / "report.html"),
    }
    show(study, data, as_json=as_json)


def _arguments(flags: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in flags.items() if value not in (None, (), [])}
    for name in given.keys() & _LISTS:
        given[name] = [word.strip() for word in given[name].split(",")]
    if given.get("sweeps") == ["none"]:
        given["sweeps"] = []
    if "files" in given:
        given["instances"] = list(given.pop("files"))
    if "truth" in given:
        given["truth"] = o.blend_from(given["truth"])
    if "families" in given:
        given["families"] = dict.fromkeys(given["families"], True)
    if "tolerances" in given:
        try:
            given["tolerances"] = list(map(float, given["tolerances"]))
        except ValueError:
            wrong = flags["tolerances"]
            raise InputError(f"--tolerances must look like 1e-4,1e-7, not {wrong!r}.") from None
    return given


def _settings(config: str | None, variants: dict[str, Any], backend: str | None) -> "Settings":
    """The config file's, with a grid's variants."""
    from infoblend.modelling._solving.settings import resolve

    settings = o.settings_from(Path(config) if config else None)
    for label in variants.keys() & settings.variants.keys():
        if variants[label] != settings.variants[label]:
            raise InputError(f"the grid and the config file disagree about variants.{label}.")
    return resolve(replace(settings, variants={**settings.variants, **variants}), backend)


def _command_line(context: Context) -> str:
    words = ["infoblend", str(context.info_name), *(context.params.get("files") or ())]
    for parameter in context.command.params:
        value = context.params.get(str(parameter.name))
        if parameter.name not in ("files", "as_json") and value not in (None, parameter.default):
            for one in value if isinstance(value, list | tuple) else [value]:
                words += [parameter.opts[0]] if one is True else [parameter.opts[0], str(one)]
    return shlex.join(words)


COMMANDS = (compare, relaxations, simulate, reproduce)
