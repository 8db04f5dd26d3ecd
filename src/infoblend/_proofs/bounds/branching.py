"""`best` and `slices`: spatial branch and bound over directions, with a relaxation in every cell.

Every direction lies in one of a tree's cells, or is worth no more than a point of one of its slices
(see `slicing`). Each has a safe bound, its own or an inherited one. So the largest of them bounds
every blend, at any moment.
"""

import math
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from functools import partial

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._common.errors import SolverError
from infoblend._common.workers.cluster import ClusterError
from infoblend._common.workers.resources import Resources
from infoblend._common.workers.supervisor import TaskLostError
from infoblend._formulations.lifting.regions import Region, Slice
from infoblend._formulations.relaxations.formulator import Formulator
from infoblend._formulations.relaxations.spec import RelaxationSpec
from infoblend._problem.quantizer import QuadratureRule
from infoblend._proofs.bounds.cells import Cell, CellResult, CellSolver
from infoblend._proofs.bounds.dual_bound import DualBound
from infoblend._proofs.bounds.incumbent import Incumbent
from infoblend._proofs.bounds.knots import TunedRule
from infoblend._proofs.bounds.slicing import MOST_SLICES, can_slice, first_slices
from infoblend._proofs.bounds.splitting import Splitter
from infoblend._proofs.bounds.tree import Tree
from infoblend._proofs.bounds.workers import Workers

_SMALL = 24  # dimensions; above this a cell takes longer than a worker's start-up
# Knots cost about 1/N² of gap and N of time. If the gap falls as the work to the power −p, they
# should cost p/2 of it. These are the least and the most that they may.
_KNOTS_SHARES = 0.08, 0.25
_SETTLING = 16  # programs before the gap falls steadily
_LEAD = 16  # the tree with the lower bound gets this many programs to each of the other's
_SLICE_TOLERANCE = 1e-4
_FINEST_ARC = 0.04  # stretching by 1/cos of half of this adds 0.02%
_WAKE = 0.5  # seconds between reports while cells are out


