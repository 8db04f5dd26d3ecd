"""Which backends can take a program, in the order in which to try them."""

from collections.abc import Sequence

from infoblend._common.errors import InputError
from infoblend.modelling._program.cones import packed_size
from infoblend.modelling._program.program import KINDS, Kind, Program
from infoblend.modelling._reductions.conic_form import is_convex
from infoblend.modelling._solving.named import label_of
from infoblend.modelling._solving.registry import open_backend
from infoblend.modelling._solving.session import takes_quadratics
from infoblend.modelling._solving.settings import DEFAULTS, Settings, named_solver, unable

# Interior-point work grows as the cube of each packed block; see docs/solvers.md.
_INTERIOR_POINT_WORK = 1e9


def able_backends(
    settings: Settings, program: Program, backend: str | None = None
) -> tuple[list[str], Kind, list[str]]:
    """Their labels, the class that the program is solved as, and why any other was skipped."""
    kind = _class_of(settings, program, backend)
    chosen = chain_for(settings, program, kind) if backend is None else [backend]
    able, refusals = [], {}
    for name in (label_of(name, settings.variants) for name in chosen):
        try:
            check_fits(settings, name, program, kind)
            able.append(name)
        except InputError as refusal:
            refusals[name] = refusal
    if not able:
        raise next(iter(refusals.values()))
    return able, kind, [f"Skipped {name}: {refusal}" for name, refusal in refusals.items()]


def _class_of(settings: Settings, program: Program, backend: str | None) -> Kind:
    """Convex quadratics go to a conic backend, unless a backend for QCQPs was chosen."""
    if not program.quadratics:
        return program.kind
    if backend is None:
        as_they_are = "qcqp" in settings.backends and not program.cones.semidefinite
    else:
        as_they_are = takes_quadratics(named_solver(settings, backend).open(), program)
    if not as_they_are and is_convex(program):
        return "sdp" if program.cones.semidefinite else "socp"
    if program.cones.semidefinite:
        raise InputError(
            "no backend takes a semidefinite constraint beside a quadratic that is not convex. "
            "modelling.relax gives a bound."
        )
    if backend is not None and not as_they_are:
        raise InputError(
            f"a quadratic here is not convex, so this needs qcqp, which {backend!r} does not "
            "solve. Use pyomo:ipopt for a local optimum, scip for a global one, or "
            "modelling.relax for a bound."
        )
    return "qcqp"


def chain_for(settings: Settings, program: Program, kind: Kind | None = None) -> Sequence[str]:
    """The backends to try, in order. A named choice is never extended."""
    kind = kind or program.kind
    if kind in settings.backends:
        return settings.backends[kind]
    work = sum(packed_size(order) ** 3 for order in program.cones.semidefinite)
    return ("scs",) if work > _INTERIOR_POINT_WORK else DEFAULTS[kind]


def check_fits(settings: Settings, name: str, program: Program, kind: Kind | None = None) -> None:
    """Refuse at once a program that the backend cannot solve or that is too big for it."""
    adapter, kind = named_solver(settings, name).open(), kind or program.kind
    if not adapter.supports(kind):
        raise unable(name, kind, list(filter(adapter.supports, KINDS)))
    needed = adapter.memory(program) / 2**30
    if needed > settings.memory_limit:
        lean = open_backend("scs").memory(program) / 2**30
        other = (
            f"Use the backend scs (about {lean:.2g} GiB), or raise"
            if lean <= settings.memory_limit and kind != "qcqp"
            else "Use a smaller formulation or fewer points, or raise"
        )
        raise InputError(
            f"this program {program} is too big for {name}: it needs about {needed:,.1f} GiB of "
            f"memory, and the limit is {settings.memory_limit:g}. {other} options.memory_limit."
        )
