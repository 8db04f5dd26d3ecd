"""Lift real measurements into a relaxation, where each must be feasible with its own value.

A dual certificate proves a bound on the program. This tests the step from the problem to the
program, which the certificate takes on trust. It can refute, and cannot prove.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, largest, row_dots
from infoblend._common.errors import InfoblendError, InputError, SolverError
from infoblend._formulations.bands import BandedForms, Bands
from infoblend._formulations.lifting.moments import RealPoint
from infoblend._formulations.lifting.regions import Region, within
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._formulations.sdp import Relaxation
from infoblend._problem.problem import belief_of
from infoblend._problem.quantizer import QuadratureRule
from infoblend._search.decisions.centred import CentredProblem
from infoblend._search.improvement.criterion import Criterion
from infoblend._search.improvement.unbounded import in_words
from infoblend.modelling._program.cones import spread_over_rows, unpack, violations
from infoblend.modelling._program.parts import Part
from infoblend.modelling._program.program import Program, row_sizes

# The decisions come from solvers, and pass their check at a tenth of this.
_TOLERANCE = 1e-5
_WITNESSES, _WITNESSES_OF_OWN = 6, 64  # a user's family has had no other test
_OPTIMAL_WITNESSES = 32  # each takes a solve for every outcome
_FAR_OUTCOME = 1e4  # stands for a tail
_COVERED = 16  # blends to look for among the cells


@dataclass(frozen=True, eq=False)
class Witnesses:
    """Blends, and feasible points of the centred problem to pair them with.

    The first points are the first blend's own decisions, for ascending outcomes.
    """

    centred: CentredProblem
    prior_lower_bound: float
    blends: Array
    points: Array

    def led_by(self, blend: Array, decisions: Array) -> "Witnesses":
        blends, points = np.vstack([blend, self.blends]), np.vstack([decisions, self.points])
        return replace(self, blends=blends, points=points)

    def with_blends(self, more: Array) -> "Witnesses":
        """These come straight after the first."""
        return replace(self, blends=np.vstack([self.blends[:1], more, self.blends[1:]]))

    def lifted_into(self, relaxation: Relaxation) -> float:
        """Lift the first few of those in the region, and return their highest objective."""
        most = _WITNESSES_OF_OWN if relaxation.own else _WITNESSES
        rng, count = np.random.default_rng(0), len(relaxation.rule.weights)
        sizes = row_sizes(relaxation.program)
        objectives: list[float] = []
        for number, blend in enumerate(self.blends):
            if (f := _located(relaxation.whitened, relaxation.region, blend)) is None:
                continue
            picks = np.array([np.arange(count)] * 2)
            if number:
                picks = rng.integers(len(self.points), size=(2, count))
            shares = rng.choice([0.0, 0.0, 0.5, rng.uniform()], (count, 1))
            first, second = self.points[np.mod(picks, len(self.points))]
            objectives.append(self._lift(relaxation, f, first + shares * (second - first), sizes))
            if len(objectives) == most:
                break
        return max(objectives, default=-math.inf)

    def check_optima(self, relaxation: Relaxation, criterion: Criterion) -> None:
        """Lift blends with their optimal decisions, at which no family is excused."""
        sizes, rule = row_sizes(relaxation.program), relaxation.rule
        outcomes = np.nan_to_num(rule.outcomes, posinf=_FAR_OUTCOME, neginf=-_FAR_OUTCOME)
        for blend in self.blends[:_OPTIMAL_WITNESSES]:
            if (f := _located(relaxation.whitened, relaxation.region, blend)) is not None:
                if relaxation.whitened.directions.confinable:  # f is the blend's part that matters
                    d = relaxation.to_blend @ np.append(1.0, f)
                    blend = d / np.linalg.norm(d)
                points = criterion.optima(blend[None], outcomes)[0].points
                self._lift(relaxation, f, points, sizes, optimal=True)

    def are_covered(self, whitened: WhitenedProblem, regions: list[Region]) -> bool:
        return all(
            any(_located(whitened, region, blend) is not None for region in regions)
            for blend in self.blends[:_COVERED]
        )

    def check_bands(
        self,
        whitened: WhitenedProblem,
        forms: BandedForms,
        rule: QuadratureRule,
        cuts: Array,
        bands: Bands,
    ) -> None:
        """Lift the first few into the disjunctive relaxation, without forming its rows."""
        program, region = forms.program(rule, cuts, bands), within(whitened, cuts)
        rng = np.random.default_rng(0)
        for blend in self.blends[:_WITNESSES]:
            if (f := _located(whitened, region, blend)) is None:
                continue
            points, objective = rng.choice(self.points, len(rule.weights)), forms.charge(rule)
            for index, y in enumerate(whitened.reduced.coordinates(points)):
                v = forms.lifted(y, whitened.metric @ f)
                piece = index * program.pieces + forms.band_of(v, bands, index)
                if not (miss := program.violation(piece, v)) <= _TOLERANCE:
                    raise _fault_of_ours(f"a real measurement misses its band by {miss:.3g}")
                objective += v @ program.objective[piece] @ v
            self._check_objective(whitened, rule, f, points, whitened.unit * objective)

    def _lift(
        self,
        relaxation: Relaxation,
        f: Array,
        points: Array,
        sizes: Array,
        *,
        optimal: bool = False,
    ) -> float:
        program, whitened, rule = relaxation.program, relaxation.whitened, relaxation.rule
        real = self._real(whitened, rule, f, points)[0]
        x = relaxation.point(real)
        if relaxation.mirrored:  # the program holds the mean of a measurement and its opposite
            x = (x + relaxation.point(self._real(whitened, rule, -f, points[::-1])[0])) / 2
        excused = frozenset() if optimal else relaxation.at_optimum
        if (fault := _fault(program, x, sizes, excused)) is not None:
            raise _refutation(relaxation, real, *fault)
        objective = float(program.objective @ x + program.offset)
        self._check_objective(whitened, rule, f, points, objective)
        return objective

    def _check_objective(
        self,
        whitened: WhitenedProblem,
        rule: QuadratureRule,
        f: Array,
        points: Array,
        objective: float,
    ) -> None:
        value = self._real(whitened, rule, f, points)[1]
        charged = whitened.unit * whitened.charge(rule)
        charged += np.abs(self.centred.rewards) @ whitened.reduced.error
        terms = self.centred.constraints.terms(points)[:, self.centred.first_inequality :]
        priced = largest(terms @ self.centred.rewards[self.centred.size :])
        # If there is only one decision, the whitened unit is no larger than its rounding.
        priced += np.abs(self.centred.rewards[: self.centred.size]) @ np.abs(self.centred.origin)
        error = allowance(whitened) + ROUNDING * priced
        if not -error <= objective - value <= error + 2 * charged:
            raise _fault_of_ours(
                f"a measurement worth {value:.9g} has the objective {objective:.9g}"
            )

    def _real(
        self, whitened: WhitenedProblem, rule: QuadratureRule, f: Array, points: Array
    ) -> tuple[list[RealPoint], float]:
        """Each outcome's point, and their value by the problem's own data."""
        centred = self.centred
        covariance, moves = belief_of(whitened.problem).covariance, points[:, : centred.size]
        d = whitened.directions.to_blend @ f
        along, moved = covariance.root(d), covariance.root(moves)
        rooted = moved + covariance.root(centred.origin)
        risks = np.sqrt(np.maximum(row_dots(rooted, rooted) - (rooted @ along) ** 2, 0.0))
        levels = points @ centred.rewards - whitened.alpha * risks - self.prior_lower_bound
        gains = moved @ along
        coordinates = whitened.reduced.coordinates(points)
        each = zip(centred.decisions(points), risks, coordinates, strict=True)
        return (
            [RealPoint(x, d, float(risk), np.append(y, f)) for x, risk, y in each],
            float(rule.weights @ levels + rule.slopes @ gains + rule.overshoot * largest(gains)),
        )


def _located(whitened: WhitenedProblem, region: Region, blend: Array) -> Array | None:
    """The blend's f in the region; or its opposite's, where signs are free."""
    f = whitened.directions.of(blend)
    return next(filter(region.contains, (f, -f) if whitened.signed else (f,)), None)


def allowance(whitened: WhitenedProblem) -> float:
    """How far a witness's objective can be from its value, through its decisions' errors."""
    return _TOLERANCE * whitened.unit * (1 + whitened.alpha + largest(whitened.mean))


def _fault(
    program: Program, x: Array, sizes: Array, excused: frozenset[str]
) -> tuple[Part, str] | None:
    """The part that the point breaks most, if it breaks any but those of the excused families."""
    values, cones = program.matrix @ x + program.constant, program.cones
    misses = spread_over_rows(cones, violations(cones, values))
    misses[_within(program.constraints, excused)] = 0.0
    shares = misses / np.where(sizes > 0, sizes, 1.0) / max(1.0, largest(x))
    if not largest(shares) <= _TOLERANCE:
        row = int(np.nan_to_num(shares, nan=np.inf).argmax())
        return _holding(program.constraints, row), f"misses it by {misses[row]:.3g}"
    assert program.limits is not None
    too_large = np.abs(x) > program.limits * (1 + _TOLERANCE)
    too_large[_within(program.variables, excused)] = False
    for column in np.flatnonzero(too_large)[:1]:
        cause = f"gives its variable the size {abs(x[column]):.3g}, above the limit stated"
        return _holding(program.variables, column), cause
    for rows, limit in zip(cones.semidefinite_rows(), program.traces or (), strict=True):
        if np.trace(unpack(values[rows])) > limit * (1 + _TOLERANCE):
            part = _holding(program.constraints, rows.start)
            if part.family not in excused:
                return part, "exceeds the trace stated"
    return None


def _within(parts: tuple[Part, ...], families: frozenset[str]) -> list[int]:
    chosen = (part for part in parts if part.family.partition("/")[0] in families)
    return [index for part in chosen for index in range(part.start, part.start + part.size)]


def _holding(parts: tuple[Part, ...], index: int) -> Part:
    return next(part for part in parts if index < part.start + part.size)


def _refutation(
    relaxation: Relaxation, real: list[RealPoint], part: Part, cause: str
) -> InfoblendError:
    family = part.family.partition("/")[0]
    if family not in relaxation.own:
        return _fault_of_ours(f"a real measurement breaks {part.name}, as it {cause}")
    problem, index = relaxation.whitened.problem, relaxation.block_of(part)
    point = real[index]
    blend = problem.measurements.nearest(point.d[None])[0]
    blend = -blend if blend @ point.d < 0 else blend
    cure = "If it need only hold for optimal decisions, declare it with families.at_optimum."
    if family in relaxation.at_optimum:
        cure = "That decision is optimal for its outcome."
    return InputError(
        f"the family {family!r} is false, so no bound is given. The blend "
        f"{in_words(problem, blend)} with the decision {in_words(problem, point.x)} "
        f"{cause} (in {part.name}). {cure}"
    )


def _fault_of_ours(finding: str) -> SolverError:
    return SolverError(
        f"the relaxation failed its check: {finding}. So no bound is given. The problem may be "
        "too ill-conditioned; please report it."
    )
