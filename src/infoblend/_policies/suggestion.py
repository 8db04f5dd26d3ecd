"""A suggested blend, or a batch of them, as an answer."""

from dataclasses import dataclass

from infoblend._bounds.bound import Bound, bound_sentence
from infoblend._common.arrays import Array
from infoblend._common.results import Result, lines_of
from infoblend._common.text import printable
from infoblend._decisions.decision import Decision


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Suggestion(Result):
    """The blend `u` to measure next, with the decision as it stands.

    `item` names the blend when it comes from a menu. `worthwhile` compares it with a given `cost`.
    """

    u: Array
    improvement: float
    points: int
    policy: str
    seconds: float
    backend: str
    decision: Decision
    item: str | None = None
    certificate: Bound | None = None
    cost: float | None = None
    worthwhile: bool | None = None

    def _body(self) -> list[str]:
        item = f": {printable(self.item)}" if self.item else ":"
        lines = [
            *lines_of(self.decision),
            f"\nMeasure next (policy {self.policy}, {self.seconds:.2f} s){item}",
            self._table(self.u),
            f"Expected improvement: {self.improvement:.6g} (at {self.points} points)",
        ]
        if self.certificate is not None:
            lines.append(bound_sentence(self.certificate, "this suggestion"))
        return lines + _cost_verdict(self.worthwhile, self.cost)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Batch(Result):
    """Blends to measure side by side, as rows, with their joint improvement by simulation.

    `trace` is the total variance that they leave. `cost` is that of the whole batch.
    """

    blends: Array
    improvement: float
    standard_error: float
    samples: int
    trace: float
    design: str
    seconds: float
    decision: Decision
    cost: float | None = None
    worthwhile: bool | None = None

    def _body(self) -> list[str]:
        lines = lines_of(self.decision)
        for number, blend in enumerate(self.blends, start=1):
            lines += [f"\nBlend {number} of {len(self.blends)}:", self._table(blend)]
        lines.append(
            f"\nJoint improvement: {self.improvement:.4g} ± {self.standard_error:.2g} (one "
            "standard "
            f"error, {self.samples:,} simulated outcomes; design {self.design})"
        )
        return [
            *lines,
            f"Total variance left: {self.trace:.6g}",
            *_cost_verdict(self.worthwhile, self.cost),
        ]


def _cost_verdict(worthwhile: bool | None, cost: float | None) -> list[str]:
    if worthwhile is None:
        return []
    if worthwhile:
        return [f"That is worth its cost of {cost:g}."]
    return [f"That is no longer worth its cost of {cost:g}, taken on its own."]
