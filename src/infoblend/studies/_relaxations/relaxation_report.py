"""What a study of relaxations shows."""

from typing import Any

import numpy as np
import pandas as pd

from infoblend._common.errors import listing
from infoblend.studies._relaxations.relaxation_figures import (
    AXES,
    LEAST_AGAINST_COST,
    LEAST_SHOWN,
    MOST_PANELS,
    TERMS,
    cost_figure,
    history_figure,
    sweep_figure,
)
from infoblend.studies._relaxations.relaxation_programs import analyse_programs
from infoblend.studies._shared.report import Analysis, Section, failures, frame, in_words
from infoblend.studies._shared.store import Store

_SAME_PROBLEM = ["instance", "n", "alpha", "noise"]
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
_BRIEF = ["bound", "gap %", "variables", "rows", "seconds", "status"]
_SWITCHED = {
    "families": (
        "What each family of constraints adds",
        "The paper's program with one family removed, then its compact form with ours added "
        "in turn.",
        [],
    ),
    "lemma8_cuts": (
        "The number M of Lemma 8 cuts",
        "The products imply these cuts, so M matters only without them.",
        ["lemma8_cuts"],
    ),
}
_NOTHING = 1e-6  # a bound this small agrees that no blend improves anything
_SAME_GAP = 1.0  # percentage points: a search stops once its gap is this small
# Each bound is timed once, with its imports, so only a wide difference counts.
_SLOWER, _SAME_SECONDS = 2.0, 0.25


def analyse_relaxations(store: Store) -> Analysis:
    if "programs" in store.manifest().settings:
        return analyse_programs(store)
    true = bool(store.manifest().settings.get("true"))
    measured = (name for name in _DETAILS if name not in ("best_known", "gap %"))
    table = frame(
        store, "improvement", "programs", "history", "own_families", "certified", *TERMS, *measured
    )
    same_criterion = _SAME_PROBLEM if true else [*_SAME_PROBLEM, "points"]
    table["best_known"] = table.groupby(same_criterion).improvement.transform("max")
    table["gap"] = table.bound / table.best_known.where(table.best_known > 0) - 1
    table.loc[(table.best_known <= 0) & (table.bound > _NOTHING), "gap"] = np.inf
    shown = table.assign(**{"gap %": 100 * table.gap})
    base = shown[shown.sweep == "base"]
    several, gap = base.instance.nunique() > 1, "true gap" if true else "gap"
    summary = _summary(base, several=several)
    criterion = "on the true criterion" if true else "at the same quantizer points"
    sections = [
        Section(
            "Relaxations, tightest first",
            f"The gap is how far the certified bound lies above the best known blend, {criterion}. "
            "Smaller is better.",
            summary,
        )
    ]
    sections += _against_cost(base, gap, true=true)
    if base.relaxation.str.match("best|slices").any() and base.history.notna().any():
        text = (
            "Each curve is a run's bound against its own best blend so far, and a marker ends it. "
            f"A gap below {LEAST_SHOWN}% is drawn at that level.{_left_out(base)}"
        )
        figure = history_figure(base)
        sections.append(Section(f"The {gap} against time", text, figure=figure, name="time"))
    if swept := [name for name in AXES if (table.sweep == name).any()]:
        text = "One setting varies at a time." + " Points are medians over the instances." * several
        text += f" A gap below {LEAST_SHOWN}% is drawn at that level."
        rows = shown[shown.sweep.isin(["base", *swept])]
        if endless := _names(rows[rows.bound.isna() | np.isinf(rows.gap)]):
            text += (
                f" A failed bound, or one above a best blend of 0, is an infinite gap, as on "
                f"{endless}. An infinite median is not drawn."
            )
        if closed := _names(rows[rows.bound.notna() & rows.gap.isna()]):
            text += f" Left out where nothing can be gained: {closed}."
        figure = sweep_figure(shown, swept)
        sections.append(Section(f"What moves the {gap}", text, figure=figure, name="sweeps"))
    sections.append(
        Section(
            "Each instance",
            "The roundings, Y's rank and the size are those of the first program, over all "
            "directions.",
            base[["instance", "relaxation", *_DETAILS]],
        )
    )
    if len(rows := shown[shown.sweep == "grid"]):
        settings = ["instance", "n", "alpha", "noise", "points", "relaxation"]
        sections.append(Section("Every combination of settings", table=rows[[*settings, *_BRIEF]]))
    for sweep, (title, text, extra) in _SWITCHED.items():
        if len(rows := shown[shown.sweep == sweep]):
            sections.append(Section(title, text, rows[["instance", "relaxation", *extra, *_BRIEF]]))
    sections += failures(table, table.bound.isna(), ["instance", "relaxation", "sweep"])
    findings = _findings(base, list(summary.relaxation), f"{'median ' * several}{gap}")
    if own := sorted(
        {name for cell in table.own_families.dropna() for name in cell.split(", ")} - {""}
    ):
        findings.append(
            f"Bounds with {in_words(own, 'or')} rest on your own constraints. Real measurements "
            "did not break them, but that is no proof."
        )
    if unproved := list(table.relaxation[table.certified.eq(False)].unique()):
        findings.append(
            f"For {in_words(unproved)} the figure is the solver's checked optimum, and is not "
            "certified. Give each variable a limit to certify it."
        )
    if (failed := table.bound.isna().sum()) > 0:
        findings.append(f"{failed} of {len(table)} bounds failed; see Failures.")
    return Analysis("Which relaxation to use", table.drop(columns="history"), findings, sections)