class Branching:
    """Grows a tree of half-space cells and, where slices apply, a tree of sliced ones.

    Each gives a bound by itself. Which is tighter depends on the problem, so both are grown.
    """

    def __init__(
        self,
        formulator: Formulator,
        rule: QuadratureRule | TunedRule,
        spec: RelaxationSpec,
        incumbent: Incumbent,
        root: DualBound,
        profile: Array | None = None,
    ) -> None:
        criterion, whitened, blend = formulator.criterion, formulator.whitened, incumbent.blend
        self._formulator, self._incumbent = formulator, incumbent
        self._slices_only = spec.base == "slices"
        self._heavy = formulator.reduced.dimension > _SMALL
        if self._heavy and not self._slices_only:  # they slow each solve by more than they gain
            spec = spec.without("ball-cuts")
        settings, witnesses = criterion.settings, incumbent.witnesses
        tolerance = _SLICE_TOLERANCE if self._slices_only else None
        self._solver = CellSolver(whitened, spec.families, settings, witnesses, rule, tolerance)
        gradient = criterion.score(blend[None], incumbent.points).gradients[0]
        d = blend / criterion.oracle.deviations(blend)
        self._splitter = Splitter(whitened, max(float(gradient @ d), incumbent.value))
        covers: list[Sequence[Region]] = []
        if not self._slices_only:
            e = whitened.metric @ whitened.directions.of(blend)
            covers.append(self._splitter.halves(e, root.moments))
        exact = incumbent.evidence is not None  # a certificate has half-spaces only
        pays = whitened.signed and whitened.alpha and can_slice(whitened) and not exact
        if self._slices_only or pays:
            covers.append(first_slices(whitened, criterion))
        new = partial(Cell, bound=incumbent.bound, profile=profile, evidence=incumbent.evidence)
        self._trees = [Tree(list(map(new, cover))) for cover in covers]
        incumbent.tree = self._trees[0]
        self._running: dict[Future[CellResult], tuple[Tree, Cell]] = {}
        self._overhead, self._excesses = 0.0, [incumbent.bound - incumbent.value]

    def run(self, resources: Resources, clock: Clock) -> None:
        """Lower the incumbent's bound until its gap closes or the time is up."""
        incumbent, log = self._incumbent, self._formulator.criterion.log
        with ExitStack() as stack:
            workers = Workers(resources, stack, heavy=self._heavy)
            while not (incumbent.is_closed or clock.expired):
                self._hand_out(workers, clock)
                if not self._running:
                    break
                timeout = min(max(clock.remaining, 0.0), _WAKE)
                try:
                    for future in wait(self._running, timeout, FIRST_COMPLETED).done:
                        self._take_in(future)
                except (TaskLostError, ClusterError) as lost:
                    log.note(f"The search ended early, as {lost}.")
                    break
                cells = sum(map(len, self._trees))
                incumbent.record(min(tree.bound for tree in self._trees), f"{cells:,} cells")
        for tree in self._trees:
            regions = [cell.region for cell in tree.cells]
            if not incumbent.witnesses.are_covered(self._formulator.whitened, regions):
                raise SolverError(
                    "a real blend lies in no cell, so no bound is given. Please report it."
                )

    def _hand_out(self, workers: Workers, clock: Clock) -> None:
        incumbent = self._incumbent
        while len(self._running) < workers.capacity() and clock.remaining > 2 * self._overhead:
            if (tree := self._next_tree()) is None:
                return
            overall, cell = tree.bound, tree.take()
            if cell.solved:
                children = self._children(cell, overall, len(tree))
                tree.replaced(cell, children or [cell], incumbent.enough)
                if not children:
                    return
                continue
            excess = self._knots_share() * (min(cell.bound, incumbent.bound) - incumbent.value)
            seconds = clock.remaining - 1.5 * self._overhead
            call = partial(self._solver.solve, cell, excess, seconds)
            self._running[workers.submit(call, seconds)] = tree, cell
            tree.programs += 1

    def _children(self, cell: Cell, overall: float, cells: int) -> list[Cell]:
        if not (self._slices_only and isinstance(cell.region, Slice)):
            return self._splitter.children(cell, self._incumbent.value, overall)
        first, last = cell.region.arc if cell.region.stretch > 1 else cell.region.covered
        if last - first < _FINEST_ARC or cells >= MOST_SLICES:
            return []
        return self._splitter.narrower_slices(cell, overall)

    def _knots_share(self) -> float:
        """From how far the gap has fallen over the last three quarters of the work."""
        earlier, now = self._excesses[len(self._excesses) // 4], self._excesses[-1]
        power = math.log(earlier / now, 4) if len(self._excesses) > _SETTLING else math.inf
        return float(np.clip(power / 2, *_KNOTS_SHARES))

    def _next_tree(self) -> Tree | None:
        """Each tree's roots are solved, and then the leader gets most of the work."""
        leader = min(self._trees, key=lambda tree: tree.bound)

        def turn(tree: Tree) -> float:
            behind = tree is not leader and tree.bound < self._incumbent.history[0].bound
            return tree.programs * (_LEAD if behind else 1)

        open_ = [tree for tree in self._trees if tree.waiting_bound > self._incumbent.enough]
        return min(open_, key=turn, default=None)

    def _take_in(self, future: Future[CellResult]) -> None:
        tree, cell = self._running.pop(future)
        result, incumbent = future.result(), self._incumbent
        tree.replaced(cell, [result.cell], incumbent.enough)
        self._overhead = result.overhead
        self._excesses.append(incumbent.bound - incumbent.value)
        incumbent.count(result.solved, result.knots)
        if math.isqrt(incumbent.programs) ** 2 == incumbent.programs:  # later ones are much alike
            incumbent.learn_from(result.solved)
