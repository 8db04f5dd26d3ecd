"""What a solver comparison shows."""

from typing import Any

import numpy as np
import pandas as pd

from infoblend._common.plotting import new_figure, plain_label, series_style
from infoblend._programs.program import KINDS
from infoblend._programs.solution import CONCLUSIVE, SOLVED
from infoblend._runner.store import Store
from infoblend._studies.report import Analysis, Section, failures, frame

SHIFT = 0.01  # seconds
_RESIDUALS = ["primal_residual", "dual_residual", "gap_residual"]
_PROGRAM = ["instance", "formulation"]
_KIND_NAMES = {
    "lp": "linear programs",
    "socp": "second-order cone programs",
    "sdp": "semidefinite programs",
    "qcqp": "nonconvex QCQPs",
}


def shifted_geometric_mean(seconds: Any) -> float:
    return float(np.exp(np.log(np.asarray(seconds, float) + SHIFT).mean()) - SHIFT)


def analyse_comparison(store: Store) -> Analysis:
    limit = store.manifest().settings["time_limit"]
    table = frame(
        store,
        "claimed",
        "objective",
        "maximise",
        "build_seconds",
        "solve_seconds",
        "peak_mib",
        *_RESIDUALS,
    )
    table["confirmed"] = table.status.isin(CONCLUSIVE)
    table["claimed_success"] = table.claimed.isin(CONCLUSIVE)
    table["worst_residual"] = table[_RESIDUALS].max(axis=1)
    seconds = table.build_seconds + table.solve_seconds
    table["charged_seconds"] = seconds.where(table.confirmed, np.fmax(seconds, limit))
    table["best_objective"] = np.nan
    for _, group in table.groupby(_PROGRAM):
        table.loc[group.index, "best_objective"] = _best_checked(group)
    table["distance"] = (table.objective - table.best_objective).abs() / np.maximum(
        table.best_objective.abs(), 1e-9
    )

    summary = pd.DataFrame(
        _summary(kind, backend, group)
        for kind in KINDS
        for backend, group in sorted(
            table[table.kind == kind].groupby("backend"),
            key=lambda pair: shifted_geometric_mean(pair[1].charged_seconds),
        )
    )
    text = (
        f"The mean is the geometric mean of build plus solve time, shifted by {SHIFT} s; a "
        "failure is charged "
        f"{limit:g} s. Solved means that our own residuals met the tolerance. Distance is "
        "relative to the best "
        "checked answer, and memory is the whole process's peak."
    )
    by_program = table.pivot_table(
        "charged_seconds", [*_PROGRAM, "tolerance"], "backend", sort=False
    ).reset_index()
    sections = [
        Section("Backends, best first", text, summary),
        Section(
            "Performance profiles",
            "The share of programs solved within a factor of the quickest backend. Higher "
            "is better.",
            figure=_profiles(table),
            name="profiles",
        ),
        Section("Seconds for each program", f"{limit:g} or more is a failure.", by_program),
        *failures(table, ~table.confirmed, [*_PROGRAM, "backend", "tolerance", "worst_residual"]),
    ]
    findings = [_finding(kind, rows) for kind, rows in summary.groupby("class", sort=False)]
    return Analysis("Which solver to use", table, findings, sections)


def _best_checked(group: Any) -> float:
    """The most accurate confirmed objective; for a nonconvex program, the best feasible one."""
    if group.kind.iloc[0] == "qcqp":
        feasible = group[group.primal_residual <= group.tolerance]
        return float(
            feasible.objective.max() if feasible.maximise.any() else feasible.objective.min()
        )
    solved = group[group.status.isin(SOLVED)]
    return float(solved.objective[solved.worst_residual.idxmin()]) if len(solved) else np.nan


def _summary(kind: str, backend: str, group: Any) -> dict[str, Any]:
    solved, claims = group[group.confirmed], group.confirmed[group.claimed_success]
    return {
        "class": kind,
        "backend": backend,
        "solved": f"{len(solved)} of {len(group)}",
        "mean s": shifted_geometric_mean(group.charged_seconds),
        "median build s": solved.build_seconds.median(),
        "median solve s": solved.solve_seconds.median(),
        "true claims": f"{claims.sum()} of {len(claims)}",
        "worst residual": solved.worst_residual.max(),
        "worst distance": solved.distance.max(),
        "peak MiB": group.peak_mib.max(),
    }


def _finding(kind: str, rows: Any) -> str:
    best = rows.iloc[0]
    if best.solved.startswith("0 "):
        return f"No backend solved any of the {_KIND_NAMES[kind]}."
    sentence = (
        f"For {_KIND_NAMES[kind]}, use {best.backend}: it solved {best.solved}, in "
        f"{best['mean s']:.2g} s on average"
    )
    if len(rows) > 1:
        sentence += (
            f". Next is {rows.iloc[1].backend}, at "
            f"{rows.iloc[1]['mean s'] / best['mean s']:.1f} times that"
        )
    return sentence + (
        ". Only the status optimal is global; locally_optimal is not." if kind == "qcqp" else "."
    )


def _profiles(table: Any) -> Any:
    kinds = [kind for kind in KINDS if (table.kind == kind).any()]
    backends = list(table.backend.unique())
    figure, panels = new_figure(1, len(kinds), width=max(4.5, 2.9 * len(kinds)))
    lines = {}
    for kind, axes in zip(kinds, panels, strict=True):
        rows = table[table.kind == kind]
        seconds = rows.charged_seconds.where(rows.confirmed)
        ratios = seconds / seconds.groupby(
            [rows[key] for key in (*_PROGRAM, "tolerance")]
        ).transform("min")
        end = 1.5 * np.nan_to_num(ratios.max(), nan=2.0)
        for backend, group in ratios.groupby(rows.backend):
            steps = np.concatenate([[1.0], np.sort(group.dropna()), [end]])
            shares = [(group <= ratio).mean() for ratio in steps]
            (lines[backend],) = axes.step(
                steps, shares, where="post", markevery=0.25, **series_style(backends.index(backend))
            )
        axes.set(
            xscale="log", ylim=(-0.03, 1.03), title=kind.upper(), xlabel="time over the quickest"
        )
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("{x:g}" if end < 10 else "")
    panels[0].set_ylabel("share solved")
    figure.legend(
        lines.values(),
        map(plain_label, lines),
        loc="outside lower center",
        ncols=min(len(lines), 2 * len(kinds)),
        frameon=False,
    )
    return figure
