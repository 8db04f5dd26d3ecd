"""Which policy did best on one problem, and whether the paths can tell."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from infoblend.studies._shared.report import in_words
from infoblend.studies._simulation.intervals import Estimate, estimate


class FinalValues:
    """One measure after the last step, signed so that more is better, by path and policy."""

    def __init__(self, rows: Any, measure: str) -> None:
        self.sign = 1 if rows.sense.iloc[0] == "max" else -1
        final = rows[rows.step == rows.step.max()]
        self.values = self.sign * final.pivot(index="path", columns="policy", values=measure)
        self._surprises = None
        if f"forecast_{measure}" in final:
            forecasts = final.pivot(index="path", columns="policy", values=f"forecast_{measure}")
            self._surprises = self.values - self.sign * forecasts.astype(float)

    def mean(self, policy: str) -> float:
        control = None if self._surprises is None else self._surprises[policy]
        return estimate(self.values[policy], control).mean

    def lead(self, policy: str, other: str) -> Estimate:
        surprises = self._surprises
        control = None if surprises is None else surprises[policy] - surprises[other]
        return estimate(self.values[policy] - self.values[other], control)

    def beats(self, policy: str, other: str) -> bool:
        return self.lead(policy, other).clearly_above(self.values.abs().max().max())

    def best_first(self) -> list[str]:
        """Each difference has its own fitted weight, so measure all of them from one policy."""
        reference = self.values.mean().idxmax()
        leader = min(self.values, key=lambda policy: self.lead(reference, policy).mean)
        others = self.values.columns.drop(leader)
        return [leader, *sorted(others, key=lambda policy: self.lead(leader, policy).mean)]

    def level_with(self, leader: str, policies: Iterable[str]) -> list[str]:
        return [policy for policy in policies if not self.beats(leader, policy)]


def ranking(rows: Any) -> tuple[Any, str]:
    """The policies by their final robust value, and what that says."""
    final = rows[rows.step == rows.step.max()]
    robust, true = FinalValues(rows, "robust_value"), FinalValues(rows, "true_value")
    order = robust.best_first()
    leader, lines = order[0], []
    for policy in order:
        own = final[final.policy == policy]
        behind, lost = robust.lead(leader, policy), true.lead(leader, policy)
        bounded = own.regret.notna().all()
        lines.append(
            {
                "policy": policy,
                "paths": len(own),
                "robust value": robust.sign * (robust.mean(leader) - behind.mean),
                "behind": "" if policy == leader else str(behind),
                "regret": final.regret[final.policy == leader].mean(skipna=False) + lost.mean,
                "behind in regret": "" if policy == leader else str(lost),
                "regret quartiles": _quartiles(own.regret) if bounded and len(own) > 1 else None,
                "true value": true.sign * (true.values[leader].mean() - lost.mean),
                "trace Σ": own.trace.mean(),
                "seconds a step": rows.seconds[(rows.policy == policy) & (rows.step > 0)].mean(),
            }
        )
    return pd.DataFrame(lines), _finding(robust, true, order, int(rows.step.max()))


def _finding(robust: FinalValues, true: FinalValues, order: list[str], step: int) -> str:
    leader = order[0]
    if len(order) == 1:
        return f"only {leader} has results, so nothing is compared."
    if len(robust.values) == 1:
        return "one path cannot tell policies apart. Ask for more."
    level = robust.level_with(leader, order)
    if len(level) == 1:
        finding = (
            f"use {leader}. It has the best robust value at step {step}, ahead of {order[1]} by "
            f"{robust.lead(leader, order[1])}."
        )
    else:
        finding = f"these paths cannot tell {in_words(level)} apart in robust value at step {step}."
        if behind := [policy for policy in order if policy not in level]:
            finding += f" Behind {leader}: {in_words(behind)}."
    safest = true.best_first()[0]
    safe = true.level_with(safest, order)
    if safe == [leader]:
        return f"{finding} {'It also' if len(level) == 1 else leader} has the least regret."
    if len(safe) == 1:
        return f"{finding} If only the true value matters, use {safest}: it has the least regret."
    return f"{finding} In regret, {in_words(safe)} are within the noise of the least."


def _quartiles(values: Any) -> str:
    """To the decimals that suit the largest value, so that rounding error prints as 0."""
    decimals = 3 - int(np.log10(values.abs().max() or 1.0))
    return "{:.3g} to {:.3g}".format(*values.quantile([0.25, 0.75]).round(decimals) + 0.0)
