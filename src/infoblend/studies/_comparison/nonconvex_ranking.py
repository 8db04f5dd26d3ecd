"""Solvers of nonconvex programs: first whether they reach the best value known, then how soon."""

from typing import Any

import numpy as np
import pandas as pd

from infoblend.studies._comparison.backend_ranking import PROGRAM, ranking
from infoblend.studies._shared.report import in_words

_ENTRY = [*PROGRAM, "backend"]


def over_starts(solves: Any, timings: Any, limit: float) -> tuple[Any, Any]:
    """One row for each program and backend, and its seconds to the best value in each round.

    That is the time of all its starts over the number that reached the best, which is what
    restarting until one does can expect to take. If none did, it is at least the time limit.
    """
    feasible = solves.objective.where(solves.primal_residual <= solves.tolerance)
    solves = solves.assign(
        lowest=feasible, highest=feasible, proved=solves.solved & (solves.status == "optimal")
    )
    entries = solves.groupby(_ENTRY, sort=False).agg(
        kind=("kind", "first"),
        tolerance=("tolerance", "first"),
        starts=("solved", "size"),
        hits=("solved", "sum"),
        proved=("proved", "any"),
        maximise=("maximise", "first"),
        lowest=("lowest", "min"),
        highest=("highest", "max"),
        best_objective=("best_objective", "first"),
        dual_bound=("dual_bound", "first"),
        global_gap=("global_gap", "first"),
        peak_mib=("peak_mib", "max"),
    )
    entries["first_hit"] = solves[solves.solved].groupby(_ENTRY).start.min()
    entries = entries.reset_index().assign(solved=lambda rows: rows.hits > 0)
    spent = (
        timings.groupby([solves[key] for key in _ENTRY], sort=False).sum().reset_index(drop=True)
    )
    seconds = spent.div(entries.hits.clip(lower=1), axis=0)
    seconds[~entries.solved] = np.fmax(spent[~entries.solved], limit)
    return entries.assign(charged_seconds=seconds.median(axis=1)), seconds


def nonconvex_ranking(entries: Any, seconds: Any) -> tuple[Any, str]:
    summary, finding = ranking(entries, seconds, _summary, "reached the best value on")
    counts = entries.groupby("backend", sort=False)[["hits", "starts"]].sum()
    if len(restarted := counts.loc[entries.backend[entries.starts > 1].unique()]):
        shares = [f"{one.hits} of {one.starts} for {one.Index}" for one in restarted.itertuples()]
        finding += f" Starts that reached it: {in_words(shares)}."
    proved = entries[entries.proved].groupby("backend", sort=False).size()
    count = len(entries.groupby(PROGRAM))
    if proved.empty:
        return summary, f"{finding} No value was proved to be the global optimum."
    proofs = [f"{name} on {number} of {count}" for name, number in proved.items()]
    return summary, f"{finding} Proved globally optimal: {in_words(proofs)}."


def by_program(entries: Any) -> Any:
    highest_is_best = entries.maximise.eq(True)
    columns = {
        "best known": entries.best_objective.map(_digits),
        "its best": entries.highest.where(highest_is_best, entries.lowest).map(_digits),
        "runs at the best": entries.hits.astype(str) + " of " + entries.starts.astype(str),
        "first at start": entries.first_hit,
        "seconds to the best": entries.charged_seconds.where(entries.solved),
        "dual bound": entries.dual_bound.map(_digits),
        "gap": entries.global_gap.map(_percentage, na_action="ignore"),
    }
    names = _ENTRY if entries.formulation.nunique() > 1 else ["instance", "backend"]
    return pd.concat([entries[names], pd.DataFrame(columns)], axis=1).dropna(axis=1, how="all")


def _summary(entries: Any) -> dict[str, Any]:
    return {
        "runs at the best": f"{entries.hits.sum()} of {entries.starts.sum()}",
        "proved global": f"{entries.proved.sum()} of {len(entries)}",
        "peak MiB": entries.peak_mib.max(),
    }


def _digits(value: float) -> str | None:
    return None if pd.isna(value) else f"{value:.7g}"


def _percentage(gap: float) -> str:
    return f"{gap:.3%}" if gap < 1 else f"{gap:,.0%}"
