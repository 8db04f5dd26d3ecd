"""Equilibration by powers of two, which changes no digit of the data."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from infoblend._common.accurate import CHAIN_ROUNDING
from infoblend._common.arrays import Array, Sparse, largest, power_of_two
from infoblend._common.linear_algebra import geometric_scales
from infoblend.modelling._program.cones import cone_maxima, spread_over_rows, violations
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.quadratics import QuadraticConstraint
from infoblend.modelling._program.solution import Claim
from infoblend.modelling._reductions.ranges import conic_ranges
from infoblend.modelling._reductions.reduction import Reduction

_PASSES = 12  # of Ruiz's method, which halves the logarithm of the imbalance each time
_BALANCED = 0.25  # Ruiz's method stops once every column has an entry this large
_ZERO_CONSTANT = 1e-13  # beside the largest
_SPREAD = 1e3  # constants within this factor of the unit keep their size
_WIDE = 1e6  # entries this far apart suggest mixed units


class Scaling(Reduction):
    """x = columns·x′, and each row and each quadratic is multiplied by a factor of its own."""

    summary = "scaled by powers of two"

    def __init__(self, rows: Array, columns: Array) -> None:
        self.rows, self.columns = rows, columns
        self._matrices: tuple[Sparse, Sparse] = None, None  # the last one, before and after

    def apply(self, program: Program) -> Program:
        rows, columns, matrix = self.rows, self.columns, program.matrix
        if matrix is not self._matrices[0]:
            data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
            scaled = sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
            self._matrices = matrix, scaled
        quadratics = [_scaled_quadratic(one) for one in program.quadratics]
        self._factors = np.append(rows, [factor for _, factor in quadratics])
        curvature = program.curvature
        if curvature is not None:
            curvature = sparse.csr_array(curvature * columns * columns[:, None])
        return replace(
            program,
            curvature=curvature,
            objective=program.objective * columns,
            matrix=self._matrices[1],
            constant=rows * program.constant,
            quadratics=tuple(one for one, _ in quadratics),
            limits=None if program.limits is None else program.limits / columns,
            traces=None,
            start=None if program.start is None else program.start / columns,
            dual_start=None if program.dual_start is None else program.dual_start / self._factors,
        )

    def invert(self, claim: Claim) -> Claim:
        return replace(
            claim,
            x=None if claim.x is None else claim.x * self.columns,
            dual=None if claim.dual is None else claim.dual * self._factors,
        )


def equilibrate(program: Program) -> Scaling:
    """Ruiz's method with one factor for each cone, then a unit for x taken from the constants."""
    matrix, cones = program.matrix, program.cones
    counts = np.diff(matrix.indptr)
    occupied = np.flatnonzero(counts)
    magnitudes = np.abs(matrix.data)
    # A bound says nothing about its variable's scale.
    is_bound = np.repeat((counts <= 1) & (np.arange(cones.rows) < cones.linear), counts)
    informative = np.where(is_bound, 0.0, magnitudes)

    def row_peaks(entries: Array) -> Array:
        peaks = np.zeros(cones.rows)
        if len(occupied):
            peaks[occupied] = np.maximum.reduceat(entries, matrix.indptr[occupied])
        return _or_one(spread_over_rows(cones, cone_maxima(cones, peaks)))

    columns = np.ones(program.size) if program.scales is None else program.scales.copy()
    # Variables in quadratics were scaled before, and a whole number cannot be.
    is_linear = not program.quadratics and program.curvature is None
    guess = program.scales is None and is_linear and program.integers is None
    if program.integers is not None:
        columns[program.integers] = 1.0
    mixed = largest(magnitudes) > _WIDE * magnitudes[magnitudes > 0].min(initial=np.inf)
    if guess and mixed and program.kind != "sdp":
        # Ruiz's method has many fixed points, and from mixed units it can stop at a poor one.
        columns = geometric_scales(matrix[np.flatnonzero(counts[: cones.linear] > 1)])[1]
    rows = 1 / row_peaks(magnitudes * columns[matrix.indices])
    for _ in range(_PASSES if guess else 0):
        # The objective counts as a row, or one stretched variable could drown the rest of it.
        peaks = np.abs(program.objective) / (largest(program.objective) or 1.0)
        np.maximum.at(peaks, matrix.indices, informative * np.repeat(rows, counts))
        peaks = _or_one(peaks * columns)
        if peaks.min(initial=1.0) > _BALANCED:
            break
        columns /= np.sqrt(peaks)
        rows = 1 / row_peaks(magnitudes * columns[matrix.indices])

    constants = np.where(counts > 0, rows * program.constant, 0.0)
    sizes = cone_maxima(cones, np.abs(rows * program.constant))
    forced = violations(cones, constants)
    unit = _typical(sizes, largest(forced)) if guess else 1.0
    most = _largest_sizes(program) if guess else np.inf
    if (columns * unit > _SPREAD * most).any():
        # Otherwise all of that variable's range would lie within the tolerance.
        return equilibrate(replace(program, scales=np.minimum(columns * unit, most)))
    # A row whose constant dwarfs the rest must not set the scale of the residuals.
    damping = spread_over_rows(cones, np.maximum(sizes / (unit * _SPREAD), 1.0))
    return Scaling(power_of_two(rows / unit / damping), power_of_two(columns * unit))


def _scaled_quadratic(constraint: QuadraticConstraint) -> tuple[QuadraticConstraint, float]:
    """The constraint with coefficients near 1, and the factor applied."""
    peak = max(largest(constraint.matrix.data), largest(constraint.linear))
    factor = float(power_of_two(np.array(1 / (peak or 1.0))))
    return QuadraticConstraint(
        sparse.coo_array(constraint.matrix * factor),
        constraint.linear * factor,
        constraint.constant * factor,
        constraint.equality,
    ), factor


def _largest_sizes(program: Program) -> Array:
    """What the limits or the rows allow of each |x|. It is infinite for a fixed variable."""
    if program.limits is not None and np.isfinite(program.limits).all():
        lower, upper = -program.limits, program.limits
    else:
        lower, upper = conic_ranges(program)
    moves = upper - lower > CHAIN_ROUNDING * np.abs(upper)
    return np.where(moves, np.maximum(-lower, upper), np.inf)


def _typical(sizes: Array, least: float) -> float:
    """The median of the smaller constants, but no less than what forces x away from 0."""
    candidates = np.sort(sizes[sizes > max(least, _ZERO_CONSTANT * largest(sizes)) * 0.999])
    if len(candidates) == 0:
        return 1.0
    near = candidates[candidates <= _SPREAD * candidates[0]]
    return float(near[(len(near) - 1) // 2])


def _or_one(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)
