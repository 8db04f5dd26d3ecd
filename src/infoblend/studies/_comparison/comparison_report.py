"""What a solver comparison shows."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from infoblend._common.errors import listing
from infoblend._common.plotting import layered_style, log_ticks, new_figure, plain_label
from infoblend.modelling._program.solution import CONCLUSIVE, SOLVED
from infoblend.studies._comparison.backend_ranking import MARGIN, PROGRAM, SHIFT, ranking
from infoblend.studies._comparison.compared_programs import CONVEX_QUADRATIC
from infoblend.studies._comparison.known_optima import Optimum
from infoblend.studies._comparison.nonconvex_ranking import (
    by_program,
    nonconvex_ranking,
    over_starts,
)
from infoblend.studies._comparison.objectives import SHORTFALL, SLACK, with_objectives_judged
from infoblend.studies._shared.report import Analysis, Section, failures, frame, in_words
from infoblend.studies._shared.store import Store

_RESIDUALS = ["primal_residual", "dual_residual", "gap_residual"]
_TIMES = ["build_seconds", "solve_seconds"]
_SOLVE = [*PROGRAM, "backend", "tolerance", "start"]
_OPTIONAL = (
    "round", "start", "claimed", "objective", "dual_bound", "objective_scale", "maximise",
    "objective_doubt", "peak_mib", "attempts", "retries", "version", "options", "iterations",
)  # fmt: skip
_KIND_NAMES = {
    "lp": "linear programs",
    CONVEX_QUADRATIC: "convex quadratic programs",
    "socp": "second-order cone programs",
    "sdp": "semidefinite programs",
    "qcqp": "nonconvex QCQPs",
    "mip": "programs with whole numbers",
}
_MOST_ACROSS = 3  # panels
_MOST_SHOWN = 40  # rows of a table that only gives details
_NONCONVEX = (
    "The objective counts before the time. A run reaches the best value known if its point is "
    f"feasible, and no other is better by more than {SHORTFALL} times the tolerance. Seconds are "
    "those of all a solver's starts, over the number that reached it; a global solver's include "
    "its proof. Only the status optimal is global, and it rests on the solver's own dual bound."
)


def analyse_comparison(store: Store) -> Analysis:
    manifest = store.manifest()
    limit, optima = manifest.settings["time_limit"], manifest.settings.get("optima") or {}
    table, timings = _solves(frame(store, *_OPTIONAL, *_TIMES, *_RESIDUALS), limit, optima)
    findings, rankings, groups = [], [], []
    for kind, name in _KIND_NAMES.items():
        for tolerance, solves in table[table.kind == kind].groupby("tolerance", sort=False):
            subject, seconds = f"{name} at tolerance {tolerance:g}", timings.loc[solves.index]
            title = subject[0].upper() + subject[1:]
            if kind == "qcqp":
                solves, seconds = over_starts(solves, seconds, limit)
                summary, finding = nonconvex_ranking(solves, seconds)
                rankings.append(Section(title, table=summary))
                rankings.append(Section(f"{title}, one by one", table=by_program(solves)))
            else:
                charged = seconds.apply(lambda one: one.where(table.solved, table.charged_seconds))
                summary, finding = ranking(solves, charged)
                rankings.append(Section(title, table=summary))
            findings.append(f"For {subject}, {finding}")
            groups.append(solves)
    sections = [Section("How to read this", _method(limit, manifest.extended)), *rankings]
    if (table.kind == "qcqp").any():
        sections.insert(1, Section("Nonconvex programs", _NONCONVEX))
    findings += _doubts(table)
    if idle := [name for name in manifest.settings["backends"] if name not in {*table.backend}]:
        findings.append(f"Left out, as unable to solve any of these: {in_words(idle)}.")
    findings += _twins(manifest.settings.get("compared") or {})
    if optima:
        findings.append(_agreement(table))
        sections.append(_beside_known_optima(table))
    if left_out := [*manifest.notes, *_unable(table, manifest.settings["backends"])]:
        sections.append(Section("Left out", " ".join(left_out)))
    profiles = _profiles(groups, list(table.backend.unique()))
    meaning = (
        "The share of programs solved within a factor of the quickest backend. Higher is better."
    )
    sections.append(Section("Performance profiles", meaning, figure=profiles, name="profiles"))
    if len(single := table[table.kind != "qcqp"]):
        sections.append(Section("Milliseconds for each program", table=_across(single, _timing)))
    sections += [
        *failures(table, ~table.confirmed, [*_named_by(table), "worst_residual"]),
        *_retries(table),
        _as_they_ran(table),
    ]
    return Analysis("Which solver to use", table, findings, sections)


def _twins(compared: Mapping[str, Any]) -> list[str]:
    return [
        f"{second} has the same backend and options as {first}, so only noise sets them apart."
        for first, second in combinations(compared, 2)
        if compared[first] == compared[second]
    ]


def _method(limit: float, extended: bool) -> str:
    turns = "The backends take turns in each round"
    if extended:
        turns += (
            ", but part of this study was added later, when the machine's load may have differed"
        )
    return (
        "Solved means that our own residuals met the tolerance, within the time limit, and that "
        "the objective is near the known or the most accurate one. Seconds are for building and "
        "solving, with every rerun, less any wait for a core: a geometric mean over the programs, "
        f"shifted by {SHIFT} s, with a failure charged {limit:g} s. {turns}. "
        "One is behind if it solved fewer programs, or was slower in every round and typically by "
        f"a factor of {MARGIN}. Distance is from the best checked answer, relative to it, and "
        "memory is the whole process's peak. All this holds for these programs and this machine."
    )


def _solves(rows: Any, limit: float, optima: Mapping[str, Optimum]) -> tuple[Any, Any]:
    """One row for each solve, with its typical times, and its seconds in each round."""
    rows = rows.fillna({"round": 1, "start": 0}).assign(confirmed=rows.status.isin(CONCLUSIVE))
    table = rows[rows["round"] == 1].drop(columns="round").reset_index(drop=True)
    timed = rows[rows.confirmed | (rows["round"] == 1)]
    timed = timed.assign(seconds=timed.build_seconds + timed.solve_seconds)
    solves = pd.MultiIndex.from_frame(table[_SOLVE])
    table[_TIMES] = timed.groupby(_SOLVE)[_TIMES].median().reindex(solves).to_numpy()
    timings = timed.pivot(index=_SOLVE, columns="round", values="seconds").reindex(solves)
    timings = timings.reset_index(drop=True)
    seconds = timings.median(axis=1)
    table["start"] = table.start.where(table.start > 0)
    table["claimed_success"] = table.claimed.isin(CONCLUSIVE)
    table["worst_residual"] = table[_RESIDUALS].max(axis=1)
    table = with_objectives_judged(table, optima, limit)
    table["charged_seconds"] = seconds.where(table.solved, limit)
    table["repeats"] = timings.count(axis=1)
    table["fastest_seconds"], table["slowest_seconds"] = timings.min(axis=1), timings.max(axis=1)
    return table, timings.apply(lambda one: one.fillna(seconds).fillna(limit))


def _doubts(table: Any) -> list[str]:
    """What passed its own check, and still needs a word."""
    sentences = []
    unknown = table[table.confirmed & table.known_optimum.isna() & (table.kind != "qcqp")]
    if len(far := unknown[~unknown.solved & ~unknown.late]):
        sentences.append(
            "These pass the check but are far from a more accurate answer, and count as misses: "
            f"{_runs(far)}."
        )
    verdicts = unknown.groupby(PROGRAM).status.transform("nunique")
    if len(disputed := unknown.instance[verdicts > 1].unique()):
        sentences.append(
            f"Checked answers differ on whether there is an optimum of {listing(disputed)}. "
            "It may be within the tolerance of having none."
        )
    if len(late := table[table.late]):
        sentences.append(f"These came after the time limit, and count as misses: {_runs(late)}.")
    return sentences


def _runs(solves: Any) -> str:
    names = (f"{one.backend} on {one.instance} at {one.tolerance:g}" for one in solves.itertuples())
    return listing(dict.fromkeys(names))


def _agreement(table: Any) -> str:
    known = table[table.known_optimum.notna()]
    judged, wrong = known[known.agrees.notna()], known[known.agrees.eq(False)]
    sentence = (
        f"{len(judged) - len(wrong)} of {len(judged)} checked answers agree with the known optima."
    )
    if len(wrong):
        sentence += f" These do not, and count as misses: {_runs(wrong)}."
    right = set(judged.instance[judged.agrees.eq(True)])
    if suspect := [name for name in wrong.instance.unique() if name not in right]:
        sentence += (
            f" Check the figure given for {listing(suspect)}: "
            "it may leave out the objective's constant, or have the other sign."
        )
    if lesser := int((known.confirmed & known.agrees.isna()).sum()):
        sentence += f" Local optima that fall short of them: {lesser}."
    if unsolved := sorted(set(known.instance) - set(known.instance[known.solved]) - {*suspect}):
        sentence += f" No backend reached that of {listing(unsolved)}."
    if len(unknown := table.instance[table.known_optimum.isna()].unique()):
        sentence += f" None was given for {listing(unknown)}."
    return sentence


def _beside_known_optima(table: Any) -> Section:
    def answer(solve: Any) -> str:
        found = f"{solve.objective:.8g}" if solve.status in SOLVED else str(solve.status)
        if solve.status == "failed" and solve.claimed_success:
            return f"(said {solve.claimed})"
        if not solve.confirmed:
            return f"({solve.status})"
        if pd.isna(solve.agrees):
            return f"{found}, local"
        return found if solve.agrees else f"✗ {found}"

    known = table[table.known_optimum.notna()].sort_values("distance", kind="stable")
    shown = _across(known, answer)
    optima = dict(zip(known.instance, known.known_optimum, strict=True))
    shown.insert(2, "known", [f"{optima[name]}".removesuffix(".0") for name in shown.instance])
    text = (
        f"An answer agrees if it is within {SLACK} times the tolerance, on the objective's own "
        "scale, and the known figure's last digit. ✗ marks one that is not, and brackets one that "
        "failed our check. Of several starts, the best is shown."
    )
    return Section("Beside the known optima", text, shown.drop(columns="formulation"))


def _across(solves: Any, cell: Callable[[Any], str]) -> Any:
    """A row for each program and tolerance, and a column for each backend."""
    keys = [*PROGRAM, "tolerance"]
    cells = solves.assign(cell=solves.apply(cell, axis=1)).drop_duplicates([*keys, "backend"])
    cells = cells.sort_index().pivot_table("cell", keys, "backend", aggfunc="first", sort=False)
    return cells.reset_index(allow_duplicates=True)


def _named_by(table: Any) -> list[str]:
    return _SOLVE if table.start.notna().any() else _SOLVE[:-1]


def _retries(table: Any) -> list[Section]:
    if not len(again := table[table.attempts > 1]):
        return []
    text = (
        f"{len(again)} solves took more than one run of the solver. Their seconds include them all."
    )
    shown = again[[*_named_by(table), "attempts", "status", "retries"]].head(_MOST_SHOWN)
    return [Section("Reruns", text, shown.rename(columns={"retries": "the other runs"}))]


def _as_they_ran(table: Any) -> Section:
    def in_short(options: Any) -> str | None:
        if not isinstance(options, str):
            return None
        pairs = [(name, one) for name, one in json.loads(options).items() if one is not None]
        return ", ".join(
            f"{name} = {one:.3g}" if isinstance(one, float) else f"{name} = {json.dumps(one)}"
            for name, one in pairs
        )

    plainest = table.sort_values("attempts", kind="stable").drop_duplicates(
        ["backend", "tolerance"]
    )
    shown = plainest.sort_index()[["backend", "tolerance", "version"]].assign(
        options=plainest.options.map(in_short)
    )
    text = "Yours and the backend's own, for one solve each. results.csv has those of every solve."
    return Section("Versions, and the options that took effect", text, shown)


def _timing(solve: Any) -> str:
    if solve.late:
        return "too late"
    if not solve.solved:
        return "disagrees" if solve.confirmed else str(solve.status)
    typical, least, most = (
        f"{1e3 * seconds:.1f}" if seconds < 0.01 else f"{1e3 * seconds:,.0f}"
        for seconds in (solve.charged_seconds, solve.fastest_seconds, solve.slowest_seconds)
    )
    return f"{typical} ({least} to {most})" if solve.repeats > 1 else typical


def _unable(table: Any, backends: list[str]) -> list[str]:
    by_lack = defaultdict(list)
    for backend in backends:
        own = set(table.kind[table.backend == backend])
        if lacking := [_KIND_NAMES[kind] for kind in table.kind.unique() if kind not in own]:
            by_lack[in_words(lacking, "or")].append(backend)
    return [
        f"{in_words(names)} {'do' if len(names) > 1 else 'does'} not solve {kinds}."
        for kinds, names in by_lack.items()
    ]


def _profiles(groups: list[Any], backends: list[str]) -> Any:
    kinds = list(dict.fromkeys(group.kind.iloc[0] for group in groups))
    columns = len(kinds) if len(kinds) > 1 else min(len(groups), _MOST_ACROSS)
    rows = math.ceil(len(groups) / columns)
    width = max(7.5, 3.0 * columns)
    figure, panels = new_figure(rows, columns, width=width, height=0.7 + 2.4 * rows)
    lines = {}
    across = sorted(groups, key=lambda group: -group.tolerance.iloc[0])
    for solves, axes in zip(across, panels, strict=False):
        seconds = solves.charged_seconds.where(solves.solved)
        ratios = seconds / seconds.groupby([solves[key] for key in PROGRAM]).transform("min")
        end = max(1.5 * np.nan_to_num(ratios.max()), 2.0)
        for backend in (name for name in backends if name in solves.backend.array):
            own = ratios[solves.backend == backend]
            steps = np.concatenate([[1.0], np.sort(own.dropna()), [end]])
            style = layered_style(backends.index(backend), len(backends)) | {"marker": ""}
            shares = [(own <= ratio).mean() for ratio in steps]
            (lines[backend],) = axes.step(steps, shares, where="post", **style)
        title = f"{solves.kind.iloc[0].upper()}, tolerance {solves.tolerance.iloc[0]:g}"
        axes.set(xscale="log", ylim=(-0.05, 1.05), title=title, xlabel="time over the quickest")
        log_ticks(axes.xaxis)
    for axes in panels[::columns]:
        axes.set_ylabel("share solved")
    figure.legend(
        lines.values(),
        map(plain_label, lines),
        loc="outside lower center",
        ncols=min(len(lines), 1 + 2 * columns),
        frameon=False,
    )
    return figure
