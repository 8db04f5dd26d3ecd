"""Solves batches of robust programs in one centred problem, by the fast path or by a backend."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._problem.belief import Effects
from infoblend._problem.covariance import Covariance
from infoblend._problem.risk import Risk
from infoblend._search.decisions.centred import CentredProblem
from infoblend._search.decisions.check import CHECK_MARGIN, KktReport, check
from infoblend._search.decisions.diagnosis import RayFoundError
from infoblend._search.decisions.fast_path import FastPath
from infoblend._search.decisions.log import FAST_PATH, Log
from infoblend._search.decisions.refinement import BackendRoute
from infoblend._search.decisions.working_sets import WorkingSets
from infoblend.modelling._solving.settings import Settings, tolerance_for

# The fast path is dropped once it has failed this many programs, and this share of them.
_MOST_FAILURES, _FAILING_SHARE = 8, 0.2


@dataclass(eq=False)
class CheckedOptima(KktReport):
    """Checked answers, and the face that each ended on if the fast path is in use."""

    warm_starts: WorkingSets | None


def check_tolerance(settings: Settings) -> float:
    return CHECK_MARGIN * tolerance_for(settings, "socp")


class Engine:
    """maximise (rewards + shift)ᵀz − α‖L′x‖, for many shifts and many posteriors L′."""

    def __init__(
        self,
        centred: CentredProblem,
        risk: Risk,
        settings: Settings,
        log: Log,
        fast: FastPath | None,
    ) -> None:
        self.centred, self.risk, self.settings, self.log = centred, risk, settings, log
        self._fast, self._tolerance = fast, check_tolerance(settings)
        self._backends = BackendRoute(centred, settings, self._tolerance, log, feasible=True)
        self._tried = self._failed = 0
        self._at_kink = risk.alpha > 0 and not risk.covariance.root(centred.origin).any()

    @property
    def alpha(self) -> float:
        return self.risk.alpha

    @property
    def is_fast(self) -> bool:
        return self._fast is not None

    @property
    def start(self) -> WorkingSets | None:
        """The face from which the fast path starts a program that has no better one."""
        return None if self._fast is None else self._fast.start

    def linear(self) -> "Engine":
        """The same polytope with no risk and no rewards of its own."""
        centred = replace(self.centred, rewards=0 * self.centred.rewards, cost_scale=0.0)
        return Engine(centred, replace(self.risk, alpha=0.0), self.settings, self.log, self._fast)

    def within(self, lower: Array, upper: Array) -> "Engine":
        """The same with tighter limits, which the origin must meet."""
        centred = replace(self.centred, lower=lower, upper=upper)
        fast = self._fast and FastPath.for_problem(centred)
        return Engine(centred, self.risk, self.settings, self.log, fast)

    def with_covariance(self, covariance: Covariance) -> "Engine":
        risk = replace(self.risk, covariance=covariance)
        return Engine(self.centred, risk, self.settings, self.log, self._fast)

    def solve(
        self,
        shifts: Array,
        effects: Effects | None = None,
        warm: WorkingSets | None = None,
        *,
        keep_rays: bool = False,
    ) -> CheckedOptima:
        """One program for each row of shifts, which cover x's entries or all of a point's.

        `warm` gives a face to start each from, and is used up. An unbounded program raises
        `RayFoundError`; with `keep_rays` its value is infinite, and its point is the ray.
        """
        centred, count, risk = self.centred, len(shifts), replace(self.risk, effects=effects)
        costs = np.tile(centred.rewards, (count, 1))
        costs[:, : shifts.shape[1]] += shifts
        faces, fast = None, self._fast
        if fast is None:
            report = KktReport.unsolved(count, costs.shape[1])
        else:
            faces = fast.start[np.zeros(count, int)] if warm is None else warm
            scale = centred.cost_scale or np.abs(costs * centred.column_scales).max(axis=1).min()
            answers = fast.solve(faces, costs, scale, risk)[0]
            report = check(centred, costs, risk, answers)
            if self._at_kink and (worse := np.flatnonzero(report.values < 0)).size:
                answers.points[worse] = 0.0  # the methods smooth the kink, so only come near it
                report[worse] = check(centred, costs[worse], risk[worse], answers[worse])
        failed = np.flatnonzero(report.errors > self._tolerance)
        answers_by_row = self._backends.answers(costs[failed], risk[failed])
        for row, reports in zip(failed, answers_by_row, strict=True):
            try:
                report[row : row + 1] = self._first_to_pass(reports)
            except RayFoundError as unbounded:
                unbounded.row = int(row)
                if not keep_rays:
                    raise
                report.points[row], report.values[row] = centred.completed(unbounded.ray), np.inf
        if fast is not None:
            self._count_fast_path(count - len(failed), int((report.values[failed] < np.inf).sum()))
        return CheckedOptima(**vars(report), warm_starts=faces)

    def _first_to_pass(self, reports: Iterator[KktReport]) -> KktReport:
        least = np.inf
        for report in reports:
            if (least := min(least, report.errors[0])) <= self._tolerance:
                return report
        raise self._backends.failure(least)

    def _count_fast_path(self, passed: int, failed: int) -> None:
        self.log.counts[FAST_PATH] += passed
        self.log.fallbacks += failed
        self._tried, self._failed = self._tried + passed + failed, self._failed + failed
        if self._failed >= max(_MOST_FAILURES, _FAILING_SHARE * self._tried):
            self._fast = None
            self.log.note("The fast path kept failing on this polytope, so a backend took over.")
