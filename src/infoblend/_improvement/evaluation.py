"""A blend's score as an answer."""

import math
from dataclasses import dataclass

from infoblend._common.arrays import Array
from infoblend._common.results import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Result):
    """A blend's score, from `evaluate`.

    Attributes:
        u: The blend.
        improvement: How much better the robust value is expected to be after measuring it.
        points: The quantizer points at which that was computed.
        backend: What solved the programs.
        lower: With no quantization the improvement is at least this, if a width was asked for.
        upper: And it is at most this.

    Examples:
        >>> import infoblend as ib
        >>> round(ib.evaluate(ib.example("drug", n=3), {"drug3": 1}).improvement, 2)
        0.35
    """

    u: Array
    improvement: float
    points: int
    backend: str
    lower: float | None = None
    upper: float | None = None

    def _body(self) -> list[str]:
        lines = [f"Expected improvement: {self.improvement:.6g} (at {self.points} points)"]
        if self.lower == math.inf:
            lines.append("With no quantization it is infinite.")
        elif self.lower is not None and self.upper is not None:
            lines.append(
                f"With no quantization it is between {self.lower:.10g} and {self.upper:.10g}."
            )
        return lines
