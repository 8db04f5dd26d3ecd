"""Where a campaign stands, and how it got there."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from infoblend._common.arrays import Array, frozen, largest
from infoblend._common.results import (
    INTERCEPT,
    Result,
    amount_names,
    details_of,
    lines_of,
    with_levels_named,
)
from infoblend._common.text import columns
from infoblend._lab.campaigns.file import Opened
from infoblend._lab.campaigns.history import History, Stage
from infoblend._lab.campaigns.runs import Observation, Run, observations_of, run_of
from infoblend._search.decisions.decision import Decision
from infoblend.modelling._solving.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_LARGEST_COVARIANCE = 2_000
_ROWS_SHOWN = 22  # the latest of a table; a run that is still open is always shown
_NOTES_SHOWN = 5  # the latest of those on single observations
_WIDEST_BLEND = 8  # variables, up to which a blend fits in the table of runs
_MOST_LINES = 8
_MOST_MARKERS = 60
_NO_MOVE = 1e-12  # of the largest entry; rounding moves a decision this much


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CampaignStatus(Result):
    """Where a campaign stands, from `Campaign.status`.

    Attributes:
        mean: The believed coefficients.
        covariance: Their covariance; None above 2,000 variables.
        standard_deviations: The uncertainty of each.
        observations: The results that count, in the order in which they came.
        pending: The blends that are waiting, in rows.
        history: `history[k]` is the decision after k observations, under the present rules.
        decision: The decision now.
        runs: Every run, whatever its state.

    Examples:
        >>> import infoblend as ib
        >>> campaign = ib.Campaign.start(ib.example("drug", n=3), "campaign.json")
        >>> _ = campaign.observe(3.5, {"drug1": 1}), campaign.suggest()
        >>> campaign.status().to_pandas("runs")[["state", "value"]]
               state  value
        run
        1       done    3.5
        2    waiting    NaN
    """

    mean: Array
    covariance: Array | None
    standard_deviations: Array
    observations: tuple[Observation, ...]
    pending: Array
    history: Sequence[Stage]
    decision: Decision
    runs: tuple[Run, ...]

    def to_pandas(self, field: str | None = None) -> "pd.Series | pd.DataFrame":
        """One of the arrays with its labels, or a table.

        Args:
            field: An array's name, which is `mean` by default; or `runs`, or `history`.

        Returns:
            A Series or a DataFrame. A table ends with a column for each variable.
        """
        import pandas as pd

        if field == "runs":
            keys, vectors = ["state", "value", "item", "time"], [run.u for run in self.runs]
            index = pd.Index([run.run for run in self.runs], name="run")
        elif field == "history":
            keys = ["value", "expected_value", "standard_deviation", "trace"]
            vectors = [stage.x for stage in self.history]
            index = pd.RangeIndex(len(vectors), name="observations")
        else:
            return super().to_pandas(field)
        records = getattr(self, field)
        rows = [
            [*(getattr(r, key) for key in keys), *v] for r, v in zip(records, vectors, strict=True)
        ]
        table = pd.DataFrame(rows, index, [*keys, *self.variables])
        for name in self._other_columns()[::-1] if field == "runs" else ():
            entries = [run.others.get(name) for run in self.runs]
            table.insert(len(keys), name, entries, allow_duplicates=True)
        return table

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the value and the decision against the number of observations.

        Args:
            path: Where to save it too, as PNG, SVG or PDF.

        Returns:
            The figure, which shows in a notebook.
        """
        from infoblend._common.charts import delivered, like_sized
        from infoblend._common.plotting import new_figure, plain_label

        decisions = np.array([stage.x[: len(self._ingredients)] for stage in self.history])
        shown = np.sort(np.argsort(-np.abs(decisions).max(axis=0), kind="stable")[:_MOST_LINES])
        panels = like_sized(shown, np.abs(decisions).max(axis=0))
        figure, (top, *lower) = new_figure(1 + len(panels), 1, height=3.3 + 2.2 * len(panels))
        steps = np.arange(len(self.history))
        marker = "o" if len(steps) <= _MOST_MARKERS else ""
        centre, spread = np.array(
            [(s.expected_value, s.standard_deviation) for s in self.history]
        ).T
        top.fill_between(
            steps, centre - spread, centre + spread, alpha=0.2, label="± 1 standard deviation"
        )
        top.plot(steps, centre, f"{marker}-", label="expected value")
        top.plot(
            steps, [stage.value for stage in self.history], f"{marker}--", label="robust value"
        )
        for axes, places in zip(lower, panels, strict=True):
            for j in places:
                axes.plot(
                    steps, decisions[:, j], f"{marker}-", label=plain_label(self.variables[j])
                )
        worth = plain_label(f"{self.decision.outcome or 'value'} of the decision")
        for axes, label in ((top, worth), *((axes, "decision") for axes in lower)):
            axes.set(xlabel="observations", ylabel=label)
            axes.locator_params(axis="x", integer=True)
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        return delivered(figure, path)

    @property
    def _ingredients(self) -> tuple[str, ...]:
        return self.variables[:-1] if self.variables[-1] == INTERCEPT else self.variables

    def _details(self) -> str:
        return details_of(self.decision)

    def _body(self) -> list[str]:
        lines = [self._runs_table(), ""] if self.runs else []
        lines += [self._history_table(), "", *lines_of(self.decision)]
        for run in self.runs if not self._blend_columns() else ():
            if run.state == "waiting":
                lines += [
                    f"Awaiting the result of run {run.run}:",
                    self._table(run.u, amounts=run.amounts),
                ]
        return lines

    def _entries(self, run: Run) -> list[tuple[str, float | str]]:
        blend, count = run.u if run.amounts is None else run.amounts, len(self._ingredients)
        return with_levels_named(amount_names(self.variables, run.u, blend)[:count], blend[:count])

    def _blend_columns(self) -> tuple[str, ...]:
        """The headings that every run shares, if they fit in the table of runs."""
        shared = {tuple(name for name, _ in self._entries(run)) for run in self.runs}
        return shared.pop() if len(shared) == 1 and len(min(shared)) <= _WIDEST_BLEND else ()

    def _other_columns(self) -> list[str]:
        return list(dict.fromkeys(name for run in self.runs for name in run.others))

    def _runs_table(self) -> str:
        names = self._blend_columns()
        others = self._other_columns()
        rows = [["run", "state", self.decision.outcome or "result", "item", *others, *names]]
        for run in self.runs:
            if run.run > len(self.runs) - _ROWS_SHOWN or run.state in ("waiting", "set aside"):
                blend = [(name, run.others.get(name, "")) for name in others]
                blend += self._entries(run) if names else []
                value = (
                    f"{run.value:.6g}"
                    if run.state in ("done", "dropped") and run.value is not None
                    else ""
                )
                shown = (cell if isinstance(cell, str) else f"{cell:.6g}" for _, cell in blend)
                rows.append([str(run.run), run.state, value, run.item or "", *shown])
        if not any(run.item for run in self.runs):
            rows = [row[:3] + row[4:] for row in rows]
        if hidden := len(self.runs) - len(rows) + 1:
            return f"{columns(rows, '')}\n… and {hidden:,} earlier runs (--json lists all)"
        return columns(rows, "")

    def _history_table(self) -> str:
        def figures(stage: Stage) -> list[str]:
            return [
                f"{number:.6g}" for number in (stage.value, stage.standard_deviation, stage.trace)
            ]

        headings = ["robust value", "std of value", "total variance", "x moved by"]
        rows = [
            ["observations", "run", "surprise", *headings],
            ["0", "", "", *figures(self.history[0]), ""],
        ]
        if len(self.observations) > _ROWS_SHOWN:
            rows.append(["…"] * len(rows[0]))
        for seen in self.observations[-_ROWS_SHOWN:]:
            stage = self.history[seen.number]
            change = np.abs(stage.x - self.history[seen.number - 1].x)
            moved = change[change > _NO_MOVE * largest(stage.x)].sum()
            rows.append(
                [
                    str(seen.number),
                    str(seen.run),
                    f"{seen.surprise:+.1f}",
                    *figures(stage),
                    f"{moved:.3g}",
                ]
            )
        return columns([["" if cell.endswith("nan") else cell for cell in row] for row in rows], "")


def status_of(opened: Opened, backend: str | None, settings: Settings | None) -> CampaignStatus:
    replay = opened.replay()
    problem, history = replay.problem, History(replay, backend, settings)
    observations = observations_of(replay, range(len(replay.runs)))
    latest = [note for seen in observations for note in seen.notes][-_NOTES_SHOWN:]
    return CampaignStatus(
        variables=problem.variables,
        notes=tuple(dict.fromkeys([*history.decision.notes, *latest])),
        mean=problem.mean,
        covariance=problem.covariance if problem.size <= _LARGEST_COVARIANCE else None,
        standard_deviations=problem.standard_deviations,
        observations=tuple(observations),
        pending=frozen([run.u for run in opened.ledger.waiting]),
        history=history,
        decision=history.decision,
        runs=tuple(run_of(run, problem) for run in opened.ledger.runs),
    )