def _names(rows: Any) -> str:
    return listing(rows.instance.unique(), 12)


def _left_out(base: Any) -> str:
    """The sentences that say what a figure with a panel for each instance does not show."""
    drawn = base.instance.isin(base.instance.unique()[:MOST_PANELS])
    text = "" if drawn.all() else f" There is no room for {_names(base[~drawn])}."
    gapless = _names(base[drawn & ~np.isfinite(base.gap)])
    return text + f" A run with no finite gap is not drawn, as on {gapless}." * bool(gapless)


def _against_cost(base: Any, gap: str, *, true: bool) -> list[Section]:
    if not np.isfinite(base["gap %"]).any():
        return []
    quantizer = (
        "The knots overstate the best blend, which is part of the gap."
        if true
        else "The quantizer understates the best blend, which is no part of a gap at fixed points."
    )
    text = (
        f"On the left, the grey line is the lowest {gap} to be had in so much time. One below "
        f"{LEAST_AGAINST_COST:g}% is drawn at that level. On the right is each single program's "
        f"gap, term by term, as a share of the best blend's improvement. {quantizer}"
        f"{_left_out(base)}"
    )
    rows = base[base.best_known > 0].dropna(subset=list(TERMS))
    shares = {f"{label}, %": (100 * rows[term] / rows.best_known) for term, label in TERMS.items()}
    table = rows[["instance", "relaxation", "gap %"]].assign(**shares)
    numbers = table.select_dtypes("number").round(2) + 0.0  # which turns −0 into 0
    table = table.assign(**numbers, rows=rows.rows, seconds=rows.seconds) if len(rows) else None
    return [Section(f"The {gap} against cost", text, table, cost_figure(base), "cost")]


def _summary(base: Any, *, several: bool) -> Any:
    median = "median " * several
    summary = pd.DataFrame(
        {
            "relaxation": name,
            "bounded": f"{group.bound.notna().sum()} of {len(group)}",
            "missing": group.bound.isna().sum(),
            f"{median}gap %": group["gap %"].median(),
            **({"worst gap %": group["gap %"].max()} if several else {}),
            "eigenvector, % of best": 100 * (group.eigenvector / group.best_known).median(),
            "polished, % of best": 100 * (group.polished / group.best_known).median(),
            f"{median}seconds": group.seconds.median(),
        }
        for name, group in base.groupby("relaxation", sort=False)
    )
    return summary.sort_values(["missing", f"{median}gap %"], kind="stable").drop(columns="missing")


def _findings(base: Any, order: list[str], gap: str) -> list[str]:
    gaps, seconds = (
        base.pivot(index="instance", columns="relaxation", values=name)[order]
        for name in ("gap %", "seconds")
    )
    order = [name for name in order if gaps[name].notna().any()]
    if not order:
        return ["No relaxation gave a gap: each failed, or no blend improves anything."]

    def figures(name: str) -> str:
        return f"a {gap} of {gaps[name].median():.3g}%, in {seconds[name].median():.2g} s"

    def tighter(name: str, other: str) -> bool:
        lead = (gaps[other].fillna(np.inf) - gaps[name].fillna(np.inf)).dropna()
        return bool(lead.max() > _SAME_GAP and lead.min() >= -_SAME_GAP)

    level = [name for name in order if not tighter(order[0], name)]
    if len(order) == 1:
        findings = [f"Only {order[0]} gave a bound, with {figures(order[0])}."]
    elif len(level) == 1:
        findings = [f"For the tightest bound, use {order[0]}: {figures(order[0])}."]
    else:
        findings = [
            f"This study cannot tell {in_words(level)} apart in tightness. "
            f"{order[0]} has {figures(order[0])}."
        ]
        if (cheapest := seconds[level].median().idxmin()) != order[0]:
            findings[0] += f" {cheapest} has {figures(cheapest)}."
    quickest = seconds[order].median().idxmin()
    rest = seconds[order].drop(columns=quickest).min(axis=1)
    if quickest != order[0] and (rest > _SLOWER * (seconds[quickest] + _SAME_SECONDS)).all():
        findings.append(f"The quickest is {quickest}: {figures(quickest)}.")
    for name in order:
        plain, plus, family = name.rpartition("+")
        if plus and plain in order:
            findings.append(
                f"Adding {family} to {plain} takes the {gap} from {gaps[plain].median():.3g}% "
                f"to {gaps[name].median():.3g}%."
            )
    return findings
