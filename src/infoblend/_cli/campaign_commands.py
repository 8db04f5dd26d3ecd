"""Commands that run a campaign."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import infoblend
from infoblend._cli import options as o
from infoblend._cli.output import show, working

_Campaign = Annotated[Path, Argument(metavar="CAMPAIGN", help="The campaign's JSON file.")]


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
    value: Annotated[float, Option(metavar="Y", help="The measured result.")],
    measure: Annotated[
        str | None, Option(metavar="U", help="The blend, if not the suggested one.")
    ] = None,
    noise_variance: Annotated[float | None, Option(help="This result's own noise.")] = None,
    as_json: o.Json = False,
) -> None:
    """Record the result of a measurement."""
    blend = None if measure is None else o.blend_from(measure)
    result = infoblend.Campaign(campaign).observe(value, blend, noise_variance=noise_variance)
    show(f"Recorded. {result}", result.to_dict(), as_json=as_json)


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
    """How the decision and its uncertainty have moved."""
    with working():
        result = infoblend.Campaign(campaign).status(
            backend=backend, settings=o.settings_from(config)
        )
        if plot is not None:
            result.plot(plot)
    show(result, as_json=as_json)


COMMANDS = (start, observe, undo, status)
