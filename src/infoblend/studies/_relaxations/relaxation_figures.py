"""Figures of the gap: against cost, against each swept setting, and against time."""

from typing import Any

import numpy as np

from infoblend._common.plotting import (
    COLOURS,
    layered_style,
    log_ticks,
    new_figure,
    plain_label,
    series_style,
)

_MOST_TICKS = 6
MOST_PANELS = 6
LEAST_SHOWN = 0.1  # percent; a logarithmic axis has no zero
LEAST_AGAINST_COST = 0.01
TERMS = {
    "gap_risk": "understated risk",
    "gap_moments": "moments of rank above 1",
    "gap_quantizer": "quantizer",
}
AXES = {
    "alpha": "risk aversion α",
    "points": "quantizer points N",
    "noise": "factor on the noise variance",
    "n": "variables n",
}


def median_gaps(table: Any, sweep: str) -> Any:
    """Settings by relaxations. Every setting has the same instances, or the medians would drift."""
    varied = table.instance.isin(table.instance[table.sweep == sweep])
    rows = table[table.sweep.isin(["base", sweep]) & varied]
    setting = rows[sweep]
    if sweep == "noise":
        own_noise = rows[rows.sweep == "base"].groupby("instance").noise.first()
        setting = (setting / rows.instance.map(own_noise)).map(lambda ratio: float(f"{ratio:.9g}"))
    rows = rows.assign(setting=setting).drop_duplicates(["instance", "relaxation", "setting"])
    if "bound" in rows:  # leaving a failure out would flatter the median
        rows.loc[rows.bound.isna(), "gap %"] = np.inf
    shared = rows.groupby("setting").instance.transform("nunique") == rows.instance.nunique()
    gaps = rows[shared].groupby(["setting", "relaxation"])["gap %"].median().unstack()
    return gaps.reindex(columns=rows.relaxation.unique())


def sweep_figure(table: Any, swept: list[str]) -> Any:
    figure, panels = new_figure(1, len(swept), width=max(5.0, 2.3 * len(swept)), height=3.2)
    for name, axes in zip(swept, panels, strict=True):
        gaps = median_gaps(table, name).clip(lower=LEAST_SHOWN)
        for index, relaxation in enumerate(gaps):
            style = layered_style(index, gaps.shape[1])
            axes.plot(gaps.index, gaps[relaxation], label=plain_label(relaxation), **style)
        axes.set(xlabel=AXES[name], xscale="log" if name == "noise" else "linear")
        axes.minorticks_off()
        ticks = gaps.index[:: len(gaps) // _MOST_TICKS + 1]
        axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        axes.margins(x=0.08)
    return _finished(figure, panels, len(panels))


def cost_figure(base: Any) -> Any:
    """For each instance: each relaxation's gap against its time, and the terms of that gap."""
    instances = list(base.groupby("instance", sort=False))[:MOST_PANELS]
    names = list(base.relaxation.unique())
    height = max(2.6, 1.0 + 0.36 * len(names))
    figure, panels = new_figure(len(instances), 2, width=9.0, height=0.9 + height * len(instances))
    for (instance, rows), left, right in zip(instances, panels[::2], panels[1::2], strict=True):
        rows = rows.assign(shown=rows["gap %"].clip(lower=LEAST_AGAINST_COST))[
            np.isfinite(rows.gap)
        ]
        frontier = rows.sort_values("seconds")
        left.step(frontier.seconds, frontier.shown.cummin(), where="post", color="#bbbbbb")
        for row in rows.itertuples():
            style = series_style(names.index(row.relaxation)) | {"markersize": 7}
            left.plot(row.seconds, row.shown, ls="", label=plain_label(row.relaxation), **style)
        left.set(title=plain_label(instance), xlabel="seconds", ylabel="gap, %")
        if len(rows):
            left.set(xscale="log", yscale="log")
            left.margins(0.12)
            log_ticks(left.xaxis)
            log_ticks(left.yaxis)
        _draw_terms(right, rows.dropna(subset=list(TERMS)))
    legend: Any = {}
    for axes in (*panels[::2], *panels[1::2]):
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_terms(axes: Any, rows: Any) -> None:
    """Stacked bars, with the negative terms to the left of zero."""
    axes.set_visible(len(rows) > 0)
    places, ends = -np.arange(len(rows)), np.zeros((2, len(rows)))
    for (term, label), colour in zip(
        TERMS.items(), ("#444444", "#999999", COLOURS[5]), strict=True
    ):
        shares = (100 * rows[term] / rows.best_known).to_numpy()
        axes.barh(places, shares, 0.6, np.where(shares > 0, *ends), color=colour, label=label)
        ends += [np.maximum(shares, 0), np.minimum(shares, 0)]
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(places, [plain_label(name) for name in rows.relaxation])
    axes.set(xlabel="% of the best blend's improvement", title="where the gap comes from")
    axes.grid(visible=False, axis="y")


def history_figure(base: Any) -> Any:
    """A panel for each instance. Each curve is what its own run could have certified by then."""
    instances = list(base.groupby("instance", sort=False))[:MOST_PANELS]
    columns, names = min(len(instances), 3), list(base.relaxation.unique())
    lines = -(-len(instances) // columns)
    figure, panels = new_figure(
        lines, columns, width=max(5.0, 3.1 * columns), height=0.6 + 2.6 * lines
    )
    for (instance, rows), axes in zip(instances, panels, strict=False):
        for row in rows.dropna(subset="history").itertuples():
            seconds, bounds, improvements = np.array(row.history, float).reshape(-1, 3).T
            known = (improvements > 0) & np.isfinite(bounds)
            gaps = np.maximum(100 * (bounds[known] / improvements[known] - 1), LEAST_SHOWN)
            style = layered_style(names.index(row.relaxation), len(names))
            label, last = plain_label(row.relaxation), [-1] * bool(known.any())
            axes.step(seconds[known], gaps, where="post", label=label, markevery=last, **style)
        axes.set(title=plain_label(instance), xlabel="seconds", xscale="log")
        log_ticks(axes.xaxis)
    for axes in panels[len(instances) :]:
        axes.set_visible(False)
    return _finished(figure, panels[: len(instances)], columns)


def _finished(figure: Any, panels: list[Any], columns: int) -> Any:
    """One logarithmic scale of gaps for every panel, and one legend."""
    curves = [line for axes in panels for line in axes.get_lines()]
    gaps = np.concatenate([[np.nan], *(line.get_ydata() for line in curves)])
    gaps = gaps[np.isfinite(gaps)] if np.isfinite(gaps).any() else np.ones(1)
    for axes in panels:
        axes.set(yscale="log", ylim=(gaps.min() / 1.5, gaps.max() * 1.5))
        log_ticks(axes.yaxis)
    for axes in panels[::columns]:
        axes.set_ylabel("gap, %")
    legend = {line.get_label(): line for line in curves}
    figure.legend(
        legend.values(), legend, loc="outside lower center", ncols=1 + columns, frameon=False
    )
    return figure
