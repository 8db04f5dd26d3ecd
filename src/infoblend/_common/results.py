"""What every answer has: notes, a plain form for JSON, and a way to print."""

import html
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._common.text import columns, printable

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


def lines_of(result: Result) -> list[str]:
    """How a result prints within another: without its notes."""
    return result._body()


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
