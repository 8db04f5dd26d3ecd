"""Judge each answer's objective: by the best that any solver found, and by a known optimum."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from infoblend.modelling._program.solution import SOLVED, Status
from infoblend.studies._comparison.backend_ranking import PROGRAM
from infoblend.studies._comparison.known_optima import Optimum, rounding_of

SLACK = 10  # an objective may be off by this many times its residuals
SHORTFALL = 2  # a solver may stop this many times the tolerance short of the best
_NEARLY_FEASIBLE = 1e-6  # SCIP does no better, and its points still show what can be reached
_OVERRUN = 1.1  # a solver looks at the clock only between iterations
_NO_OPTIMUM = (Status.INFEASIBLE, Status.UNBOUNDED)


def with_objectives_judged(table: Any, optima: Mapping[str, Optimum], limit: float) -> Any:
    """Adds `best_objective`, `distance`, `global_gap`, `known_optimum`, `agrees`, `late` and
    `solved`.

    Solved means in time, checked, and neither against a known optimum nor far from a more accurate
    answer. For a nonconvex program it means feasible, and as good as the best value known.
    """
    # Earlier releases did not record these.
    table = table.assign(objective_scale=table.objective_scale.fillna(1 + table.objective.abs()))
    table["objective_doubt"] = table.objective_doubt.fillna(table.objective_scale)
    groups = [
        _judged(group, optima.get(instance))
        for (instance, _), group in table.groupby(PROGRAM, sort=False)
    ]
    table = pd.concat(groups).sort_index()
    table["late"] = table.solved & (table.solve_seconds > _OVERRUN * limit)
    table["solved"] &= ~table.late
    table["distance"] = _apart(table.objective, table.best_objective, table)
    table["global_gap"] = _apart(table.dual_bound, table.objective, table)
    return table


def _apart(values: Any, reference: Any, table: Any) -> Any:
    """Relative to the reference, or to the objective's scale if that is as good as zero."""
    size, scale = reference.abs(), table.objective_scale
    return (values - reference).abs() / size.where(size > table.tolerance * scale, scale)


def _judged(group: Any, known: Optimum | None) -> Any:
    """One program's rows."""
    group = group.assign(known_optimum=pd.Series(known, group.index, object), agrees=None)
    nonconvex = group.kind.iloc[0] == "qcqp"
    sign = 1.0 if group.maximise.eq(True).any() else -1.0  # so that more is better
    if not nonconvex:  # all are held to one scale, which a point with huge terms does not widen
        least = group.objective_scale[group.status.isin(SOLVED)].min()
        group["objective_scale"] = group.objective_scale.clip(upper=least)
    allowed = SLACK * group.tolerance * group.objective_scale
    if isinstance(known, str):
        group["agrees"] = (group.status == known).astype(object).where(group.confirmed, None)
    elif known is not None:
        allowed += rounding_of(known)
        excess = sign * (group.objective - known)
        # A local optimum that falls short neither agrees nor contradicts it.
        is_lesser = nonconvex & (group.status == "locally_optimal") & (excess < -allowed)
        agrees = (excess.abs() <= allowed).astype(object)
        group["agrees"] = agrees.where(group.confirmed & ~is_lesser, None)
    if nonconvex:
        best, solved = _at_the_best(group, known, sign)
    else:
        best, is_far = _beside_the_most_accurate(group, allowed)
        solved = group.confirmed if known is not None else group.confirmed & ~is_far
    return group.assign(best_objective=best, solved=solved & group.agrees.ne(False))


def _beside_the_most_accurate(group: Any, allowed: Any) -> tuple[float, Any]:
    """Its objective, and who is far from it. Small residuals can go with a poor objective."""
    checked = group[group.status.isin(SOLVED)]
    if checked.empty:
        return np.nan, pd.Series(False, group.index)
    best = checked.loc[checked.worst_residual.idxmin()]
    doubt = SLACK * best.worst_residual * best.objective_doubt
    return best.objective, (group.objective - best.objective).abs() > allowed + doubt


def _at_the_best(group: Any, known: Optimum | None, sign: float) -> tuple[float, Any]:
    """The best value known of a nonconvex program, and who reached it."""
    if isinstance(known, str):  # no ray can prove it, so a solver's word counts if it is right
        return np.nan, group.claimed == known
    if known is None and group.claimed.eq(Status.UNBOUNDED).any():
        return np.nan, group.status.isin(_NO_OPTIMUM)
    feasible = group.primal_residual <= group.tolerance
    found = sign * group.objective[feasible]
    # A run that diverges is feasible and unbeaten too.
    reached = feasible & _is_unbeaten(group, sign) & (group.status != Status.FAILED)
    if known is not None:
        found = np.append(found, sign * known)
        shortfall = SHORTFALL * group.tolerance * group.objective_scale + rounding_of(known)
        reached &= sign * (known - group.objective) <= shortfall
    return sign * max(found, default=np.nan), reached | group.status.isin(_NO_OPTIMUM)


def _is_unbeaten(group: Any, sign: float) -> Any:
    """A point that is slightly infeasible may be slightly too good, so each rival's objective
    counts for less by what its own residual could explain."""
    rivals = group[group.primal_residual <= group.tolerance.clip(lower=_NEARLY_FEASIBLE)]

    def to_beat(tolerance: float) -> float:
        doubt = SLACK * rivals.primal_residual * rivals.objective_doubt
        doubt += SHORTFALL * tolerance * rivals.objective_scale
        return float((sign * rivals.objective - doubt).max())

    thresholds = {tolerance: to_beat(tolerance) for tolerance in group.tolerance.unique()}
    return sign * group.objective >= group.tolerance.map(thresholds)
