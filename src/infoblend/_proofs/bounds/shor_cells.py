"""Cells that a backend bounds by Shor's relaxation, with whatever families were chosen."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._formulations.lifting.moments import Family
from infoblend._formulations.lifting.regions import within
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._formulations.relaxations.witnesses import Witnesses
from infoblend._formulations.sdp import moment_relaxation
from infoblend._problem.quantizer import QuadratureRule
from infoblend._proofs.bounds.cells import Aim, Cell, Solved
from infoblend._proofs.bounds.dual_bound import settles, solve_relaxation
from infoblend._proofs.bounds.knots import TunedRule, revised
from infoblend.modelling._program.parts import Part
from infoblend.modelling._program.solution import Status
from infoblend.modelling._solving.settings import Settings

# Up to this many directions the whole wedge is cheap. Beyond, it is taken along a few axes.
_WHOLE_WEDGE, _AXES = 24, 2
_OUTSIDE = 1e-9  # a blend that misses a sign constraint by more than this is no witness
_OWN_BLENDS = 8  # drawn near the parent's solution, so that a small cell has witnesses too

Entries = dict[tuple[str, str, int], Array]  # by a part's name, its kind and its turn among those


class ShorHint(NamedTuple):
    moments: Array  # of (1, e)
    profile: Array | None
    start: tuple[Entries, Entries] | None = None  # the parent's point and dual point


@dataclass(frozen=True, eq=False)
class ShorCells:
    whitened: WhitenedProblem
    families: Mapping[str, Family]
    settings: Settings
    witnesses: Witnesses
    rule: QuadratureRule | TunedRule

    def solve(self, cell: Cell, aim: Aim) -> tuple[list[Cell], Solved]:
        """The cell with its new bound, or its two halves."""
        clock, whitened, rule = Clock(aim.seconds), self.whitened, self.rule
        moments, profile, start = cell.hint
        if isinstance(rule, TunedRule):
            rule = rule.at(profile, aim.knots_excess)
        axes = None
        if len(whitened.metric) > _WHOLE_WEDGE:
            axes = np.linalg.eigh(moments[1:, 1:])[1].T[-_AXES:]
        region = within(whitened, cell.cuts, axes)
        relaxation = moment_relaxation(whitened, rule, region, self.families)
        program = relaxation.program
        if start is not None:
            point, dual = map(_joined, start, (program.variables, program.constraints))
            relaxation = replace(relaxation, program=replace(program, start=point, dual_start=dual))
        witnesses = self.witnesses.with_blends(self._nearby_blends(moments))
        found = solve_relaxation(
            relaxation,
            witnesses,
            self.settings,
            clock,
            first_order=True,
            suffices=settles(aim.value, aim.enough),
        )
        if found.bound < cell.bound:
            evidence = relaxation.evidence(found.dual) if aim.certificate else None
            cell = replace(cell, bound=found.bound, evidence=evidence)
        if cell.bound <= aim.enough:
            return [cell.closed()], found.summary()
        if found.moments is None or (x := found.solution.x) is None:
            sizes = np.random.default_rng(len(cell.cuts)).uniform(size=len(whitened.metric))
            moments = np.diag(np.append(1.0, sizes))
        else:
            moments = found.moments
            if profile is not None:
                profile = revised(profile, rule.knots, *relaxation.outcomes.at(x).T)
            elif found.solution.status == Status.ITERATION_LIMIT and found.dual is not None:
                x, dual = (one.astype(np.float32) for one in (x, found.dual))  # to save memory
                start = _by_part(x, program.variables), _by_part(dual, program.constraints)
        hint = ShorHint(moments, profile, start)
        halves = cell.halves(moments, np.eye(len(whitened.metric)), hint)
        return halves, found.summary()

    def _nearby_blends(self, moments: Array) -> Array:
        whitened, mean, rng = self.whitened, moments[0, 1:], np.random.default_rng(0)
        values, vectors = np.linalg.eigh(moments[1:, 1:] - np.outer(mean, mean))
        shocks = rng.standard_normal((_OWN_BLENDS, len(mean))) * np.sqrt(np.maximum(values, 0.0))
        blends = whitened.problem.measurements.nearest(
            (mean + shocks @ vectors.T) @ whitened.directions.e_to_blend.T
        )
        # A projection can end just outside the set, which would look like a fault of the program.
        found = np.array([whitened.directions.of(blend) for blend in blends])
        return np.asarray(blends[(found @ whitened.directions.cone.T >= -_OUTSIDE).all(axis=1)])


def _by_part(values: Array, parts: Sequence[Part]) -> Entries:
    """Views of the values, under keys that a program with more cuts has too."""
    seen, found = Counter[tuple[str, str]](), Entries()
    for part in parts:
        seen[part.name, part.kind] += 1
        found[part.name, part.kind, seen[part.name, part.kind]] = values[part.span]
    return found


def _joined(known: Entries, parts: Sequence[Part]) -> Array:
    """A new cut's rows come last in each part, and start at 0."""
    values = np.zeros(sum(part.size for part in parts))
    for key, entries in _by_part(values, parts).items():
        old = known.get(key, entries)[: len(entries)]
        entries[: len(old)] = old
    return values
