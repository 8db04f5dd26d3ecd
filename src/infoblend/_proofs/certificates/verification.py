"""Read a certificate, and have the checker prove its bound for a given problem."""

import math
import os
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal
from typing import Literal

from infoblend._common.certificate_files import malformed_refused, read_certificate
from infoblend._common.checks import file_path
from infoblend._common.clock import Clock
from infoblend._common.errors import CertificateError, listing
from infoblend._common.files import naming
from infoblend._common.results import Result
from infoblend._common.text import counted, printable
from infoblend._formulations.relaxations.limits import refuse_if_too_large
from infoblend._formulations.relaxations.spec import RESERVED
from infoblend._problem.problem import Problem, check_convex, checked_problem

FORMATS = 1, 2  # cells of Shor's relaxation, or a menu; and cells of the disjunctive one
_UNCHECKED = (
    "This is no proof. The certificate assumes inequalities, and nobody has compared them with any "
    "family, so they and the bound may be false."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(Result):
    """What a certificate proves, from `verify`.

    Attributes:
        bound: No blend improves by more than this.
        criterion: What it refers to: `quantized` at `points`, or the `true` expectation.
        points: The quantizer points, or the most knots that any cell has.
        assumptions: The names that it gives to inequalities that it rests on. They are not checked.
        proved: Whether it has no assumptions.
        cells: How many the proof has; for a menu, the items.
        seconds: The time taken.

    Examples:
        >>> import infoblend as ib
        >>> problem = ib.example("drug", n=3)
        >>> _ = ib.bound(problem, certificate="proof.json")
        >>> checked = ib.verify(problem, "proof.json")
        >>> checked.criterion, checked.points, checked.assumptions
        ('quantized', 5, ())
    """

    bound: float
    criterion: Literal["quantized", "true"]
    points: int
    assumptions: tuple[str, ...]
    proved: bool
    cells: int
    seconds: float

    def _body(self) -> list[str]:
        points = None if self.criterion == "true" else self.points
        return [f"{claim(self.bound, points, self.assumptions, exact=True)}."]

    def _details(self) -> str:
        return f"{counted(self.cells, 'cell')}, {self.seconds:.1f} s"


def claim(bound: float, points: int | None, assumptions: tuple[str, ...], *, exact: bool) -> str:
    """A bound in words that say what it rests on. Its digits are rounded up."""
    scope = "With no quantization" if points is None else f"At {counted(points, 'point')}"
    basis = "proved exactly" if exact else "certified in floating point"
    if assumptions:
        names = printable(listing(map(repr, assumptions)))
        basis = f"conditional on your {names}; the rest is {basis}"
    return f"{scope}, no blend can improve by more than {rounded_up(bound, 6):.6g} ({basis})"


def rounded_up(value: float, digits: int) -> float:
    return float(Context(digits, ROUND_CEILING).create_decimal(Decimal(repr(value))))


def verify(problem: Problem, certificate: str | os.PathLike[str]) -> Verification:
    """Prove a certificate's bound again from the problem's own numbers, with no solver.

    Args:
        problem: The problem that it should be about.
        certificate: A file from `bound` or `suggest`.

    Returns:
        What it proves.

    Raises:
        CertificateError: It is about another problem, or its bound does not follow.
        InputError: The file is missing, malformed or too large.

    Examples:
        >>> import infoblend as ib
        >>> problem = ib.example("drug", n=3)
        >>> found = ib.bound(problem, true=True, certificate="proof.json.gz")
        >>> ib.verify(problem, "proof.json.gz").bound == found.bound
        True
    """
    # These are slow to import.
    from infoblend._proofs.certificates.feasible_points import with_points_moved
    from infoblend._proofs.certificates.statement import first_difference, notes_on, statement_of
    from infoblend._verifier.arithmetic import NotProvedError
    from infoblend._verifier.proof import proved

    clock, path = Clock(), file_path(certificate, "certificate")
    refuse_if_too_large(checked_problem(problem))
    check_convex(problem)
    stated = statement_of(problem)
    with naming(path):
        document = read_certificate(path, "problem", FORMATS, "bound")
    with naming(path), malformed_refused():
        try:
            if (key := first_difference(stated, document["problem"])) is not None:
                raise NotProvedError(f"it is about another problem, whose {key!r} differs")
            assumptions = tuple(map(str, document["assumptions"]))
            if ours := sorted(RESERVED.intersection(assumptions)):
                raise NotProvedError(f"it assumes {ours[0]!r}, which is ours and must be proved")
            claimed = float(document["bound"])
            rounded = any(stated[k] != document["problem"][k] for k in ("constraints", "blends"))
            most = math.inf if rounded else claimed
            found = proved(stated, with_points_moved(stated, document), most)
            notes = notes_on(stated) + ((_UNCHECKED,) if assumptions else ())
            if rounded and claimed < found.bound <= claimed + found.charge:
                notes += (f"It claims {claimed!r} for rounded rules. This is for the exact ones.",)
                claimed = found.bound
            if not claimed >= found.bound:
                raise NotProvedError(f"it claims {claimed!r}, but only {found.bound!r} follows")
        except NotProvedError as failure:
            raise CertificateError(f"the certificate does not hold: {failure}.") from None
    return Verification(
        variables=problem.variables,
        notes=notes,
        proved=not assumptions,
        bound=claimed,
        criterion=document["criterion"],
        points=found.points,
        assumptions=assumptions,
        cells=found.cells,
        seconds=clock.elapsed,
    )
