"""Figures of the gap: against each swept setting, and against time."""

from typing import Any

import numpy as np

from infoblend._common.plotting import layered_style, log_ticks, new_figure, plain_label

_MOST_TICKS = 6
MOST_PANELS = 6
_LEAST_SHOWN = 0.1  # percent; a logarithmic axis has no zero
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
    shared = rows.groupby("setting").instance.transform("nunique") == rows.instance.nunique()
    gaps = rows[shared].groupby(["setting", "relaxation"])["gap %"].median().unstack()
    return gaps.reindex(columns=rows.relaxation.unique())


def sweep_figure(table: Any, swept: list[str]) -> Any:
    figure, panels = new_figure(1, len(swept), width=max(5.0, 2.3 * len(swept)), height=3.2)
    for name, axes in zip(swept, panels, strict=True):
        gaps = median_gaps(table, name).clip(lower=_LEAST_SHOWN)
        for index, relaxation in enumerate(gaps):
            style = layered_style(index, gaps.shape[1])
            axes.plot(gaps.index, gaps[relaxation], label=plain_label(relaxation), **style)
        axes.set(xlabel=AXES[name], xscale="log" if name == "noise" else "linear")
        axes.minorticks_off()
        ticks = gaps.index[:: len(gaps) // _MOST_TICKS + 1]
        axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        axes.margins(x=0.08)
    return _finished(figure, panels, len(panels))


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
            gaps = np.maximum(100 * (bounds[known] / improvements[known] - 1), _LEAST_SHOWN)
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
