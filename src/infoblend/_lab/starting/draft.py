"""The commented problem file for one reading of a sheet."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array
from infoblend._common.errors import InputError
from infoblend._common.text import columns, printable
from infoblend._common.units import is_percent, split_unit, unit_of
from infoblend._lab.problem_files.writer import toml_value
from infoblend._lab.sheets.batches import fixed_sum
from infoblend._lab.sheets.columns import Column
from infoblend._lab.sheets.roles import Kind, Role
from infoblend._lab.sheets.runs import Layout, read_sheet
from infoblend._lab.sheets.tables import Table
from infoblend._problem.arguments.rules import written
from infoblend._problem.limits import Limit
from infoblend._problem.runs import NEWEST_FIT, Response

_CONFIDENCE = 0.9
_DIGITS = 3  # of a limit, beside the range that it spans


@dataclass(frozen=True, eq=False)
class Draft:
    """`experiments` is how the file refers to the sheet. `why` explains the response."""

    table: Table
    roles: dict[int, Role]
    experiments: object
    minimise: bool
    noise_variance: float | None
    limits: tuple[Limit, ...] = ()
    integers: tuple[int, ...] = ()  # the places of the settings that are whole numbers
    response: Response = "linear"
    why: str = ""

    def with_response(self, response: Response, why: str) -> "Draft":
        return replace(self, response=response, why=why)

    def headings(self, kind: Kind) -> list[str]:
        return [self.table.heading(j) for j, role in self.roles.items() if role.kind == kind]

    def role_rows(self) -> list[list[str]]:
        """Each column's heading, its role in words, and the evidence."""
        special = {self.table.column(one.response): f"kept to {one}" for one in self.limits}
        special |= dict.fromkeys(self.integers, "a setting, in whole numbers")
        return [
            [
                self.table.heading(j) or f"column {j + 1}",
                special.get(j) or _described(role),
                role.evidence,
            ]
            for j, role in self.roles.items()
        ]

    def notes(self) -> list[str]:
        notes = [
            f"{heading} was converted, and is called {name}."
            for heading, name in self._parts().items()
            if heading != name
        ]
        if {"mass", "volume"} <= {u.quantity for u in map(unit_of, self._parts()) if u}:
            notes.append("In the batch's total, 1 ml counts as 1 g, so that all scale together.")
        return notes

    def layout(self) -> Layout:
        parts = self._parts()
        chosen = [self.table.heading(j) for j, r in self.roles.items() if r.is_number_to_choose]
        if not chosen and not self.headings("category"):
            raise InputError("no column looks like a variable. Name some with --use.")
        return Layout(
            tuple(parts.get(heading, heading) for heading in chosen),
            self.headings("outcome"),
            as_fractions=list(parts.values()),
            error=next(iter(self.headings("error")), None),
            count=next(iter(self.headings("count")), None),
            categories=self.headings("category"),
            blocks=self.headings("block"),
            responses=[limit.response for limit in self.limits],
        )

    def text(self) -> str:
        layout, parts = self.layout(), list(self._parts().values())
        names = layout.variables or ()
        values = read_sheet(self.table, layout).blends.values[:, : len(names)].astype(float)
        runs = dict(zip(names, values.T, strict=True))
        lower, upper = ({name: _outwards(runs[name], way) for name in names} for way in (-1, 1))
        totals, has_a_fixed_sum = _totals(runs, parts, upper)
        belief: dict[str, Any] = {
            "experiments": self.experiments,
            "outcome": layout.outcomes if len(layout.outcomes) > 1 else layout.outcomes[0],
            "error": layout.error,
            "count": layout.count,
            "categories": layout.categories,
            "blocks": layout.blocks,
        }
        fractions = bool(parts) if len(parts) in (0, len(names)) else parts
        limits, integers = list(map(str, self.limits)), list(map(self.table.heading, self.integers))
        ends = [written(name) for name in (parts or names)]
        lines = [
            "# Written by infoblend init. Check it, above all the limits. The columns are:",
            *columns(self.role_rows(), "#   ").splitlines(),
            "# To change a role, edit variables, as_fractions and the limits, or the keys outcome,",
            "# error, count, categories and blocks under [belief]. Or run init again with --role.",
            "format = 1",
            f"variables = {toml_value(list(names))}",
            f'sense = "{"min" if self.minimise else "max"}"  # "min" if less is better',
            "",
            "[belief]  # a regression on the sheet gives the belief and the noise",
            *(f"{key} = {toml_value(value)}" for key, value in belief.items() if value),
            f"as_fractions = {toml_value(fractions)}  # divide each run's amounts by their total",
            f"intercept = {toml_value(not has_a_fixed_sum)}  # a constant; fractions need none",
            f'response = "{self.response}"  # linear or smooth. {self.why}'.rstrip(),
            f"fit_version = {NEWEST_FIT}  # of a smooth fit's priors",
            "",
            "[risk]",
            f"confidence = {_CONFIDENCE}  # aim for the mean that you are this sure to reach",
            "",
            "[constraints]  # on the final recipe. These limits are those of the runs so far",
            *([f"lower = {toml_value(lower)}", f"upper = {toml_value(upper)}"] if names else []),
            *([f"integers = {toml_value(integers)}  # whole numbers only"] if integers else []),
            "rules = [",
            *(f"  {toml_value(rule)}," for rule in totals),
            *([f"  # {printable(toml_value(f'{ends[-1]} <= 0.5 {ends[0]}'))},"] if ends else []),
            "]",
            *([f"limits = {toml_value(limits)}  # on other responses"] if limits else []),
            "",
            "[measurement]  # the blends that can be tested",
            'set = "feasible"  # any recipe; or "polytope", with its own lower, upper and rules',
            "# max_parts = 3  # at most this many in one blend",
        ]
        if self.noise_variance is not None:
            lines.append(f"noise_variance = {self.noise_variance}")
        return "\n".join(lines) + "\n"

    def _parts(self) -> dict[str, str]:
        """Each ingredient's heading, and its name in the unit that the batch is weighed in."""
        headings = self.headings("ingredient")
        if len(headings) == 1:
            raise InputError(f"{headings[0]!r} alone is no batch. Name the other ingredients too.")
        units = Counter(unit for unit in map(unit_of, headings) if unit and unit.is_weighed_out)
        mixed = len({unit.quantity for unit in units}) > 1
        names = {}
        for heading in headings:
            stem, unit = split_unit(heading)
            names[heading] = heading
            if unit is not None and unit.is_weighed_out:
                alike = (
                    other.symbol
                    for other, _ in units.most_common()
                    if other.quantity == unit.quantity
                )
                symbol = {"mass": "g", "volume": "ml"}.get(unit.quantity) if mixed else next(alike)
                if symbol not in (None, unit.symbol):
                    names[heading] = f"{stem} ({symbol})"
        return names


