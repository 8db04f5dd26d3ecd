"""The best feasible point so far, and the local searches that improve it."""

import math

import numpy as np

from infoblend._common.arrays import Array
from infoblend.modelling._checks.residuals import gap_unit
from infoblend.modelling._hierarchy.local_search import LocalSearch
from infoblend.modelling._hierarchy.standard_form import StandardForm
from infoblend.modelling._program.program import Program

_FIRST_STARTS = 4
_SPARE = 1e-6  # of the objective, by which the cutoff lies below the best gain
_USED = 0.95  # of the gap; the rest is for rounding a certificate's multipliers


class Incumbent:
    """A guess has an entry for each of `columns`. A bound as low as `enough` closes the gap."""

    def __init__(
        self, program: Program, form: StandardForm, columns: list[int], gap: float
    ) -> None:
        self._program, self._form, self._columns, self._gap = program, form, columns, gap
        self._search, self._merit = LocalSearch(program, form), math.inf
        self.x: Array | None = None
        self.gain = self.enough = self.cutoff = -math.inf
        self.unit = 0.0

    def search_at_random(self, count: int = _FIRST_STARTS) -> None:
        """From the program's start too, if it has one."""
        form, start = self._form, self._program.start
        starts = np.random.default_rng(count).uniform(-1, 1, (count, len(form.centre)))
        if start is not None:
            starts[0] = (start - form.centre) / form.radius
        for v in starts:
            self._offer(self._search.descended(v))

    def improve(self, guesses: Array, cells: int) -> None:
        """Search from the best guess: always if it promises well, and else ever less often."""
        form, search = self._form, self._search
        starts = np.zeros((len(guesses), len(form.centre)))
        starts[:, self._columns] = (guesses - form.centre[self._columns]) / form.radius[
            self._columns
        ]
        starts = search.snapped(starts)
        merits = np.array([search.merit(v) for v in starts])
        if merits.min() < self._merit or math.isqrt(cells) ** 2 == cells or self.x is None:
            for place in np.argsort(merits)[: _FIRST_STARTS if cells == 1 else 1]:
                self._offer(search.descended(starts[place]))

    def summary(self, bound: float) -> str:
        sign = -self._program.sign
        if self.x is None:
            return f"no point yet, bound {sign * bound:.6g}"
        gap = max(bound - self.gain, 0.0) / self.unit
        return f"best {sign * self.gain:.6g}, bound {sign * bound:.6g}, gap {gap:.3%}"

    def _offer(self, v: Array) -> None:
        if (merit := self._search.merit(v)) >= self._merit - 1e-12:
            return
        point = self._search.checked(v)
        gain = -self._program.sign * point.objective
        if point.feasible and gain > self.gain:
            unit = gap_unit(self._program, point.x)
            self.x, self.gain, self.unit, self._merit = point.x, gain, unit, merit
            self.enough = gain + _USED * self._gap * unit
            self.cutoff = max(self.cutoff, gain - _SPARE * unit)
