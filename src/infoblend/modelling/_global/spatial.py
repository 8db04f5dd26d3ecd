"""Spatial branch and bound: what is done to one box, and what is learnt from it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend.modelling._global.boxes import BoxRelaxation, DenseProgram, Proof
from infoblend.modelling._global.incumbent import Incumbent
from infoblend.modelling._global.products import Multipliers
from infoblend.modelling._global.splitting import Iterate, rounds
from infoblend.modelling._global.tree import Tree

_MOST_PASSES, _WORTH_NARROWING = 12, 0.9
_MOST_ROUNDS, _WORTH_A_ROUND = 8, 0.3  # the second is a share of what a box's bound must yet lose
_NEAREST_END = 0.6  # a split is no farther from the centre, as a share of the half-width
_DRAWS = 32


class Start(NamedTuple):
    """Where the solver ended on a larger box."""

    iterate: Iterate
    free: Array
    binary: Array
    plane: Array


@dataclass(eq=False)
class Cell:
    """A box, with the lowest bound of its own and its ancestors'."""

    box: Array
    bound: float = math.inf
    start: Start | None = None
    steps: list[list[Any]] = field(default_factory=list)  # of a certificate, before the proof
    proof: Proof | None = None
    branch: list[Any] = field(default_factory=list)
    children: tuple["Cell", ...] = ()


class Solved(NamedTuple):
    box: Array  # narrowed
    steps: list[list[Any]]
    proof: Proof | None = None  # none if narrowing left no point
    start: Start | None = None
    guesses: Array | None = None
    branch: list[Any] | None = None  # none if the box is too small to split


class SpatialSearch:
    """The `Search` of `branch_and_bound`. Only if `proving` are the multipliers kept."""

    def __init__(
        self, dense: DenseProgram, box: Array, best: Incumbent, clock: Clock, *, proving: bool
    ) -> None:
        self._dense, self._best, self._clock, self._proving = dense, best, clock, proving
        self.root = Cell(box)
        self.tree, self.solved = Tree([self.root]), 0
        self._out: dict[int, Cell] = {}
        self._widths = np.where(box[1] > box[0], box[1] - box[0], 1.0)

    @property
    def enough(self) -> float:
        return self._best.enough

    def task(self, cell: Cell, seconds: float) -> Callable[[], tuple[int, Solved]] | None:
        if cell.proof is not None and not cell.children:  # it came back whole
            return None
        self._out[id(cell)] = cell
        known = cell.box, cell.start, self._widths, self._best.cutoff, self.enough, seconds
        return partial(_solve_box, id(cell), self._dense, *known)

    def successors(self, result: tuple[int, Solved]) -> list[Cell]:
        cell, solved = self._out.pop(result[0]), result[1]
        self.solved, cell.steps, cell.start = self.solved + 1, solved.steps, None
        if solved.proof is None or solved.proof.bound == -math.inf:
            cell.proof = solved.proof if self._proving else None
            return []
        bound = min(cell.bound, solved.proof.bound)
        if bound > self.enough and solved.guesses is not None:
            self._best.improve(solved.guesses, self.solved)
        if self._proving or solved.branch is None:
            cell.proof = solved.proof
        if solved.branch is None or bound <= self.enough:
            cell.bound = bound
            return [cell]
        cell.branch = kind, j, *at = solved.branch
        first, second = solved.box.copy(), solved.box.copy()
        if kind == "ends":
            first[1, j], second[0, j] = solved.box[:, j]
        else:
            first[1, j], second[0, j] = at[0], at[0] + self._dense.whole[j]
        children = [Cell(box, bound, solved.start) for box in (first, second)]
        cell.children = tuple(children) if self._proving else ()
        return children

    def report(self) -> None:
        self._clock.report(f"{self.solved:,} cells: {self._best.summary(self.tree.bound)}")

    def steps(self, loss: float) -> Iterator[list[Any]]:
        """The tree as a certificate lists it, cut off wherever a cell's own bound is low enough."""
        stack, bound = [self.root], max(self.tree.bound, self._best.gain)
        while stack:
            cell = stack.pop()
            yield from cell.steps
            if cell.proof is not None and (cell.proof.bound <= bound or not cell.children):
                room = cell.proof.unit / 1e3 if cell.proof.bound == -math.inf else loss
                yield ["bound", cell.proof.written(room)]
            elif cell.children:
                yield cell.branch
                stack += cell.children[::-1]