def _described(role: Role) -> str:
    if role.kind == "ingredient":
        return "an ingredient, as a fraction of the batch"
    return (
        f"left out: {role.description}" if role.kind in ("response", "label") else role.description
    )


def _totals(
    runs: dict[str, Array], parts: list[str], upper: dict[str, float]
) -> tuple[list[str], bool]:
    """The rules on sums that the runs keep to, and whether one is an equality."""

    def added(names: list[str]) -> str:
        return " + ".join(map(written, names))

    if parts:
        return [f"{added(parts)} = 1"], True
    if fixed := fixed_sum([Column(0, name, [""] * len(v), v) for name, v in runs.items()]):
        names = [column.heading for column in fixed]
        return [f"{added(names)} = {np.median(sum(runs[name] for name in names)):.6g}"], True
    percents = [name for name in runs if is_percent(name)]
    bare = [name for name, v in runs.items() if not unit_of(name) and 0 <= v.min() <= v.max() <= 1]
    for shares, whole in ((percents, 100), (bare, 1)):
        totals = np.sum([runs[name] for name in shares], axis=0)
        if sum(upper[name] for name in shares) > whole >= np.max(totals):  # the rest is not listed
            return [f"{added(shares)} <= {_outwards(totals, 1):g}"], False
    return [], False


def _outwards(values: Array, way: int) -> float:
    """The least or the greatest, rounded so that it leaves out no run."""
    extreme, width = float((way * values).max()), float(np.ptp(values))
    if width <= CHAIN_ROUNDING * np.abs(values).max():
        return float(f"{values[0]:.9g}")  # it never varied, so it is held
    decimals = _DIGITS - 1 - int(np.floor(np.log10(width)))
    return (
        round(way * float(np.ceil(round(extreme * 10.0**decimals, 9))) / 10.0**decimals, decimals)
        + 0.0
    )
