"""What a study leaves behind: results.csv, figures, and a report that needs no network."""

import base64
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from infoblend._common.files import write_atomically
from infoblend._common.text import printable
from infoblend.studies._shared.invocation import COMMAND
from infoblend.studies._shared.latex import latex_table
from infoblend.studies._shared.provenance import provenance
from infoblend.studies._shared.store import Store


@dataclass(frozen=True, eq=False)
class Study:
    """What a study found.

    Attributes:
        folder: It holds `report.html`, `results.csv`, `tables.tex` and `figures/`.
        table: The rows of `results.csv`.
        findings: The conclusions, in sentences.

    Examples:
        >>> from infoblend.studies import simulate
        >>> simulate("example:mdp,n=4", out="one", policies=["eig"], paths=1, steps=1)
        On mdp,n=4: only eig has results, so nothing is compared.
        Report: one...report.html
    """

    folder: Path
    table: pd.DataFrame
    findings: tuple[str, ...]

    def __repr__(self) -> str:
        lines = [*self.findings, f"Report: {self.folder / 'report.html'}"]
        return "\n".join(map(printable, lines))


@dataclass(frozen=True, eq=False)
class Section:
    """A table, a figure or both. A figure is also saved under `name`."""

    title: str
    text: str = ""
    table: Any = None
    figure: Any = None
    name: str = ""


@dataclass(frozen=True, eq=False)
class Analysis:
    title: str
    table: Any
    findings: list[str]
    sections: list[Section] = field(default_factory=list)


def frame(store: Store, *columns: str) -> Any:
    """The rows so far. The named columns exist even if every task failed."""
    table = pd.DataFrame(store.rows())
    for column in (*columns, "status", "message"):
        if column not in table or table[column].isna().all():
            table[column] = math.nan if column not in ("status", "message") else ""
    return table


def publish(store: Store, analysis: Analysis) -> Study:
    folder, manifest = store.folder, store.manifest()
    write_atomically(
        folder / "results.csv", analysis.table.map(_inert).to_csv(index=False, lineterminator="\n")
    )
    tables = [one for one in analysis.sections if one.table is not None]
    latex = (latex_table(one.title, one.table, _cell) for one in tables)
    write_atomically(folder / "tables.tex", "\n".join(latex))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["cell"] = _cell
    template = environment.from_string(
        files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    )
    page = template.render(
        analysis=analysis,
        sections=[(section, _saved_figure(folder, section)) for section in analysis.sections],
        command=COMMAND.get(),
        provenance=provenance(manifest, analysis.table),
        set_aside=len(store.finished().keys() - set(manifest.tasks)),
    )
    write_atomically(folder / "report.html", page)
    return Study(folder, analysis.table, tuple(analysis.findings))


def failures(table: Any, failed: Any, columns: list[str]) -> list[Section]:
    if not failed.any():
        return []
    shown = table.loc[failed, [*columns, "status", "message"]].head(40)
    return [Section("Failures", f"{failed.sum()} in all; results.csv has every one.", shown)]


def in_words(names: Sequence[str], joint: str = "and") -> str:
    return f"{', '.join(names[:-1])} {joint} {names[-1]}" if len(names) > 1 else names[0]


def _saved_figure(folder: Path, section: Section) -> str | None:
    if section.figure is None:
        return None
    (folder / "figures").mkdir(exist_ok=True)
    for kind in ("pdf", "png"):
        image = io.BytesIO()
        section.figure.savefig(image, format=kind)
        write_atomically(folder / "figures" / f"{section.name}.{kind}", image.getvalue())
    return base64.b64encode(image.getvalue()).decode()


def _inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
    return printable(str(value))
