"""What a simulation shows."""

from typing import Any

import pandas as pd

from infoblend._common.plotting import new_figure, plain_label, series_style
from infoblend.studies._shared.report import Analysis, Section, failures, frame
from infoblend.studies._shared.store import Store
from infoblend.studies._simulation.policy_ranking import FinalValues, ranking

MEASURES = {
    "true_value": "true value",
    "regret": "regret",
    "robust_value": "robust value",
    "trace": "trace Σ",
}
_MOST_FIGURES = 6


def analyse_simulation(store: Store) -> Analysis:
    table = frame(store, "step", "seconds", *MEASURES)
    findings, rankings, details = [], [], []
    for number, (name, rows) in enumerate(
        table[table.status == "ok"].groupby("instance", sort=False), start=1
    ):
        summary, finding = ranking(rows)
        findings.append(f"On {name}: {finding}")
        if unbounded := rows.path[rows.regret.isna()].nunique():
            findings.append(
                f"On {name}, the true optimum is unbounded on {unbounded} of "
                f"{rows.path.nunique()} paths, so there is no mean regret. Differences in regret "
                "are those in true value, and still hold."
            )
        text = (
            "Means after the last measurement. The robust value is what the measurements are "
            "meant to improve; regret is against knowing the truth. Each “behind” is a paired "
            "difference from the first row, with its 95% interval, and gives that row's means."
        )
        if "forecast_robust_value" in rows and rows.forecast_robust_value.notna().all():
            text += " Each step's expected improvement serves as a control variate."
        rankings.append(Section(f"Policies on {name}, best first", text, summary))
        if number <= _MOST_FIGURES:
            details.append(
                Section(
                    f"Step by step on {name}",
                    "Plain means, with bars between the quartiles. Curves are shifted sideways, "
                    "so that none hides another.",
                    figure=_figure(rows),
                    name=f"steps-{number}",
                )
            )
        if number <= _MOST_FIGURES and len(summary) > 1:
            details.append(
                Section(
                    f"Regret behind {summary.policy.iloc[0]} on {name}",
                    "Paired 95% intervals, by step.",
                    _by_step(rows, summary.policy.iloc[0]),
                )
            )
    failed = table.status != "ok"
    if failed.any():
        findings.append(f"{failed.sum()} paths failed and are left out of the means; see Failures.")
    return Analysis(
        "Which policy to use",
        table,
        findings,
        [*rankings, *details, *failures(table, failed, ["instance", "policy", "path"])],
    )


def draw_steps(axes: Any, rows: Any, measure: str, index: int, shift: float = 0.0) -> None:
    by_step = rows.groupby("step")[measure]
    mean, style = by_step.mean(), series_style(index)
    axes.plot(
        mean.index + shift, mean, label=plain_label(rows.policy.iloc[0]), linewidth=1.2, **style
    )
    axes.vlines(
        mean.index + shift,
        by_step.quantile(0.25),
        by_step.quantile(0.75),
        style["color"],
        linewidth=0.8,
        alpha=0.6,
    )
    axes.locator_params(axis="x", integer=True)


def _by_step(rows: Any, leader: str) -> Any:
    lines = []
    for step, group in rows[rows.step > 0].groupby("step"):
        true = FinalValues(group, "true_value")
        others = {
            f"{name} ": str(true.lead(leader, name)) for name in true.values if name != leader
        }
        lines.append({"step": int(step), **others})
    return pd.DataFrame(lines[:: 1 + len(lines) // 25])


def _figure(rows: Any) -> Any:
    figure, panels = new_figure(2, 2, width=8.0, height=5.6)
    groups = rows.groupby("policy", sort=False)
    for axes, (measure, label) in zip(panels, MEASURES.items(), strict=True):
        if rows[measure].isna().any():
            axes.set_visible(False)
            continue
        for index, (_, group) in enumerate(groups):
            draw_steps(axes, group, measure, index, 0.5 * ((index + 0.5) / len(groups) - 0.5))
        axes.set(xlabel="measurements", ylabel=label)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return figure
