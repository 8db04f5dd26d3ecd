"""What every answer has: notes, entries by name, a plain form for JSON, and a way to print."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from infoblend._common.accurate import SOLVER_ERROR
from infoblend._common.arrays import Array, largest
from infoblend._common.errors import InputError, unknown
from infoblend._common.text import columns, printable
from infoblend._common.units import is_amount, is_percent, without_unit

if TYPE_CHECKING:
    import pandas as pd

INTERCEPT = "intercept"  # the name of the last variable, in a problem that has a constant
_MOST_SHOWN = 60
_WARNING = "Warning: "


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The base of every answer. It is immutable, and prints well in a terminal or a notebook.

    Attributes:
        variables: The names, in the order that every array follows.
        notes: Each fallback, repair, limit and doubt that shaped the answer.

    Examples:
        >>> import infoblend as ib
        >>> decision = ib.decide(ib.Problem({"tea": 2, "milk": -1}, std=1, upper=3))
        >>> decision.by_name()
        {'tea': 3.0, 'milk': 0.0}
        >>> decision.to_pandas()
        tea     3.0
        milk    0.0
        Name: x, dtype: float64
    """

    variables: tuple[str, ...]
    notes: tuple[str, ...] = ()
    _sizes: tuple[float, ...] = ()  # of each variable, so that a small one is not printed as 0

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers: what `--json` prints."""
        public = (field.name for field in fields(self) if not field.name.startswith("_"))
        return {name: plain(getattr(self, name)) for name in public}

    def by_name(self, field: str | None = None) -> dict[str, float]:
        """One of the vectors, by variable.

        Args:
            field: Its name. By default the first: `x` of a decision, `u` of a suggestion.

        Returns:
            Each variable's entry, in order.
        """
        field, values = self._array(field)
        if values.ndim != 1:
            raise InputError(f"{field} has several rows. Use to_pandas({field!r}).")
        return dict(zip(self.variables, values.tolist(), strict=True))

    def to_pandas(self, field: str | None = None) -> "pd.Series | pd.DataFrame":
        """One of the arrays, with its labels.

        Args:
            field: Its name. By default the first: `x` of a decision, `blends` of a batch.

        Returns:
            A Series for a vector, or a DataFrame with a column for each variable.
        """
        import pandas as pd

        field, values = self._array(field)
        if values.ndim == 1 and len(values):
            return pd.Series(values, list(self.variables), name=field, copy=True)
        rows = values.reshape(-1, len(self.variables))
        return pd.DataFrame(rows, self._row_labels(field), list(self.variables), copy=True)

    def _array(self, field: str | None) -> tuple[str, Array]:
        arrays = {name: item for name, item in vars(self).items() if isinstance(item, np.ndarray)}
        field = next(iter(arrays)) if field is None else field
        if field not in arrays:
            raise unknown("array", field, arrays)
        return field, arrays[field]

    def _row_labels(self, field: str) -> Sequence[object] | None:
        return list(self.variables) if field == "covariance" else None

    def _body(self) -> list[str]:
        raise NotImplementedError

    def _details(self) -> str:
        """How the answer was computed, which prints last."""
        return ""

    def _table(
        self,
        vector: Array,
        most: int = _MOST_SHOWN,
        *,
        amounts: Array | None = None,
        blend: bool = True,
    ) -> str:
        """Every entry in order; or, of more than `most`, the largest that are not zero.

        A `blend` comes from a search, so it prints with fewer digits, and always without its zeros.
        Any `amounts` that the vector was weighed out as are shown in its place.
        """
        names = self.variables if amounts is None else amount_names(self.variables, vector, amounts)
        vector = vector if amounts is None else amounts
        if self.variables[-1] == INTERCEPT and vector[-1] == 1:
            vector = vector[:-1]
        # Below this an entry is a solver's rounding error, on the vector's scale and on any other.
        sizes = np.array(self._sizes[: len(vector)] or np.inf)
        negligible = np.abs(vector) <= SOLVER_ERROR * np.minimum(min(1.0, largest(vector)), sizes)
        shown, rest = np.arange(len(vector)), ""
        if len(vector) > most:
            ranked = np.argsort(-np.abs(vector), kind="stable")[: (~negligible).sum()]
            shown, hidden = np.sort(ranked[:most]), largest(vector[negligible])
            size = f"within {hidden:.0e} of 0" if hidden else "0"
            rest = f"  ({'the rest are' if len(shown) else 'all are'} {size})"
            if len(ranked) > most:
                rest = f"  … and {len(ranked) - most:,} smaller entries (--json lists all)"
        digits = 4 if blend and amounts is None and largest(vector) <= 1 else 6
        values = np.where(negligible, 0, vector)[shown]
        entries = _entries([names[j] for j in shown], values, digits)
        if blend and not rest:
            kept = [entry for entry, is_zero in entries if not is_zero]
            rest = f"  ({'the rest are' if kept else 'all are'} 0)" * (len(kept) < len(entries))
        else:
            kept = [entry for entry, _ in entries]
        return "\n".join(filter(None, [columns(kept), rest]))

    def __repr__(self) -> str:
        warnings = [printable(note) for note in self.notes if note.startswith(_WARNING)]
        notes = [f"Note: {printable(note)}" for note in self.notes if not note.startswith(_WARNING)]
        if details := self._details():
            notes.append(f"({details})")
        return "\n".join([*self._body(), *warnings, *notes])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def amount_names(names: Sequence[str], blend: Array, amounts: Array) -> tuple[str, ...]:
    """Drop the % from the names of shares that were scaled to a total."""
    in_percent = np.array([is_percent(name) for name in names])
    is_scaled = in_percent & (amounts != blend)
    is_scaled |= in_percent & (blend == 0) & is_scaled.any()
    return tuple(without_unit(n) if drop else n for n, drop in zip(names, is_scaled, strict=True))


def with_levels_named(names: Sequence[str], values: Array) -> list[tuple[str, float | str]]:
    """Each name and its value, but with a category's levels folded into the one that is used."""
    used: dict[str, list[float]] = {}
    for name, value in zip(names, values, strict=True):
        if value and "=" in name:
            used.setdefault(name.partition("=")[0], []).append(value)
    pairs: list[tuple[str, float | str]] = []
    for name, value in zip(names, values, strict=True):
        category, _, level = name.partition("=")
        if not level or used.get(category) != [1]:
            pairs.append((name, float(value)))
        elif value:
            pairs.append((category, level))
    return pairs


