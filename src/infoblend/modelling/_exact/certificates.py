"""Write a program's certificate, and have the checker prove its bound again."""

import gzip
import json
import math
import os
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from pathlib import Path
from typing import Any

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.certificate_files import (
    malformed_refused,
    read_certificate,
    writable_certificate,
)
from infoblend._common.checks import file_path
from infoblend._common.clock import Clock
from infoblend._common.errors import CertificateError, InputError, SolverError, wrong_kind
from infoblend._common.files import naming, write_atomically
from infoblend._common.text import counted
from infoblend._verifier.arithmetic import NotProvedError
from infoblend._verifier.programs.proof import judged_point, proved
from infoblend._verifier.programs.stated import Stated
from infoblend.modelling._exact.box import enclosing_box
from infoblend.modelling._exact.polytope import polytope_sizes
from infoblend.modelling._exact.statement import Statement, statement_of
from infoblend.modelling._program.program import Program, finite_program, objective_at

FORMAT = 1
_SLACK = 1e-9  # of the bound; another machine's eigenvectors leave another remainder


@dataclass(frozen=True)
class ProgramVerification:
    """What a certificate proves about a program, from `verify`.

    Attributes:
        bound: No feasible point has a better objective. It is infinite if there is no such point.
        objective: At the certificate's point, if it has one.
        violation: The most by which that point misses a constraint, in the constraint's own units.
        feasible: Whether that is exactly 0, which proves that the objective is attained.
        cells: How many the proof has.
        seconds: The time taken.

    Examples:
        >>> from infoblend.modelling import Builder, solve, verify
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(x >= 0, x <= 3)
        >>> program = model.maximise(x[0] * x[1])
        >>> _ = solve(program, certificate="proof.json")
        >>> checked = verify(program, "proof.json")
        >>> checked.objective, checked.feasible
        (9.0, True)
    """

    bound: float
    objective: float | None
    violation: float | None
    feasible: bool
    cells: int
    seconds: float

    def describe(self, *, maximise: bool) -> str:
        """In words, with the bound's digits rounded outwards.

        Args:
            maximise: The program's sense.
        """
        claim = "No point is feasible"
        if math.isfinite(self.bound):
            side = "above" if maximise else "below"
            digits = outward(self.bound, maximise=maximise)
            claim = f"No feasible point has an objective {side} {digits}"
        lines = [f"{claim} (proved exactly)."]
        if self.objective is not None:
            how = "is feasible" if self.feasible else f"misses a constraint by {self.violation:.1e}"
            lines.append(f"The certificate's point has {self.objective:.10g}, and {how}.")
        return "\n".join([*lines, f"{counted(self.cells, 'cell')}, {self.seconds:.1f} s"])


def outward(bound: float, *, maximise: bool) -> str:
    """Ten digits that are still a bound."""
    context = Context(10, ROUND_CEILING if maximise else ROUND_FLOOR)
    return f"{float(context.create_decimal(Decimal(bound))):.10g}"


def certificate_path(program: Program, given: object) -> Path:
    """Refuse before any work what could not be proved or written."""
    if program.cones.semidefinite:
        raise InputError("a certificate cannot yet rest on a semidefinite constraint.")
    return writable_certificate(given)


def write_certificate(
    path: Path,
    program: Program,
    statement: Statement,
    box: tuple[Array, Array],
    cutoff: float | None,
    point: Array | None,
    proof: dict[str, Any],
) -> float:
    """Return the bound that the checker proves. `statement` is the lifted one."""
    written = statement.unlifted()
    columns = (statement if "tree" in proof else written).variables
    lower, upper = enclosing_box(program, statement)
    is_open = not np.isfinite(upper - lower)[statement.variables].all()
    body = {
        "sense": _sense(program),
        "point": None if point is None else point[written.variables].tolist(),
        "cutoff": cutoff,
        "sums": polytope_sizes(statement, program.size).sums if is_open else [],
        "box": [[box[0][j], box[1][j]] for j in columns],
        **proof,
    }
    try:
        gain = proved(_stated(statement), _stated(written), body).bound
    except (NotProvedError, ValueError) as failure:
        raise SolverError(f"the bound could not be proved exactly: {failure}.") from None
    if point is not None:  # one that is feasible only within a tolerance may do a little better
        gain = max(gain, -program.sign * objective_at(program, point))
    is_empty = gain == -math.inf
    bound = -program.sign * (gain if is_empty else gain + _SLACK * abs(gain) + 1e-300)
    data = json.dumps({"format": FORMAT, "bound": None if is_empty else bound, **body}).encode()
    with naming(path):
        write_atomically(path, gzip.compress(data, 6) if path.suffix.lower() == ".gz" else data)
    return bound


def verify(program: Program, certificate: str | os.PathLike[str]) -> ProgramVerification:
    """Prove a certificate's bound again from the program's own numbers, with no solver.

    Args:
        program: From a `Builder`, whose doubles are exact; or from `read_program`, where the
            decimals of an LP or MPS file are.
        certificate: A file from `solve` or from a relaxation's `read`.

    Returns:
        The bound, and by how much the certificate's point misses a constraint.

    Raises:
        CertificateError: It is about another program, or its bound does not follow.
        InputError: The file is missing, malformed or too large.

    Examples:
        >>> from infoblend.modelling import Builder, solve, verify
        >>> model = Builder()
        >>> x = model.variable(2)
        >>> model.require(x >= 0, x.sum() <= 2)
        >>> program = model.maximise(x[0] * x[1])
        >>> solve(program, certificate="proof.json").bound == verify(program, "proof.json").bound
        True
    """
    if not isinstance(program, Program):
        raise wrong_kind("program", "a Program", program, "For a file, pass read_program(path).")
    clock, path = Clock(), file_path(certificate, "certificate")
    with naming(path):
        document = read_certificate(path, "sense", [FORMAT], "solve")
    statement = statement_of(finite_program(program))
    written = _stated(statement.unlifted())
    with naming(path), malformed_refused():
        try:
            if document["sense"] != _sense(program):
                raise NotProvedError("it is about another program")
            found = proved(_stated(statement), written, document)
        except NotProvedError as failure:
            raise CertificateError(f"the certificate does not hold: {failure}.") from None
        claimed = program.sign * math.inf if document["bound"] is None else document["bound"]
        if not -program.sign * claimed >= found.bound:
            raise CertificateError(
                f"the certificate does not hold: it claims {claimed!r}, but only "
                f"{-program.sign * found.bound!r} follows."
            )
        violation = objective = None
        if document["point"] is not None:
            violation, gain = judged_point(written, document["point"])
            objective = -program.sign * gain + 0.0
    feasible = violation == 0 and not program.cones.semidefinite
    return ProgramVerification(
        float(claimed), objective, violation, feasible, found.cells, clock.elapsed
    )


def _sense(program: Program) -> str:
    return "max" if program.maximise else "min"


def _stated(statement: Statement) -> Stated:
    return Stated(
        statement.variables,
        statement.integers,
        statement.gain,
        [(one.terms, one.equality) for one in statement.relations],
        [statement.rows[span] for span in statement.cones],
    )
