"""The command `relax`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from infoblend._cli import options as o
from infoblend._cli.output import show, working
from infoblend._common.text import columns, counted


def relax(
    path: Annotated[Path, Argument(help="An LP, MPS or CBF file.")],
    order: Annotated[int, Option(help="Moments up to twice this degree; 1 is Shor's.")] = 1,
    products: Annotated[
        bool, Option("--products", help="Also multiply the linear constraints and the cones.")
    ] = False,
    box_products: Annotated[
        bool, Option(help="Add (x − l)(u − x) ≥ 0 for each variable with a range.")
    ] = True,
    certificate: o.Certificate = None,
    backend: o.Backend = None,
    config: o.Config = None,
    time_limit: o.TimeLimit = None,
    tolerance: o.Tolerance = None,
    as_json: o.Json = False,
) -> None:
    """Bound a nonconvex program by its moment relaxation, and round that to a point."""
    from infoblend import modelling
    from infoblend._common.clock import Clock
    from infoblend._common.results import plain
    from infoblend.modelling._exact.certificates import certificate_path, outward

    with working():
        clock, program = Clock(), modelling.read_program(path)
        if certificate is not None:
            certificate_path(program, certificate)
        settings = o.settings_from(config, time_limit=time_limit, tolerance=tolerance)
        relaxed = modelling.relax(
            program, order, products, box_products=box_products, memory_limit=settings.memory_limit
        )
        solution = modelling.solve(relaxed.program, backend=backend, settings=settings)
        found = relaxed.read(solution, certificate=certificate)
    basis = "certified in floating point" if certificate is None else "proved exactly"
    bound = f"{outward(found.bound, maximise=program.maximise)} ({basis})"
    flat = counted(len(found.minimisers), "optimal point") if found.minimisers else "not flat"
    rows = [
        ["bound", bound if abs(found.bound) < float("inf") else "none"],
        ["estimate", f"{found.estimate:.10g}, the relaxation's own objective"],
        ["objective", f"{found.objective:.10g} at a feasible point" if found.feasible else "none"],
        ["gap", f"{found.gap:.3%}" if found.gap < float("inf") else "unknown"],
        ["ranks", f"up to {max(found.ranks, default=1)}; {flat}"],
        ["relaxation", repr(relaxed)],
        ["solve", f"{found.status} on {solution.backend}, {clock.elapsed:.3g} s in all"],
        *(["note", note] for note in found.notes),
    ]
    data = {key: value for key, value in plain(found).items() if key != "moments"}
    data |= {"order": order, "backend": solution.backend, "seconds": clock.elapsed}
    show(columns(rows, ""), data | {"proved": certificate is not None}, as_json=as_json)


COMMANDS = (relax,)
