"""What a study of relaxations shows."""

from typing import Any

import numpy as np
import pandas as pd

from infoblend._common.plotting import new_figure, series_style
from infoblend._runner.store import Store
from infoblend._studies.report import Analysis, Section, failures, frame

_SAME_PROBLEM = ["instance", "n", "alpha", "noise", "points"]
_DETAILS = [
    "bound",
    "eigenvector",
    "randomised",
    "polished",
    "best_known",
    "gap %",
    "rank",
    "variables",
    "rows",
    "seconds",
]
_MOST_TICKS = 6
_AXES = {
    "alpha": "risk aversion α",
    "points": "quantizer points N",
    "noise": "factor on the noise variance",
    "n": "variables n",
}


def analyse_relaxations(store: Store) -> Analysis:
    table = frame(
        store,
        "improvement",
        "programs",
        *(name for name in _DETAILS if name not in ("best_known", "gap %")),
    )
    table["best_known"] = table.groupby(_SAME_PROBLEM).improvement.transform("max")
    table["gap"] = table.bound / table.best_known.where(table.best_known > 0) - 1
    shown = table.assign(**{"gap %": 100 * table.gap})
    base = shown[shown.sweep == "base"]
    summary = pd.DataFrame(
        {
            "relaxation": name,
            "bounded": f"{group.bound.notna().sum()} of {len(group)}",
            "median gap %": group["gap %"].median(),
            "worst gap %": group["gap %"].max(),
            "eigenvector, % of best": 100 * (group.eigenvector / group.best_known).median(),
            "polished, % of best": 100 * (group.polished / group.best_known).median(),
            "median seconds": group.seconds.median(),
        }
        for name, group in base.groupby("relaxation", sort=False)
    ).sort_values("median gap %", kind="stable")
    sections = [
        Section(
            "Relaxations, tightest first",
            "The gap is how far the certified bound lies above the best known blend, at "
            "the same quantizer points. Smaller is better.",
            summary,
        ),
        Section(
            "Each instance",
            "The roundings, Y's rank and the size are those of the first program, over all "
            "directions.",
            base[["instance", "relaxation", *_DETAILS]],
        ),
    ]
    if swept := [name for name in _AXES if (table.sweep == name).any()]:
        sections.insert(
            1,
            Section(
                "What moves the gap",
                "One setting varies at a time; each point is the median over the instances.",
                figure=_sweeps(shown, swept),
                name="sweeps",
            ),
        )
    for sweep, title, text, extra in (
        (
            "families",
            "What each family of constraints adds",
            "The paper's program with one family removed, then its compact form with ours "
            "added in turn.",
            [],
        ),
        (
            "lemma8_cuts",
            "The number M of Lemma 8 cuts",
            "The products imply these cuts, so M matters only without them.",
            ["lemma8_cuts"],
        ),
    ):
        if len(rows := shown[shown.sweep == sweep]):
            sections.append(
                Section(
                    title,
                    text,
                    rows[
                        [
                            "instance",
                            "relaxation",
                            *extra,
                            "bound",
                            "gap %",
                            "variables",
                            "rows",
                            "seconds",
                            "status",
                        ]
                    ],
                )
            )
    sections += failures(table, table.bound.isna(), ["instance", "relaxation", "sweep"])
    return Analysis("Which relaxation to use", table, _findings(summary), sections)


def _findings(summary: Any) -> list[str]:
    known = summary.dropna(subset="median gap %")
    if known.empty:
        return ["No relaxation gave a gap: each failed, or no blend improves anything."]
    tightest, quickest = known.iloc[0], known.loc[known["median seconds"].idxmin()]

    def figures(row: Any) -> str:
        return f"a median gap of {row['median gap %']:.3g}%, in {row['median seconds']:.2g} s"

    findings = [f"For the tightest bound, use {tightest.relaxation}: {figures(tightest)}."]
    if quickest.relaxation != tightest.relaxation:
        findings.append(f"The quickest is {quickest.relaxation}: {figures(quickest)}.")
    if np.isfinite(quickest["polished, % of best"]):
        findings.append(
            f"Rounding {quickest.relaxation} by its top eigenvector reaches "
            f"{quickest['eigenvector, % of best']:.0f}% "
            f"of the best known improvement, and {quickest['polished, % of best']:.0f}% "
            "after local search."
        )
    return findings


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


def _sweeps(table: Any, swept: list[str]) -> Any:
    figure, panels = new_figure(1, len(swept), width=max(4.5, 2.3 * len(swept)), height=3.0)
    for name, axes in zip(swept, panels, strict=True):
        gaps = median_gaps(table, name)
        for index, relaxation in enumerate(gaps):
            axes.plot(gaps.index, gaps[relaxation], label=relaxation, **series_style(index))
        axes.set_yscale("symlog", linthresh=1)
        axes.set(xlabel=_AXES[name], xscale="log" if name == "noise" else "linear", ylim=(0, None))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        ticks = gaps.index[:: len(gaps) // _MOST_TICKS + 1]
        axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
    panels[0].set_ylabel("gap, %")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure
