"""What a simulation shows."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from infoblend._common.plotting import new_figure, plain_label, series_style
from infoblend._runner.store import Store
from infoblend._studies.report import Analysis, Section, failures, frame

MEASURES = {
    "true_value": "true value",
    "regret": "regret",
    "robust_value": "robust value",
    "trace": "trace Σ",
}
_MOST_FIGURES = 6


def paired_interval(differences: Any) -> tuple[float, float]:
    """The mean of paired differences, and the half-width of its 95% interval."""
    values = np.asarray(differences.dropna(), float)
    if len(values) < 2:
        return (float(values[0]) if len(values) else np.nan), np.nan
    half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / len(values) ** 0.5
    return float(values.mean()), float(half)


def analyse_simulation(store: Store) -> Analysis:
    table = frame(store, "step", "seconds", *MEASURES)
    findings, rankings, details = [], [], []
    for number, (name, rows) in enumerate(
        table[table.status == "ok"].groupby("instance", sort=False), start=1
    ):
        summary, finding = ranking(rows)
        findings.append(f"On {name}: {finding}")
        text = (
            "Means after the last measurement. The robust value is what the measurements "
            "are meant to improve; regret is "
            "against knowing the truth. Each “behind” is a paired difference from the "
            "first row, with its 95% interval."
        )
        rankings.append(Section(f"Policies on {name}, best first", text, summary))
        if number <= _MOST_FIGURES:
            details.append(
                Section(
                    f"Step by step on {name}",
                    "Means, with bars between the quartiles.",
                    figure=_figure(rows),
                    name=f"steps-{number}",
                )
            )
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


def ranking(rows: Any) -> tuple[Any, str]:
    """The policies by their final robust value, and what that says."""
    final = rows[rows.step == rows.step.max()]
    sign = 1 if rows.sense.iloc[0] == "max" else -1
    robust = sign * final.pivot(index="path", columns="policy", values="robust_value")
    regret = final.pivot(index="path", columns="policy", values="regret")
    order = list(robust.mean().sort_values(ascending=False, kind="stable").index)
    leader = order[0]
    behind = {policy: paired_interval(robust[leader] - robust[policy]) for policy in order}
    extra = {policy: paired_interval(regret[policy] - regret[leader]) for policy in order}
    summary = pd.DataFrame(
        {
            "policy": policy,
            "paths": int(robust[policy].count()),
            "robust value": sign * robust[policy].mean(),
            "behind": "" if policy == leader else _interval(behind[policy]),
            "regret": regret[policy].mean(),
            "behind in regret": "" if policy == leader else _interval(extra[policy]),
            "regret quartiles": "{:.3g} to {:.3g}".format(*regret[policy].quantile([0.25, 0.75])),
            "true value": final.true_value[final.policy == policy].mean(),
            "trace Σ": final.trace[final.policy == policy].mean(),
            "seconds a step": rows.seconds[(rows.policy == policy) & (rows.step > 0)].mean(),
        }
        for policy in order
    )
    finding = f"use {leader}. It has the best robust value at step {int(rows.step.max())}"
    close = [policy for policy in order[1:] if not behind[policy][0] > behind[policy][1]]
    if close:
        finding += f", though these paths cannot tell it from {', '.join(close)}."
    else:
        finding += (
            f", ahead of {order[1]} by {_interval(behind[order[1]])}." if len(order) > 1 else "."
        )
    safest = regret.mean().idxmin()
    if len(order) > 1:
        clear = -extra[safest][0] > extra[safest][1]
        finding += (
            " It also has the least regret."
            if safest == leader
            else f" If only the true value matters, use {safest}: it has less regret."
            if clear
            else f" {safest} has less regret, within the noise."
        )
    return summary, finding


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


def _interval(estimate: tuple[float, float]) -> str:
    mean, half = estimate
    digits = int(np.clip(1 - np.floor(np.log10(half)), 0, 8)) if half > 0 else 3
    return f"{mean:.{digits}f} ± {half:.{digits}f}" if np.isfinite(half) else f"{mean:.3g}"


def _by_step(rows: Any, leader: str) -> Any:
    lines = []
    for step, group in rows[rows.step > 0].groupby("step"):
        regret = group.pivot(index="path", columns="policy", values="regret")
        others = {
            f"{name} ": _interval(paired_interval(regret[name] - regret[leader]))
            for name in regret
            if name != leader
        }
        lines.append({"step": int(step), **others})
    return pd.DataFrame(lines[:: 1 + len(lines) // 25])


def _figure(rows: Any) -> Any:
    figure, panels = new_figure(2, 2, width=8.0, height=5.6)
    groups = rows.groupby("policy", sort=False)
    for axes, (measure, label) in zip(panels, MEASURES.items(), strict=True):
        for index, (_, group) in enumerate(groups):
            draw_steps(axes, group, measure, index, 0.5 * ((index + 0.5) / len(groups) - 0.5))
        axes.set(xlabel="measurements", ylabel=label)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return figure
