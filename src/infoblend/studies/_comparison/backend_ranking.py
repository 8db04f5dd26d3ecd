"""Which backend did best on one class of program at one tolerance, and if the times can tell."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from infoblend.studies._shared.report import in_words

PROGRAM = ["instance", "formulation"]
SHIFT = 0.01  # seconds: differences well below it matter to nobody
MARGIN = 1.5  # caches and neighbours move a timing by tens of percent from one run to the next
FEWEST_ROUNDS = 3  # with fewer, winning every round is too likely by chance


def shifted_geometric_mean(seconds: Any) -> float:
    return float(np.exp(np.log(np.asarray(seconds, float) + SHIFT).mean()) - SHIFT)


def _details(solves: Any) -> dict[str, Any]:
    solved, claims = solves[solves.solved], (solves.solved | solves.late)[solves.claimed_success]
    building, solving = solved.build_seconds.sum(), solved.solve_seconds.sum()
    return {
        "% spent building": round(100 * building / (building + solving)) if len(solved) else None,
        "claims confirmed": f"{claims.sum()} of {len(claims)}",
        "iterations": solved.iterations.astype(float).median()
        if solved.iterations.notna().any()
        else None,
        "needed reruns": int((solved.attempts > 1).sum()),
        "worst residual": solved.worst_residual.max(),
        "worst distance": solved.distance.max(),
        "peak MiB": solves.peak_mib.max(),
    }


def ranking(
    solves: Any,
    timings: Any,
    details: Callable[[Any], dict[str, Any]] = _details,
    did: str = "solved",
) -> tuple[Any, str]:
    """`solves` has a row for each program and backend, and `timings` its seconds in each round."""
    rounds = timings.groupby(solves.backend).agg(shifted_geometric_mean)
    solved, tried = solves.groupby("backend").solved.sum(), solves.groupby("backend").size()
    typical = rounds.median(axis=1)
    order = sorted(solves.backend.unique(), key=lambda name: (-solved[name], typical[name]))
    ratios = (rounds + SHIFT) / (rounds.loc[order[0]] + SHIFT)
    slower = (ratios.median(axis=1) >= MARGIN) & (ratios.min(axis=1) > 1)
    behind = (solved < solved.max()) | (slower & (rounds.shape[1] >= FEWEST_ROUNDS))
    summary = pd.DataFrame(
        {
            "backend": name,
            "standing": "behind" if behind[name] else "in front",
            did: f"{solved[name]} of {tried[name]}",
            "seconds": typical[name],
            "over the rounds": _spread(rounds.loc[name]),
            **details(solves[solves.backend == name]),
        }
        for name in order
    )
    leader, count = order[0], summary[did].iloc[0]
    if not solved.max():
        return summary, f"no backend {did} any."
    if len(order) == 1:
        return summary, f"only {leader} was tried. It {did} {count}."
    if (~behind).sum() > 1:
        names = in_words(sorted(behind.index[~behind]))
        few = f" That takes {FEWEST_ROUNDS} repeats." if rounds.shape[1] < FEWEST_ROUNDS else ""
        if not few and typical[~behind].max() < SHIFT:
            few = f" All took under {SHIFT:g} s, which is too quick to rank: use larger programs."
        others = " The others are behind." if behind.any() else ""
        return summary, (
            f"no backend is clearly best: {names} each {did} {count}, and these timings cannot "
            f"tell the quickest of them apart.{few}{others}"
        )
    reason = (
        f"{order[1]} took {typical[order[1]] / typical[leader]:.1f} times as long"
        if solved[order[1]] == solved[leader]
        else f"the next best {summary[did].iloc[1]}"
    )
    return summary, f"use {leader}. It {did} {count}, and {reason}."


def _spread(seconds: Any) -> str | None:
    return f"{seconds.min():.3g} to {seconds.max():.3g}" if len(seconds) > 1 else None
