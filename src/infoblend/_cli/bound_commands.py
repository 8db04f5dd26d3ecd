"""Commands about bounds and the programs behind them."""

from pathlib import Path
from typing import Annotated

from typer import Option

import infoblend
from infoblend._cli import options as o
from infoblend._cli.output import show, working


def bound(
    file: o.File,
    relaxation: Annotated[
        str, Option(help="printed, printed-reduced, compact, cuts, slices or best.")
    ] = "compact",
    points: o.Points = 5,
    true: Annotated[
        bool, Option("--true", help="Bound the true expectation, not its quantization.")
    ] = False,
    gap: o.Gap = 0.01,
    add: Annotated[
        list[str] | None, Option("--with", metavar="FAMILY", help="Add a family of constraints.")
    ] = None,
    drop: Annotated[
        list[str] | None, Option("--without", metavar="FAMILY", help="Leave one out.")
    ] = None,
    lemma8_cuts: Annotated[
        int, Option(metavar="M", help="The number of Lemma 8 cuts in printed.")
    ] = 5,
    seed: o.Seed = 0,
    backend: o.Backend = None,
    config: o.Config = None,
    time_limit: o.TimeLimit = None,
    tolerance: o.Tolerance = None,
    as_json: o.Json = False,
) -> None:
    """A certified upper bound on any blend's improvement."""
    with working() as progress:
        result = infoblend.bound(
            infoblend.load(file),
            relaxation=relaxation,
            points=points,
            true=true,
            gap=gap,
            families=dict.fromkeys(add or (), True) | dict.fromkeys(drop or (), False),
            lemma8_cuts=lemma8_cuts,
            seed=seed,
            backend=backend,
            settings=o.settings_from(config, time_limit=time_limit, tolerance=tolerance),
            progress=progress,
        )
    show(result, as_json=as_json)


def export(
    file: o.File,
    formulation: Annotated[
        str,
        Option(help="robust, dual, one-point, sdp1, printed, printed-reduced, compact or cuts."),
    ],
    out: Annotated[
        Path, Option(metavar="PATH", help="A name ending in .cbf, or in .dat-s for SDPA.")
    ],
    points: o.Points = 5,
    as_json: o.Json = False,
) -> None:
    """Write a formulation as an SDPA or CBF file."""
    from infoblend.modelling import write_program

    with working():
        program = infoblend.formulate(infoblend.load(file), formulation, points=points)
        write_program(program, out)
    data = {
        "path": str(out),
        "kind": program.kind,
        "variables": program.size,
        "rows": program.cones.rows,
    }
    show(f"Wrote {program} to {out}", data, as_json=as_json)


COMMANDS = (bound, export)