def _entries(names: list[str], values: Array, digits: int) -> list[tuple[list[str], bool]]:
    """Each row, and whether it is 0. Amounts that add up to 1 are shares, whatever their unit."""
    amounts = np.array([is_amount(name) for name in names], bool)
    are_shares = amounts.sum() > 1 and abs(values[amounts].sum() - 1) <= SOLVER_ERROR
    entries = []
    for name, value in with_levels_named(names, values):
        if isinstance(value, str):
            text = f" {value}"
        elif are_shares and is_amount(name):
            share = f"{100 * value: .{digits}g}%" if is_percent(name) else f"{value: .{digits}g}"
            text = f"{share} of the batch"
        else:
            text = f"{value: .{digits}g}"
        entries.append(([name, text], value == 0))
    return entries


def lines_of(result: Result) -> list[str]:
    """How a result prints within another: without its notes and details."""
    return result._body()


def details_of(result: Result) -> str:
    return result._details()


def plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, np.ndarray | np.generic):
        finite = value.dtype.kind == "f" and np.isfinite(value).all()
        return value.tolist() if finite else plain(value.tolist())
    if isinstance(value, Sequence):
        return [item if type(item) is str else plain(item) for item in value]
    if isinstance(value, Result):
        return value.to_dict()
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return value
