"""Commands about bounds and the programs behind them."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import infoblend
from infoblend._cli import options as o
from infoblend._cli import output
from infoblend._cli.output import working
from infoblend._common.errors import InputError
from infoblend._common.text import columns

_With = Annotated[
    list[str] | None,
    Option(
        "--with", metavar="FAMILY", help="Add a family of constraints: a name or MODULE:FUNCTION."
    ),
]
_Without = Annotated[list[str] | None, Option("--without", metavar="FAMILY", help="Leave one out.")]
_Formulation = Annotated[
    str,
    Option(
        help="robust, dual, one-point, sdp1, qcqp, order-2; or printed, printed-reduced, compact, "
        "cuts or disjunctive, then any +FAMILY."
    ),
]


def bound(
    file: o.File,
    relaxation: Annotated[
        str,
        Option(
            help="printed, printed-reduced, compact, cuts, disjunctive or best, then any "
            "+FAMILY; or order-2."
        ),
    ] = "compact",
    points: Annotated[
        int | None, Option(help="Quantizer points: 5 by default, or with --true its own knots.")
    ] = None,
    true: Annotated[
        bool, Option("--true", help="Bound the true expectation, not its quantization.")
    ] = False,
    gap: o.Gap = 0.01,
    add: _With = None,
    drop: _Without = None,
    lemma8_cuts: Annotated[
        int, Option(metavar="M", help="The number of Lemma 8 cuts in printed.")
    ] = 5,
    certificate: o.Certificate = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    dask: o.Dask = None,
    backend: o.Backend = None,
    config: o.Config = None,
    time_limit: o.TimeLimit = None,
    tolerance: o.Tolerance = None,
    verbose: Annotated[
        bool, Option("--verbose", help="Also say where the gap comes from.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """A certified upper bound on any blend's improvement."""
    from infoblend._proofs.bounds.result import with_diagnostics

    with output.shown_if_interrupted(as_json=as_json), working() as progress:
        result = infoblend.bound(
            infoblend.load(file),
            relaxation=relaxation,
            points=points,
            true=true,
            gap=gap,
            families=_switches(add, drop),
            lemma8_cuts=lemma8_cuts,
            certificate=certificate,
            seed=seed,
            workers=workers,
            dask=dask,
            backend=backend,
            settings=o.settings_from(config, time_limit=time_limit, tolerance=tolerance),
            progress=progress,
        )
    output.show(with_diagnostics(result) if verbose and not as_json else result, as_json=as_json)


def verify(
    file: o.File,
    certificate: Annotated[
        Path, Argument(metavar="CERTIFICATE", help="From --certificate of bound, solve or relax.")
    ],
    as_json: o.Json = False,
) -> None:
    """Prove a certificate's bound again, in exact arithmetic."""
    from infoblend._common.certificate_files import is_about_a_program

    if is_about_a_program(certificate):
        from infoblend import modelling
        from infoblend._common.results import plain

        program = modelling.read_program(file)
        found = modelling.verify(program, certificate)
        data = plain(found) | {"proved": True}
        output.show(found.describe(maximise=program.maximise), data, as_json=as_json)
        return
    checked = infoblend.verify(infoblend.load(file), certificate)
    output.show(checked, as_json=as_json)
    if not checked.proved:
        raise Exit(4)


def export(
    file: o.File,
    formulation: _Formulation,
    out: Annotated[
        Path, Option(metavar="PATH", help="Ending in .cbf, in .dat-s for SDPA, or in .lp for qcqp.")
    ],
    points: o.Points = 5,
    add: _With = None,
    drop: _Without = None,
    as_json: o.Json = False,
) -> None:
    """Write a formulation as a CBF, SDPA or LP file."""
    from infoblend.modelling import write_program

    with working():
        program = infoblend.formulate(
            infoblend.load(file), formulation, points=points, families=_switches(add, drop)
        )
        _refuse_to_replace_input(Path(file), out)
        write_program(program, out)
    data = {
        "path": str(out),
        "kind": program.kind,
        "variables": program.size,
        "rows": program.cones.rows,
    }
    output.show(f"Wrote {program} to {out}", data, as_json=as_json)


