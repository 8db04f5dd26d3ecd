"""Branch and bound, on a function of one variable whose slope is known to be at most 4."""

import math
import os
from functools import partial
from typing import NamedTuple

import pytest

from infoblend._common.clock import Clock
from infoblend._common.workers.resources import Resources
from infoblend.modelling._global import workers
from infoblend.modelling._global.tree import Tree, branch_and_bound


class Interval(NamedTuple):
    low: float
    high: float
    bound: float = math.inf


class Peaks:
    """The most of sin 3x − |x − π/6| is 1."""

    def __init__(self, gap, tasks=math.inf):
        self.best, self.gap, self.tasks, self.processes = -math.inf, gap, tasks, set()

    @property
    def enough(self):
        return self.best + self.gap

    def task(self, cell, seconds):
        def solved(low, high):
            x = (low + high) / 2
            return low, x, high, math.sin(3 * x) - abs(x - math.pi / 6), os.getpid()

        self.tasks -= 1
        return partial(solved, cell.low, cell.high) if self.tasks >= 0 else None

    def successors(self, result):
        low, middle, high, value, process = result
        self.best, bound = max(self.best, value), value + 2 * (high - low)
        self.processes.add(process)
        return [Interval(low, middle, bound), Interval(middle, high, bound)]

    def report(self):
        if len(self.processes) > 1:
            self.gap = 1e-3


@pytest.mark.parametrize("tasks", [5, math.inf])
def test_the_cells_cover_the_region_whenever_the_search_ends(tasks):
    tree, search = Tree([Interval(-5, 5)]), Peaks(1e-3, tasks)
    branch_and_bound(tree, search, Resources(1), Clock())
    assert sum(cell.high - cell.low for cell in tree.cells) == pytest.approx(10)
    assert search.best <= 1 <= tree.bound
    assert (tree.bound <= 1.001) == (tasks > 5)


def test_work_moves_to_other_processes_once_they_have_started(monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE", 0.0)
    tree, search = Tree([Interval(-5, 5)]), Peaks(-1.0)  # which no bound meets, until then
    branch_and_bound(tree, search, Resources(2), Clock(60))
    assert os.getpid() in search.processes
    assert len(search.processes) > 1


def test_a_cell_that_is_being_solved_still_counts():
    tree = Tree([Interval(0, 1, 2.0), Interval(1, 2, 1.0)])
    tree.take()
    assert (tree.bound, tree.waiting_bound) == (2.0, 1.0)
