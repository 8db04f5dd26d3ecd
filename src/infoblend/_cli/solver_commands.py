"""Commands about programs and backends."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import infoblend
from infoblend._cli import options as o
from infoblend._cli.output import complain, show, working
from infoblend._common.errors import Interrupted
from infoblend._common.text import columns

if TYPE_CHECKING:
    from infoblend.modelling import Program, Solution


def solve(
    path: Annotated[Path, Argument(help="An SDPA sparse, CBF, MPS or LP file.")],
    backend: o.Backend = None,
    config: o.Config = None,
    time_limit: o.TimeLimit = None,
    tolerance: o.Tolerance = None,
    gap: Annotated[
        float | None, Option(help="Search for a global optimum, to this relative gap.")
    ] = None,
    certificate: o.Certificate = None,
    as_json: o.Json = False,
) -> None:
    """Solve an SDPA, CBF, MPS or LP file as it stands, and check the answer."""
    from infoblend import modelling
    from infoblend.modelling._solving.solver import cure_for, summary

    program, proved = modelling.read_program(path), certificate is not None
    try:
        with working() as progress:
            solution = modelling.solve(
                program,
                backend=backend,
                settings=o.settings_from(config, time_limit=time_limit, tolerance=tolerance),
                gap=gap,
                certificate=certificate,
                progress=progress,
            )
    except Interrupted as stop:
        _show_solution(stop.result, program, proved=False, as_json=as_json)
        raise
    _show_solution(solution, program, proved=proved, as_json=as_json)
    if solution.status not in ("optimal", "locally_optimal"):
        is_known = solution.status in ("infeasible", "unbounded")
        complain("error", summary(solution) + ("" if is_known else f". {cure_for(solution)}"))
        raise Exit(2 if is_known else 3)


def _show_solution(
    solution: "Solution", program: "Program", *, proved: bool, as_json: bool
) -> None:
    from infoblend._common.results import plain

    errors, optimal = solution.residuals, solution.status in ("optimal", "locally_optimal")
    rows = [
        ["status", solution.status],
        [
            "objective" if optimal else "last objective",
            "none" if solution.objective is None else f"{solution.objective:.10g}",
        ],
        ["residuals", _errors(errors.primal, errors.dual, errors.gap)],
        ["absolute", _errors(errors.absolute_primal, errors.absolute_dual, errors.absolute_gap)],
        ["backend", f"{solution.backend} ({solution.version}), which said: {solution.message}"],
        [
            "seconds",
            f"{solution.build_seconds:.3g} to build, {solution.solve_seconds:.3g} to solve",
        ],
        *(["note", note] for note in solution.notes),
    ]
    if solution.bound is not None:
        from infoblend.modelling._exact.certificates import outward

        bound = outward(solution.bound, maximise=program.maximise)
        basis = "proved exactly" if proved else "certified in floating point"
        gap = "" if solution.gap is None else f", a gap of {solution.gap:.2g}"
        rows[2] = ["bound", f"{bound} ({basis}){gap}"]
    elif solution.claimed_bound is not None:
        rows.insert(
            2, ["dual bound", f"{solution.claimed_bound:.10g}, by the solver's own account"]
        )
    show(columns(rows, ""), plain(solution), as_json=as_json)


def _errors(primal: float, dual: float, gap: float) -> str:
    """Those that there are: a global solver has no dual point, and a ray has none of them."""
    errors = {"primal": primal, "dual": dual, "gap": gap}
    known = [f"{name} {error:.1e}" for name, error in errors.items() if math.isfinite(error)]
    return ", ".join(known) or "none, as there is no point"


def backends(
    check: Annotated[
        str | None, Option(metavar="NAME", help="Run the conformance suite on this backend.")
    ] = None,
    config: o.Config = None,
    as_json: o.Json = False,
) -> None:
    """What is installed, and how to get the rest."""
    from dataclasses import asdict

    if check is None:
        found = infoblend.backends() + _variants(config)
        rows = [
            [
                one.name,
                " ".join(one.kinds),
                "installed" if one.available else f"missing: {one.cure}",
            ]
            for one in found
        ]
        show(
            columns([["backend", "solves", "state"], *rows], ""),
            {"backends": list(map(asdict, found))},
            as_json=as_json,
        )
        return
    from infoblend.modelling import conformance

    with working():
        checks = conformance(check, settings=o.settings_from(config))
    show(
        columns([[one.outcome, one.name, one.detail] for one in checks], ""),
        {"checks": list(map(asdict, checks))},
        as_json=as_json,
    )
    if any(one.outcome == "failed" for one in checks):
        raise Exit(3)


def _variants(config: Path | None) -> tuple["infoblend.BackendInfo", ...]:
    if config is None:
        return ()
    from infoblend.modelling._solving.registry import described

    variants = infoblend.load_settings(config).variants
    return tuple(described(label, one["backend"]) for label, one in variants.items())


COMMANDS = (solve, backends)
