"""Which backends can take a program, in the order in which to try them."""

from collections.abc import Sequence

from infoblend._common.errors import InputError
from infoblend.modelling._program.cones import packed_size
from infoblend.modelling._program.program import KINDS, Kind, Program
from infoblend.modelling._program.sparsity import clique_orders
from infoblend.modelling._reductions.conic_form import is_convex
from infoblend.modelling._reductions.epigraphs import epigraphs
from infoblend.modelling._solving.backend import Backend
from infoblend.modelling._solving.named import label_of
from infoblend.modelling._solving.registry import open_backend
from infoblend.modelling._solving.session import takes_quadratics
from infoblend.modelling._solving.settings import DEFAULTS, Class, Settings, named_solver, unable

# Interior-point work grows as the cube of each packed block; see docs/backends.md.
_INTERIOR_POINT_WORK = 1e9
# A singular objective that was printed to six digits can be this far from convex. A QP solver may
# try it, and its answer then counts as a local optimum.
_PRINTED = 1e-4


def class_of(program: Program) -> Class:
    """The narrowest class, where convex quadratics count as cones or as a quadratic objective."""
    if program.integers is not None:
        return "mip"
    if program.quadratics and not is_convex(program):
        return "qcqp"
    return "qp" if _is_qp(program) else _conic_kind(program)


def able_backends(
    settings: Settings, program: Program, backend: str | None = None
) -> tuple[list[str], Class, list[str]]:
    """Their labels, the class that the program is solved as, and why any other was skipped."""
    kind = class_of(program)
    chosen = chain_for(settings, program, kind) if backend is None else [backend]
    able, refusals = [], {}
    for name in (label_of(name, settings.variants) for name in chosen):
        try:
            check_fits(settings, name, program, kind)
            able.append(name)
        except InputError as error:
            refusals[name] = error
    if not able:
        raise [*refusals.values()][-1 if kind == "mip" else 0]
    if kind == "mip" and backend is None and kind not in settings.backends:
        return able[:1], kind, []  # the defaults are for different programs, and no fallback
    if (
        program.quadratics
        and kind != "mip"
        and named_solver(settings, able[0]).open().supports("qcqp")
    ):
        kind = "qcqp"
    return able, kind, [f"Skipped {name}: {error}" for name, error in refusals.items()]


def chain_for(settings: Settings, program: Program, kind: Class | None = None) -> Sequence[str]:
    """The backends to try, in order. A named choice is never extended."""
    kind = kind or program.kind
    keys = [kind]
    if program.quadratics and kind in ("qp", "socp"):
        keys = [*keys[: kind == "qp"], "qcqp", "socp"]
    for key in keys:
        if key in settings.backends:
            return settings.backends[key]
    if kind == "sdp" and _work(program.cones.semidefinite) > _INTERIOR_POINT_WORK:
        return (
            ("scs",)
            if _work(clique_orders(program)) > _INTERIOR_POINT_WORK
            else ("clarabel", "scs")
        )
    return DEFAULTS[kind]


def refusal(name: str, adapter: Backend, program: Program, kind: Class) -> InputError | None:
    """Why the backend cannot take a program of this class, if it cannot."""
    if kind == "mip" and not adapter.takes("integers", program):
        return InputError(
            f"this has whole-number variables, and {name!r} would solve only its relaxation. "
            "Use highs for a linear one, or scip."
        )
    if takes_quadratics(adapter, program) or (kind == "mip" and program.kind == "lp"):
        return None
    is_native = _is_qp(program) and adapter.takes("quadratic_objective", program)
    if is_native and (kind == "qp" or is_convex(program, _PRINTED)):
        return None
    if kind == "qcqp" or (kind == "mip" and not is_convex(program)):
        if program.cones.semidefinite:
            return InputError(
                "no backend takes a semidefinite constraint beside a quadratic that is not convex. "
                "modelling.relax gives a bound."
            )
        return InputError(
            f"a quadratic here is not convex, so this needs qcqp, which {name!r} does not solve. "
            "Use pyomo:ipopt for a local optimum, branch-and-bound or scip for a global one, or "
            "modelling.relax for a bound."
        )
    if adapter.supports(needed := _conic_kind(program)):
        return None
    if kind == "mip":
        return InputError(f"{name!r} takes whole numbers only in a linear program. Use scip.")
    return unable(name, needed, list(filter(adapter.supports, KINDS)))


def _is_qp(program: Program) -> bool:
    is_polyhedral = program.cones.rows == program.cones.linear
    return is_polyhedral and 0 < len(program.quadratics) == len(epigraphs(program))


def _conic_kind(program: Program) -> Kind:
    if program.cones.semidefinite:
        return "sdp"
    return "socp" if program.quadratics else program.kind


def _work(orders: Sequence[int]) -> float:
    return float(sum(packed_size(order) ** 3 for order in orders))


def check_fits(settings: Settings, name: str, program: Program, kind: Class | None = None) -> None:
    """Refuse at once a program that the backend cannot solve or that is too big for it."""
    adapter, kind = named_solver(settings, name).open(), kind or program.kind
    if (error := refusal(name, adapter, program, kind)) is not None:
        raise error
    needed = adapter.memory(program) / 2**30
    if needed > settings.memory_limit:
        lean = open_backend("scs").memory(program) / 2**30
        other = (
            f"Use the backend scs (about {lean:.2g} GiB), or raise"
            if lean <= settings.memory_limit and kind not in ("qcqp", "mip")
            else "Use a smaller formulation or fewer points, or raise"
        )
        raise InputError(
            f"this program {program} is too big for {name}: it needs about {needed:,.1f} GiB of "
            f"memory, and the limit is {settings.memory_limit:g}. {other} options.memory_limit."
        )
