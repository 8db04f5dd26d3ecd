"""Cells that together cover every blend, with the largest bound first."""

import heapq
import itertools
import math

from infoblend._proofs.bounds.cells import Cell


class Tree:
    def __init__(self, roots: list[Cell]) -> None:
        self._heap: list[tuple[float, int, Cell]] = []
        self._order = itertools.count()
        self._out: list[Cell] = []
        self.programs = 0
        self.add(roots)

    @property
    def bound(self) -> float:
        """Valid at any moment, as a cell that is out being solved still counts."""
        return max([self.waiting_bound, *(cell.bound for cell in self._out)])

    @property
    def waiting_bound(self) -> float:
        return -self._heap[0][0] if self._heap else -math.inf

    @property
    def cells(self) -> list[Cell]:
        return [*self._out, *(entry[2] for entry in self._heap)]

    def __len__(self) -> int:
        return len(self._heap) + len(self._out)

    def add(self, cells: list[Cell]) -> None:
        for cell in cells:
            heapq.heappush(self._heap, (-cell.bound, next(self._order), cell))

    def take(self) -> Cell:
        """The waiting cell with the largest bound. It counts until it is `replaced`."""
        self._out.append(self._heap[0][2])
        heapq.heappop(self._heap)  # in this order, so that Ctrl-C between the two loses no cell
        return self._out[-1]

    def replaced(self, cell: Cell, successors: list[Cell], enough: float) -> None:
        """A cell whose bound is low `enough` will not be solved again."""
        self.add([one.closed() if one.bound <= enough else one for one in successors])
        self._out.remove(cell)
