"""A blend's score as an answer."""

from dataclasses import dataclass

from infoblend._common.arrays import Array
from infoblend._common.results import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Result):
    """A blend's quantized expected improvement; `lower` and `upper` bracket the true one."""

    u: Array
    improvement: float
    points: int
    backend: str
    lower: float | None = None
    upper: float | None = None

    def _body(self) -> list[str]:
        lines = [f"Expected improvement: {self.improvement:.6g} (at {self.points} points)"]
        if self.lower is not None and self.upper is not None:
            lines.append(
                f"With no quantization it is between {self.lower:.10g} and {self.upper:.10g}."
            )
        return lines