def _solve_box(
    key: int,
    dense: DenseProgram,
    box: Array,
    start: Start | None,
    widths: Array,
    cutoff: float,
    enough: float,
    seconds: float,
) -> tuple[int, Solved]:
    steps: list[list[Any]] = []
    for _ in range(_MOST_PASSES):
        if (narrower := dense.narrowed(box, cutoff)) is None:
            return key, Solved(box, [*steps, ["empty"]])
        if (np.diff(narrower, axis=0) >= _WORTH_NARROWING * np.diff(box, axis=0)).all():
            break
        box, steps = narrower, [*steps, ["narrow", narrower.tolist()]]
    relaxed = BoxRelaxation(dense, box)
    if (best := relaxed.proof(Multipliers.zero(relaxed.program))).bound <= enough:
        return key, Solved(box, steps, best)
    iterates = rounds(relaxed.program, start and _warm(relaxed, start), Clock(seconds))
    for count, (found, iterate) in enumerate(iterates, 1):
        proof, last = relaxed.proof(iterate.multipliers), best.bound
        best = proof if proof.bound < last else best
        estimate = relaxed.gain[0, 0] + relaxed.unit * found.estimate
        # More rounds can gain about as much as the bound is above the estimate.
        hoped = abs(best.bound - estimate) + (abs(last - proof.bound) if count > 1 else 0.0)
        room = best.bound - (enough if enough > -math.inf else relaxed.least)
        if best.bound <= enough or count == _MOST_ROUNDS or hoped < _WORTH_A_ROUND * room:
            break
    moments = np.nan_to_num(relaxed.plane @ iterate.moments[0].astype(float) @ relaxed.plane.T)
    moments /= max(moments[0, 0], 0.1)
    mean = moments[0, 1:].clip(-1, 1)
    spread = moments[1:, 1:] - np.outer(mean, mean)
    values, axes = np.linalg.eigh(spread)
    normals = np.random.default_rng(0).standard_normal((_DRAWS, len(mean)))
    draws = np.vstack([mean, mean + (normals * np.sqrt(values.clip(0))) @ axes.T]).clip(-1, 1)
    guesses = dense.origin + relaxed.chart[1:, 0] + draws @ relaxed.chart[1:, 1:].T
    branch = _branch(relaxed, best, box, mean, spread, np.diff(box, axis=0)[0] / widths)
    ended = Start(iterate, relaxed.free, relaxed.binary, relaxed.plane)
    return key, Solved(box, steps, best, ended, guesses, branch)


def _branch(
    relaxed: BoxRelaxation, proof: Proof, box: Array, mean: Array, spread: Array, widths: Array
) -> list[Any] | None:
    """On the variable whose products the relaxation gets most wrong, weighed by their prices."""
    dense, free = relaxed.dense, np.flatnonzero(relaxed.free)
    low, high = box[:, free]
    at = (low + high) / 2 + (high - low) / 2 * mean.clip(-_NEAREST_END, _NEAREST_END)
    whole, point = dense.whole[free], np.append(1.0, mean)
    can_split = whole | ((low < at) & (at < high) & (widths[free] > 1e-12))
    if not can_split.any():
        return None
    curved = relaxed.quadratics[: len(dense.curved)]
    values, sizes = curved @ point @ point, np.abs(curved).sum(axis=(1, 2)) + 1e-300
    missed = np.where(dense.curved_equal, np.abs(values), -values).clip(0) / sizes
    prices = np.abs(proof.others["quadratics"]) + relaxed.unit * missed / sizes
    scores = np.abs((relaxed.gain[1:, 1:] * spread).sum(axis=1))
    scores += prices @ np.abs((curved[:, 1:, 1:] * spread).sum(axis=2))
    means = (low + high) / 2 + (high - low) / 2 * mean
    fractions = np.abs(means - np.round(means)) * whole
    scores += fractions * (np.abs(relaxed.gain[0, 1:]) + relaxed.unit) / (high - low)
    scores = (scores + 1e-3 * scores.max() + 1e-6 * relaxed.unit) * widths[free] ** 0.25
    k = int(np.where(can_split, scores, -1.0).argmax())
    if dense.at_ends[free[k]]:
        return ["ends", int(free[k])]
    return ["split", int(free[k]), float(min(np.floor(at[k]), high[k] - 1) if whole[k] else at[k])]


def _warm(relaxed: BoxRelaxation, start: Start) -> Iterate:
    """The parent's iterate, less what belongs to the variables that are now fixed."""
    kept, cold, old = relaxed.free[start.free], Iterate.cold(relaxed.program), start.iterate
    count, width = old.multipliers.products.shape[1:]
    partners = np.flatnonzero(np.concatenate([[1], kept, kept, np.ones(width - 1 - 2 * len(kept))]))
    factors, places = partners[partners < count], np.flatnonzero(np.append(True, kept))
    moments = (start.plane @ old.moments[0] @ start.plane.T)[np.ix_(places, places)]
    inverse = np.linalg.pinv(relaxed.plane) if len(relaxed.plane.T) < len(places) else relaxed.plane
    # The quadratics' multipliers end with one for each binary variable, and so do the scales.
    on_binaries = np.zeros(len(kept))
    stated = old.multipliers.equalities.shape[1] - start.binary.sum()
    on_binaries[start.binary] = old.multipliers.equalities[0, stated:]
    equalities = np.append(
        old.multipliers.equalities[0, :stated], on_binaries[kept][relaxed.binary]
    )
    scales = old.scales[
        0, np.append(factors, np.arange(count, old.scales.shape[1] - start.binary.sum()))
    ]
    cold.scales[0, : len(scales)] = scales
    products = old.multipliers.products[:, factors][:, :, partners]
    multipliers = replace(old.multipliers, products=products, equalities=equalities[None])
    return Iterate((inverse @ moments @ inverse.T)[None], multipliers, cold.scales)
