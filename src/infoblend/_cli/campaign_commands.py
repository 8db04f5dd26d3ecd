"""Commands that run a campaign."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

from typer import Argument, Option

import infoblend
from infoblend._cli import options as o
from infoblend._cli.output import show, working
from infoblend._common.errors import InputError

_Campaign = Annotated[Path, Argument(metavar="CAMPAIGN", help="The campaign's JSON file.")]
_Run = Annotated[list[int], Option(metavar="N", help="The run's number.")]
_Also = Annotated[
    list[str] | None,
    Option(metavar="NAME=Y", help="The run's entry in another column, such as crack=3."),
]
_Value = TypeVar("_Value")


def start(file: o.File, campaign: _Campaign, as_json: o.Json = False) -> None:
    """Start a campaign from a problem. It never overwrites a file."""
    with working():
        result = infoblend.Campaign.start(infoblend.load(file), campaign).status()
    show(
        f"{result.decision}\nStarted. Next: infoblend suggest {campaign}",
        result.to_dict(),
        as_json=as_json,
    )


def observe(
    campaign: _Campaign,
    value: Annotated[
        list[float] | None,
        Option(metavar="Y", help="The measured result. Repeat it for several runs, in order."),
    ] = None,
    run: Annotated[
        list[int] | None,
        Option(
            metavar="N",
            help="The run of each value, if not the first that waits. Replicates share one.",
        ),
    ] = None,
    measure: Annotated[
        list[str] | None, Option(metavar="U", help="The blend of each, if not the suggested one.")
    ] = None,
    noise_variance: Annotated[
        list[float] | None, Option(help="These results' own noise: one for all, or one each.")
    ] = None,
    standard_error: Annotated[
        list[float] | None, Option(help="The same, as the root of that variance.")
    ] = None,
    also: _Also = None,
    worksheet: Annotated[
        Path | None, Option("--from", metavar="PATH", help="A filled-in worksheet.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Record results: all of them, or none if one is wrong."""
    opened = infoblend.Campaign(campaign)
    noise_variance = _variances(noise_variance, standard_error)
    if worksheet is not None:
        if value or run or measure or noise_variance or also:
            raise InputError("--from holds the runs and their results. Give nothing beside it.")
        return show(opened.observe_worksheet(worksheet), as_json=as_json)
    if not value:
        raise InputError("give the result with --value, or a worksheet with --from.")
    if noise_variance and len(noise_variance) == 1:
        noise_variance *= len(value)
    blends = [o.blend_from(text) for text in measure] if measure else None
    recorded = opened.observe_many(
        value,
        blends,
        noise_variances=noise_variance or None,
        runs=run or None,
        others=_entries(also, len(value)),
    )
    if len(recorded.observations) > 1:
        return show(recorded, as_json=as_json)
    result = replace(recorded.observations[0], notes=recorded.notes)
    return show(f"Recorded. {result}", result.to_dict(), as_json=as_json)


def amend(
    campaign: _Campaign,
    run: _Run,
    value: Annotated[list[float] | None, Option(metavar="Y", help="The right result.")] = None,
    measure: Annotated[list[str] | None, Option(metavar="U", help="The right blend.")] = None,
    noise_variance: Annotated[list[float] | None, Option(help="The right noise.")] = None,
    standard_error: Annotated[list[float] | None, Option(help="The same, as its root.")] = None,
    also: _Also = None,
    as_json: o.Json = False,
) -> None:
    """Correct any run, or bring back one that was dropped. The file keeps what it was."""
    noise_variance = _variances(noise_variance, standard_error)
    blend = o.blend_from(_one(measure, "--measure")) if measure else None
    result = infoblend.Campaign(campaign).amend(
        _one(run, "--run"),
        _one(value, "--value") if value else None,
        blend,
        noise_variance=_one(noise_variance, "--noise-variance") if noise_variance else None,
        others=_entries(also, 1)[0],
    )
    show(f"Amended. {result}", result.to_dict(), as_json=as_json)


def drop(campaign: _Campaign, run: _Run, as_json: o.Json = False) -> None:
    """Withdraw a run, whether it is done or not. The file keeps what it was."""
    from infoblend._common.results import plain

    result = infoblend.Campaign(campaign).drop(_one(run, "--run"))
    show(f"Dropped run {result.run}. To bring it back, use amend.", plain(result), as_json=as_json)


def revise(
    campaign: _Campaign,
    file: Annotated[
        str | None,
        Argument(metavar="[FILE]", help="A problem file, or just the tables that change."),
    ] = None,
    response: Annotated[
        str | None, Option(help="linear or smooth from now on, fitted to all the runs.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Take new constraints, risk, blends or response, and keep the prior and every result."""
    from infoblend._lab.loading import load_rules

    with working():
        opened = infoblend.Campaign(campaign)
        if file is None and response is None:
            raise InputError("give a problem file with the new rules, or --response.")
        rules = None if file is None else load_rules(file, opened.problem)
        result = opened.revise(rules, response=cast("Any", response))
    show(f"Revised. {result}", result.to_dict(), as_json=as_json)


def undo(campaign: _Campaign, as_json: o.Json = False) -> None:
    """Take back the last observation."""
    result = infoblend.Campaign(campaign).undo()
    show(f"Taken back. {result}", result.to_dict(), as_json=as_json)


def status(
    campaign: _Campaign,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the history to a PNG, SVG or PDF.")
    ] = None,
    backend: o.Backend = None,
    config: o.Config = None,
    as_json: o.Json = False,
) -> None:
    """The runs, and how the decision and its uncertainty have moved."""
    with working():
        result = infoblend.Campaign(campaign).status(
            backend=backend, settings=o.settings_from(config)
        )
        if plot is not None:
            result.plot(plot)
        text, data = ("", result.to_dict()) if as_json else (str(result), None)  # these solve too
    show(text, data, as_json=as_json)


def _variances(variances: list[float] | None, errors: list[float] | None) -> list[float] | None:
    if variances and errors:
        raise InputError("--noise-variance and --standard-error say the same thing. Give one.")
    for error in (error for error in errors or () if not 0 < error < 1e75):
        raise InputError(f"--standard-error must be finite and greater than 0, not {error:g}.")
    return [error**2 for error in errors] if errors else variances


def _entries(texts: list[str] | None, count: int) -> list[dict[str, float | str]]:
    """Give each of so many values its entries. A column is named once for each, in order."""
    from infoblend._lab.sheets.cells import number

    columns: dict[str, list[float | str]] = {}
    for text in texts or ():
        name, _, cell = (part.strip() for part in text.rpartition("="))
        if not (name and cell):
            raise InputError(f"--also must look like crack=3, not {text!r}.")
        value = number(cell.rstrip("% "), ".") if "," not in cell else None
        columns.setdefault(name, []).append(cell if value is None else value)
    for name in (name for name, cells in columns.items() if len(cells) != count):
        raise InputError(f"give --also {name}=… once for each value.")
    return [{name: cells[k] for name, cells in columns.items()} for k in range(count)]


def _one(given: list[_Value], flag: str) -> _Value:
    """A repeated flag would otherwise lose all but its last value."""
    if len(given) > 1:
        raise InputError(f"give {flag} once: this command changes one run at a time.")
    return given[0]


COMMANDS = (start, observe, amend, drop, undo, revise, status)
