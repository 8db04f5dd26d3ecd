"""The immutable answers, and how they print."""

import html
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._common.text import columns, printable
from infoblend._programs.solution import Residuals
from infoblend._search.rounding import Rounding

_SHOWN = 15


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """`notes` tells of every fallback, repair and limit that shaped the answer."""

    variables: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers: what `--json` prints."""
        return {field.name: plain(getattr(self, field.name)) for field in fields(self)}

    def _body(self) -> list[str]:
        raise NotImplementedError

    def _table(self, vector: Array) -> str:
        """The entries that are not zero, largest first."""
        order = np.argsort(-np.abs(vector), kind="stable")
        # Below this an entry is a solver's rounding error, on the vector's scale and on any other.
        negligible = 1e-6 * min(1.0, largest(vector))
        hidden = vector[np.abs(vector) <= negligible]
        order = order[: len(vector) - len(hidden)]
        lines = [columns([[self.variables[j], f"{vector[j]: .6g}"] for j in order[:_SHOWN]])]
        if len(order) > _SHOWN:
            lines.append(f"  … and {len(order) - _SHOWN:,} smaller entries (--json lists all)")
        elif len(hidden):
            size = f"within {largest(hidden):.0e} of 0" if hidden.any() else "0"
            lines.append(f"  ({'the rest are' if len(order) else 'all are'} {size})")
        return "\n".join(filter(None, lines))

    def __repr__(self) -> str:
        return "\n".join([*self._body(), *(f"Note: {printable(note)}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def plain(value: Any) -> Any:
    if isinstance(value, Result):
        return value.to_dict()
    if is_dataclass(value) and not isinstance(value, type):
        return plain(asdict(value))
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision(Result):
    """The robust decision `x` and its `value`, in the problem's own sense.

    `worst_case` holds the least favourable coefficients in the confidence ellipsoid, if asked for.
    `policy` is for MDPs. `residuals` is None when the fast path answered; it has its own checks.
    """

    x: Array
    value: float
    expected_value: float
    standard_deviation: float
    alpha: float
    sense: str
    backend: str
    residuals: Residuals | None = None
    worst_case: Array | None = None
    policy: Mapping[str, Mapping[str, float]] | None = None

    def _body(self) -> list[str]:
        lines = [
            f"Robust decision ({self.sense}, alpha {self.alpha:g}, by {self.backend}): "
            f"value {self.value:.7g}",
            f"  expected {self.expected_value:.7g}, standard deviation "
            f"{self.standard_deviation:.4g}",
        ]
        if self.policy is None:
            lines.append(self._table(self.x))
        else:
            mixes = [
                [
                    state,
                    ", ".join(f"{name} {share:.1%}" for name, share in mix.items() if share > 5e-4),
                ]
                for state, mix in self.policy.items()
            ]
            lines += ["Policy, by state:", columns(mixes)]
        if self.worst_case is not None:
            lines += ["Worst-case coefficients:", self._table(self.worst_case)]
        return lines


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

    def _sentence(self, subject: str) -> str:
        scope = (
            f"At {self.points} points" if self.criterion == "quantized" else "With no quantization"
        )
        share = (
            f"{self.gap:.2%}" if math.isfinite(self.gap) else f"{self.bound - self.improvement:.3g}"
        )
        return (
            f"{scope}, no blend can improve by more than {self.bound:.6g} (certified), which is "
            f"{share} above the {self.improvement:.6g} of {subject}."
        )

    def _body(self) -> list[str]:
        lines = [
            self._sentence("the best blend found"),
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
            *self.decision._body(),
            f"\nMeasure next (policy {self.policy}, {self.seconds:.2f} s){item}",
            self._table(self.u),
            f"Expected improvement: {self.improvement:.6g} (at {self.points} points)",
        ]
        if self.certificate is not None:
            lines.append(self.certificate._sentence("this suggestion"))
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
        lines = self.decision._body()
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
