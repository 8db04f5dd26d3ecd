"""A suggested blend, or a batch of them, as an answer."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

from infoblend._bounds.bound import Bound, bound_sentence
from infoblend._common.arrays import Array
from infoblend._common.results import Result, details_of, lines_of
from infoblend._common.text import printable
from infoblend._decisions.decision import Decision, claim_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Design: TypeAlias = Literal["decision", "trace"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Suggestion(Result):
    """The blend to measure next, from `suggest`.

    Attributes:
        u: The blend.
        improvement: How much better the robust value is expected to be after measuring it.
        points: The quantizer points at which that was computed.
        policy: The policy that chose it.
        seconds: The time taken.
        backend: What solved the programs.
        decision: The decision as it stands, before the measurement.
        item: The blend's name, if it comes from a menu.
        certificate: How far from the best it can be, if that was asked for.
        cost: The cost of one measurement, if given.
        worthwhile: Whether the improvement exceeds that cost.
        amounts: What to weigh out, if a total or an increment was given.
        run: The blend's number in a campaign.

    Examples:
        >>> import infoblend as ib
        >>> ib.suggest(ib.example("drug", n=3), policy="unit").by_name()
        {'drug1': 0.0, 'drug2': 0.0, 'drug3': 1.0}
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
    amounts: Array | None = None
    run: int | None = None

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the blend beside the present decision.

        Args:
            path: Where to save it too, as PNG, SVG or PDF.

        Returns:
            The figure, which shows in a notebook.
        """
        from infoblend._common.charts import bar_chart, delivered

        panels = [
            (f"Measure next\nexpected improvement {self.improvement:.4g}", self.u),
            (f"Robust decision\n{claim_of(self.decision)}", self.decision.x),
        ]
        return delivered(bar_chart(self.variables, panels), path)

    def _body(self) -> list[str]:
        lines = [
            *lines_of(self.decision),
            f"\nMeasure next:{_title(self.run, self.item)}",
            self._table(self.u if self.amounts is None else self.amounts),
            f"Expected improvement{_in_outcome(self.decision)}: {self.improvement:.6g}",
        ]
        if self.certificate is not None:
            lines.append(bound_sentence(self.certificate, "this suggestion"))
        return lines + _cost_verdict(self.worthwhile, self.cost)

    def _details(self) -> str:
        own = f"policy {printable(self.policy)}, {self.points} points, {self.seconds:.2f} s"
        return f"{own}; {details_of(self.decision)}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Batch(Result):
    """Blends to measure side by side, from `suggest_batch`.

    Attributes:
        blends: One blend in each row.
        improvement: Their joint expected improvement, by simulation.
        standard_error: Of that estimate.
        samples: The outcomes that were simulated.
        trace: The total variance that the blends leave.
        design: How they were chosen.
        seconds: The time taken.
        decision: The decision as it stands, before the measurements.
        cost: The cost of the whole batch, if that of one measurement was given.
        worthwhile: Whether the improvement exceeds that cost.
        items: The blends' names, if they come from a menu.
        amounts: What to weigh out for each, if a total or an increment was given.
        runs: The blends' numbers in a campaign.

    Examples:
        >>> import infoblend as ib
        >>> ib.suggest_batch(ib.example("drug", n=3), 2, samples=50).to_pandas().shape
        (2, 3)
    """

    blends: Array
    improvement: float
    standard_error: float
    samples: int
    trace: float
    design: Design
    seconds: float
    decision: Decision
    cost: float | None = None
    worthwhile: bool | None = None
    items: tuple[str, ...] | None = None
    amounts: Array | None = None
    runs: tuple[int, ...] | None = None

    def _row_labels(self, field: str) -> Sequence[object] | None:
        labels: Sequence[object] | None = self.runs or self.items
        return labels and list(labels)

    def _body(self) -> list[str]:
        lines = lines_of(self.decision)
        for i, blend in enumerate(self.blends if self.amounts is None else self.amounts):
            title = _title(
                self.runs[i] if self.runs else None, self.items[i] if self.items else None
            )
            lines += [f"\nBlend {i + 1} of {len(self.blends)}:{title}", self._table(blend)]
        return [
            *lines,
            f"\nJoint improvement{_in_outcome(self.decision)}: {self.improvement:.4g} ± "
            f"{self.standard_error:.2g} (one standard error)",
            f"Total variance left: {self.trace:.6g}",
            *_cost_verdict(self.worthwhile, self.cost),
        ]

    def _details(self) -> str:
        own = f"design {self.design}, {self.samples:,} simulated outcomes, {self.seconds:.2f} s"
        return f"{own}; {details_of(self.decision)}"


def _title(run: int | None, item: str | None) -> str:
    return ",".join(f" {printable(word)}" for word in (run and f"run {run}", item) if word)


def _in_outcome(decision: Decision) -> str:
    return f" in {printable(decision.outcome)}" if decision.outcome else ""


def _cost_verdict(worthwhile: bool | None, cost: float | None) -> list[str]:
    if worthwhile is None:
        return []
    if worthwhile:
        return [f"That is worth its cost of {cost:g}."]
    return [f"That is no longer worth its cost of {cost:g}, taken on its own."]
