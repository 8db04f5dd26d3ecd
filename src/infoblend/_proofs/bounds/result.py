"""A certified bound as an answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from infoblend._common.arrays import Array
from infoblend._common.errors import SolverError
from infoblend._common.results import Result
from infoblend._common.text import counted
from infoblend._formulations.relaxations.solved_moments import GapTerms
from infoblend._proofs.bounds.rounding import Rounding
from infoblend._proofs.certificates.verification import claim
from infoblend.modelling._program.parts import FamilyUse

_WORTH_SAYING = 0.01


@dataclass(frozen=True)
class Milestone:
    """What a search for a bound had reached at one moment.

    Attributes:
        seconds: Since it began.
        bound: The certified bound by then.
        improvement: That of the best blend by then.

    Examples:
        >>> import infoblend as ib
        >>> found = ib.bound(ib.example("drug", n=3), points=3)
        >>> found.history[-1].bound == found.bound
        True
    """

    seconds: float
    bound: float
    improvement: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bound(Result):
    """A number that no blend's improvement can pass, from `bound`.

    Attributes:
        bound: That number.
        certified: Whether it comes from a checked dual point, as every bound that is shown does.
        u: The best blend found. In a suggestion's certificate, the suggestion.
        improvement: That blend's. On the true criterion it is a lower bound.
        gap: bound / improvement − 1.
        criterion: What both refer to: `quantized` at `points`, or the `true` expectation.
        points: The quantizer points, or the most knots that any program had.
        relaxation: Its name, or `enumeration` for a menu.
        backend: What solved the first program.
        seconds: The time taken.
        programs: How many were solved.
        status: Of the first program, which covers every direction.
        estimate: Its own objective, which is no bound.
        rounding: The blends that were read from its solution.
        program_variables: Its number of variables.
        program_rows: Its number of rows.
        own_families: The user's families. The bound is conditional on them.
        families: How much of each family binds in the first program.
        history: How the bound fell.
        exact: Whether it was proved exactly, by a certificate. If not, it is in floating point.
        floating_point_bound: With a certificate, what the bound would have been without it.
        tight: Whether the first program alone comes within 0.1% of the best blend.
        gap_terms: Where the gap comes from, if the bound is that of a single program.

    Examples:
        >>> import infoblend as ib
        >>> found = ib.bound(ib.example("drug", n=3, alpha=0))
        >>> found.improvement <= found.bound, found.criterion, found.points
        (True, 'quantized', 5)
    """

    bound: float
    certified: bool
    u: Array
    improvement: float
    gap: float
    criterion: Literal["quantized", "true"]
    points: int
    relaxation: str
    backend: str
    seconds: float
    programs: int
    status: str
    estimate: float | None = None
    rounding: Rounding | None = None
    program_variables: int | None = None
    program_rows: int | None = None
    own_families: tuple[str, ...] = ()
    families: Mapping[str, FamilyUse] = field(default_factory=dict)
    history: tuple[Milestone, ...] = ()
    exact: bool = False
    floating_point_bound: float | None = None
    tight: bool = False
    gap_terms: GapTerms | None = None

    def _body(self) -> list[str]:
        lines = [bound_sentence(self, "the best blend found")]
        if self.gap > _WORTH_SAYING and self.relaxation not in ("best", "slices", "enumeration"):
            lines.append("To narrow that gap, branch and bound with --relaxation best.")
        elif self.gap > _WORTH_SAYING and self.programs > 1:
            lines.append("To narrow that gap, give a smaller --gap or a longer --time-limit.")
        return [*lines, "Best blend found:", self._table(self.u)]

    def _details(self) -> str:
        programs = counted(self.programs, "program")
        return f"relaxation {self.relaxation}, {programs} on {self.backend}, {self.seconds:.1f} s"


def with_diagnostics(found: Bound) -> str:
    """The answer as it prints, with what the first program says of where the gap comes from."""
    lines = []
    if found.tight:
        lines.append("  the relaxation is tight: its optimum is that of a real blend")
    elif found.gap_terms is not None:
        lines.append(f"  {found.gap_terms}")
    if (rounding := found.rounding) is not None:
        lines += [
            f"  its top eigenvector improves by {rounding.eigenvector:.6g}, "
            f"and by {rounding.eigenvector_polished:.6g} after a local search",
            f"  its randomised rounding improves by {rounding.randomised:.6g}, "
            f"and by {rounding.randomised_polished:.6g} after a local search",
            f"  the mean of ddᵀ has rank {rounding.rank}; its spectrum starts "
            + ", ".join(f"{value:.3f}" for value in rounding.spectrum[:5]),
        ]
    return "\n".join(
        [repr(found), *(["Diagnostics of the first program:", *lines] if lines else [])]
    )


def relative_gap(limit: float, value: float) -> float:
    return limit / value - 1 if value > 0 else (math.inf if limit > 0 else 0.0)


def bound_sentence(result: Bound, subject: str) -> str:
    excess = result.bound - result.improvement
    share = f"{result.gap:.2%}" if math.isfinite(result.gap) else f"{excess:.3g}"
    points = None if result.criterion == "true" else result.points
    return (
        f"{claim(result.bound, points, result.own_families, exact=result.exact)}, which is "
        f"{share} above the {result.improvement:.6g} of {subject}."
    )


def with_exact_bound(found: Bound, exact: float, seconds: float) -> Bound:
    if exact < found.improvement:
        raise SolverError(
            f"the certificate proves {exact:.9g}, which is below a blend's improvement of "
            f"{found.improvement:.9g}. The problem may be too ill-conditioned; please report it."
        )
    notes = found.notes
    if exact > (1 + _WORTH_SAYING) * found.bound:
        notes += (
            f"Rounding in these units costs the exact proof some of the {found.bound:.6g} that was "
            "certified in floating point.",
        )
    return replace(
        found,
        bound=exact,
        exact=True,
        floating_point_bound=found.bound,
        gap=relative_gap(exact, found.improvement),
        seconds=seconds,
        notes=notes,
        history=(*found.history, Milestone(seconds, exact, found.improvement)),
    )
