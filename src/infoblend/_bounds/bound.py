"""A certified bound as an answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from infoblend._bounds.rounding import Rounding
from infoblend._common.arrays import Array
from infoblend._common.results import Result
from infoblend._programs.parts import FamilyUse


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bound(Result):
    """No blend improves by more than `bound`; `u` is the best found, and `gap` is their ratio − 1.

    `criterion` says what both refer to: `quantized` at `points`, or the `true` expectation.
    `estimate` is the first program's own objective, which is not a bound, and `status` its status.
    """

    bound: float
    certified: bool
    u: Array
    improvement: float
    gap: float
    criterion: str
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

    def _body(self) -> list[str]:
        lines = [
            bound_sentence(self, "the best blend found"),
            f"  relaxation {self.relaxation}, {self.programs:,} programs on {self.backend}, "
            f"{self.seconds:.1f} s",
        ]
        if (rounding := self.rounding) is not None:
            lines += [
                f"  top eigenvector {rounding.eigenvector:.6g}, polished "
                f"{rounding.eigenvector_polished:.6g}; "
                f"randomised {rounding.randomised:.6g}, polished "
                f"{rounding.randomised_polished:.6g}",
                f"  Y has rank {rounding.rank}; its spectrum starts "
                + ", ".join(f"{value:.3f}" for value in rounding.spectrum[:5]),
            ]
        return [*lines, "Best blend found:", self._table(self.u)]


def bound_sentence(result: Bound, subject: str) -> str:
    scope = (
        f"At {result.points} points" if result.criterion == "quantized" else "With no quantization"
    )
    share = (
        f"{result.gap:.2%}"
        if math.isfinite(result.gap)
        else f"{result.bound - result.improvement:.3g}"
    )
    return (
        f"{scope}, no blend can improve by more than {result.bound:.6g} (certified), which is "
        f"{share} above the {result.improvement:.6g} of {subject}."
    )
