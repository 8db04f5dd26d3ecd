"""The bound on one cell of directions. This is the work that can go to another process."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._formulations.lifting.moments import Family
from infoblend._formulations.lifting.regions import Region
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._formulations.relaxations.evidence import Evidence
from infoblend._formulations.relaxations.witnesses import Witnesses
from infoblend._formulations.sdp import moment_relaxation
from infoblend._problem.quantizer import QuadratureRule
from infoblend._proofs.bounds.dual_bound import DualBound, solve_relaxation
from infoblend._proofs.bounds.knots import TunedRule, revised
from infoblend._proofs.bounds.warm_start import WarmStart
from infoblend.modelling._solving.settings import Settings

# At an effort of 1. Setting a solve up costs about as much as so many first-order iterations.
_ITERATIONS, _TOLERANCE = 80, 1e-3
_FINE, _TIGHTEST = 1e-6, 1e-8
_TINY_BLOCK = 9  # up to this order an interior-point solve takes less time than building it
_OUTSIDE = 1e-9  # a blend that misses a sign constraint by more than this is no witness
_OWN_BLENDS = 8  # drawn near the parent's solution, so that a small cell has witnesses too


@dataclass(frozen=True, eq=False)
class Cell:
    """Some directions, a certified bound on what they are worth, and hints for the next solve.

    A cell is `solved` once a program of its own has run. Until then all is its parent's.
    """

    region: Region
    bound: float
    profile: Array | None = None
    effort: float = 1.0
    solved: bool = False
    uncertainty: float = np.inf  # how far the last solve's own bound was from its estimate
    moments: Array | None = None  # E[[1, ξ][1, ξ]ᵀ]
    start: WarmStart | None = None
    evidence: Evidence | None = None  # of its bound, if a certificate is wanted

    def closed(self) -> "Cell":
        """Without the hints, which take most of its memory."""
        return Cell(self.region, self.bound, evidence=self.evidence)


@dataclass(frozen=True, eq=False)
class CellResult:
    """A solved cell, and what the solve was like."""

    cell: Cell
    solved: DualBound
    knots: int
    overhead: float  # seconds of building and factorising, which no solver's time limit covers


@dataclass(frozen=True, eq=False)
class CellSolver:
    whitened: WhitenedProblem
    families: Mapping[str, Family]
    settings: Settings
    witnesses: Witnesses
    rule: QuadratureRule | TunedRule
    tolerance: float | None = None  # if given, it takes the place of each cell's effort

    def solve(self, cell: Cell, excess: float, seconds: float) -> CellResult:
        """`excess` is what tuned knots may cost here, and `seconds` the solver's time limit."""
        began, rule = time.perf_counter(), self.rule
        if isinstance(rule, TunedRule):
            assert cell.profile is not None
            rule = rule.at(cell.profile, excess)
        relaxation = moment_relaxation(self.whitened, rule, cell.region, self.families)
        rough = not self.tolerance and max(relaxation.program.cones.semidefinite) > _TINY_BLOCK
        if rough and cell.start is not None:
            relaxation = cell.start.applied(relaxation)
        solved = solve_relaxation(
            relaxation,
            self.witnesses.with_blends(self._nearby_blends(cell)),
            self.settings,
            Clock(seconds),
            self.tolerance or max((_TOLERANCE if rough else _FINE) / cell.effort**3, _TIGHTEST),
            first_order=True,
            iterations=round(_ITERATIONS * cell.effort) if rough else None,
        )
        solution = solved.solution
        found = replace(cell, bound=min(cell.bound, solved.bound), solved=True, uncertainty=np.inf)
        if cell.evidence is not None and solved.bound < cell.bound:
            found = replace(found, evidence=Evidence.of(relaxation, self.families, solved.dual))
        if solved.moments is not None and solution.x is not None and solution.dual is not None:
            found = replace(
                found,
                uncertainty=abs(solved.bound - (solution.objective or 0.0)),
                moments=solved.moments,
                start=WarmStart.of(relaxation, solution.x, solution.dual),
            )
            if cell.profile is not None:
                found = replace(found, profile=revised(cell.profile, relaxation, solution.x))
        light = replace(solved, solution=replace(solution, x=None, dual=None))
        overhead = time.perf_counter() - began - solution.solve_seconds
        return CellResult(found, light, len(rule.knots), overhead)

    def _nearby_blends(self, cell: Cell) -> Array:
        whitened, moments = self.whitened, cell.moments
        if moments is None:
            return np.zeros((0, whitened.problem.size))
        mean, rng = moments[0], np.random.default_rng(0)
        values, vectors = np.linalg.eigh(moments - np.outer(mean, mean))
        shocks = rng.standard_normal((_OWN_BLENDS, len(mean))) * np.sqrt(np.maximum(values, 0.0))
        drawn = (mean + shocks @ vectors.T) @ (whitened.directions.to_blend @ cell.region.to_f).T
        blends = whitened.problem.measurements.nearest(drawn)
        # A projection can end just outside the set, which would look like a fault of the program.
        found = np.array([whitened.directions.of(blend) for blend in blends])
        return np.asarray(blends[(found @ whitened.directions.cone.T >= -_OUTSIDE).all(axis=1)])