def show(
    file: o.File,
    formulation: _Formulation,
    points: o.Points = 5,
    add: _With = None,
    drop: _Without = None,
    rows: Annotated[
        str | None, Option(metavar="NAME", help="Also write out the constraints with this name.")
    ] = None,
    reductions: Annotated[
        bool, Option("--reductions", help="Also list how it is changed for the backend.")
    ] = False,
    solve: Annotated[bool, Option("--solve", help="Also solve it, and read the solution.")] = False,
    backend: o.Backend = None,
    config: o.Config = None,
    as_json: o.Json = False,
) -> None:
    """Print a formulation's variables and constraints, by name."""
    from infoblend import modelling
    from infoblend._common.results import plain
    from infoblend._formulations.relaxations.formulate import READABLE, base_of
    from infoblend._proofs.bounds.dual_bound import for_order_2
    from infoblend.modelling._program.listing import outline, usage, written_out
    from infoblend.modelling._program.parts import family_uses
    from infoblend.modelling._solving.settings import resolve
    from infoblend.modelling._solving.solver import reductions_of

    with working():
        problem, families = infoblend.load(file), _switches(add, drop)
        program = infoblend.formulate(problem, formulation, points=points, families=families)
        text = [outline(program)]
        data: dict[str, object] = {"kind": program.kind, "variables": program.variables}
        data["constraints"] = [part for part in program.constraints if part.size]
        if reductions:
            steps = reductions_of(program, backend, resolve(o.settings_from(config)))
            text.append(columns([["reduction", "program"], *steps], ""))
            data["reductions"] = [summary for summary, _ in steps[1:]]
        if rows is not None:
            text.append(written_out(program, rows))
            data["rows"] = text[-1].splitlines()
        if solve:
            base, settings = base_of(formulation), resolve(o.settings_from(config))
            settings = for_order_2(settings) if base == "order-2" else settings
            solution = modelling.solve(program, backend=backend, settings=settings)
            text += [repr(solution), usage(solution.constraints)]
            data |= {"status": solution.status, "objective": solution.objective}
            data["families"] = family_uses(solution.constraints)
            if base in READABLE and solution.objective is not None:
                data["reading"] = infoblend.read_relaxation(
                    problem, formulation, solution, points=points, families=families
                )
                text.append(repr(data["reading"]))
    output.show("\n\n".join(text), plain(data), as_json=as_json)


def families(
    files: Annotated[
        list[str] | None,
        Argument(metavar="[FILE]...", help="Problems for --check; seeded ones by default."),
    ] = None,
    check: Annotated[
        str | None,
        Option(metavar="FAMILY", help="Look for a real measurement that breaks this family."),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """List the families of constraints, or check one."""
    from infoblend._common.results import plain
    from infoblend._formulations.relaxations.spec import descriptions
    from infoblend.families import check_family

    if check is None:
        if files:
            raise InputError("problems go with --check FAMILY.")
        known = descriptions()
        output.show(columns(list(known.items()), ""), {"families": known}, as_json=as_json)
        return
    with working():
        checks = check_family(check, *map(infoblend.load, files or ()))
    table = columns([[one.outcome, one.name, one.detail] for one in checks], "")
    output.show(table, {"checks": plain(checks)}, as_json=as_json)
    if any(one.outcome == "failed" for one in checks):
        raise Exit(3)


def _refuse_to_replace_input(file: Path, out: Path) -> None:
    """The problem's own file, or one that it names for its constraints."""
    if file.is_file() and out.is_file():
        is_named = (
            file.suffix.lower() in (".toml", ".json") and out.name.encode() in file.read_bytes()
        )
        if is_named or out.samefile(file):
            raise InputError(f"{out} is part of the input, and would be lost. Name another file.")


def _switches(add: list[str] | None, drop: list[str] | None) -> dict[str, bool]:
    if both := set(add or ()) & set(drop or ()):
        raise InputError(f"{min(both)!r} is given to both --with and --without.")
    return dict.fromkeys(add or (), True) | dict.fromkeys(drop or (), False)


COMMANDS = (bound, verify, show, export, families)
