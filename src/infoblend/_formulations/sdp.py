"""Shor's semidefinite relaxation of the QCQP: `compact`, and everything that strengthens it.

Each outcome has one matrix of the moments of [1, z, f], for its decision z and the direction f,
whose moments all outcomes share. `lifting` defines these coordinates. A real blend and its
decisions give such matrices, of rank one, which meet every family and have the blend's improvement
as objective. So the optimum is a bound. Each variable's limit and each matrix's trace hold at those
points too, as the safe bound needs. `MARGIN` keeps them true after rounding.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from infoblend._common.arrays import Array
from infoblend._formulations.evidence import Evidence, ShorEvidence
from infoblend._formulations.lifting.families import EVEN, FAMILIES, ONE, Product, cell
from infoblend._formulations.lifting.moments import (
    Block,
    Family,
    Forms,
    MomentBuilder,
    Moments,
    NoRealDirectionError,
    RealPoint,
    Value,
    block_name,
)
from infoblend._formulations.lifting.reduced_polytope import MARGIN
from infoblend._formulations.lifting.regions import Region
from infoblend._formulations.lifting.user_families import is_at_optimum, user_constraints
from infoblend._formulations.lifting.whitened import WhitenedProblem
from infoblend._problem.quantizer import QuadratureRule
from infoblend.modelling._language.expressions import Affine, Constraint, affine, concatenate
from infoblend.modelling._language.functions import block, norm, psd
from infoblend.modelling._program.parts import Part
from infoblend.modelling._program.program import Program


class Origin(NamedTuple):
    """A constraint as it was stated, with the outcome and the family that it belongs to."""

    outcome: int
    family: str
    constraint: Constraint
    rows: Callable[[], slice]  # where it stands in the program


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A relaxation's program, whose objective is the improvement, and how to read and enter it.

    If it is `mirrored`, outcome −t is taken to be outcome t with the opposite direction, and
    `joints` leaves it out.
    """

    program: Program
    whitened: WhitenedProblem
    region: Region
    rule: QuadratureRule
    moments: Affine  # E[[1, f][1, f]ᵀ]
    outcomes: Affine  # a row for each: its value if t were 0, and the rate at which t adds to that
    joints: tuple[Affine, ...]  # for each, E[[1, z, f][1, z, f]ᵀ]; or E[1, z] if it has no matrix
    point: Callable[[list[RealPoint]], Array]  # the variables, from a real point for each
    mirrored: bool
    own: frozenset[str]  # the families that are not ours
    left_out: frozenset[str]  # those of them that needed a real blend
    at_optimum: frozenset[str] = frozenset()  # and those that hold only for optimal decisions
    order: int = 1  # of the moment hierarchy
    origins: tuple[Origin, ...] = ()  # of the constraints on each outcome's moments
    evidence: Callable[[Array | None], Evidence | None] = lambda dual: None  # for a certificate

    @property
    def to_blend(self) -> Array:
        """d = to_blend·[1, f]."""
        return np.asarray(np.pad(self.whitened.directions.to_blend, ((0, 0), (1, 0))))

    def block_of(self, part: Part) -> int:
        """The outcome that a part belongs to."""
        names = [block_name(part.family, t) for t in self.rule.outcomes]
        return names.index(part.name)


def moment_relaxation(
    whitened: WhitenedProblem, rule: QuadratureRule, region: Region, families: Mapping[str, Family]
) -> Relaxation:
    return ShorSdp(whitened, rule, region, families).relaxation()


def bordered(corner: Affine | float, first: Affine, second: Affine) -> Affine:
    """The moment matrix [[corner, firstᵀ], [first, second]]."""
    return block([[corner, first], [first.reshape(first.size, 1), second]])


class ShorSdp:
    def __init__(
        self,
        whitened: WhitenedProblem,
        rule: QuadratureRule,
        region: Region,
        families: Mapping[str, Family],
    ) -> None:
        self.rule, self._chosen = rule, tuple(families)
        self.whitened, self.region, self.families = whitened, region, {**families, "cell": cell}
        self.model, self.forms = MomentBuilder(), Forms(whitened, region)
        self.reduced = whitened.reduced
        self._left_out: set[str] = set()
        self._joints: list[Affine] = []
        self._origins: list[Origin] = []
        self._own = {name for name, family in families.items() if family not in self._ours()}
        # f = inverse·(a unit vector), so |fⱼ| ≤ ‖row j‖, and ‖f‖ is at most the spectral norm.
        # That ‖f / known‖ ≤ 1 gives a second bound on each.
        inverse, known = np.linalg.inv(whitened.metric), whitened.directions.limits
        self.limits = MARGIN * np.minimum(np.linalg.norm(inverse, axis=1), known)
        longest = min(np.linalg.norm(inverse, 2), known.max())
        # The trace is 1 + ‖z‖² + ‖f‖². As each zⱼ is in [0, 1], ‖z‖² ≤ Σzⱼ ≤ mass.
        self.trace = MARGIN * (1 + self.reduced.mass + longest**2)
        # No measurement raises a deviation above its prior one. The 2 is only room to spare, which
        # costs little: a limit enters the bound times a dual residual.
        self.deviation_limit = 2 * self.reduced.longest(whitened.prior_root)
        self.mirrored = rule.symmetric and self._is_even()
        self.shared = self._direction_moments()

    def relaxation(self) -> Relaxation:
        rule = self.rule
        parts = []
        for index, (t, weight, slope) in enumerate(
            zip(rule.outcomes, rule.weights, rule.slopes, strict=True)
        ):
            if not (self.mirrored and slope < 0):
                parts += self._outcome(index, t, weight, slope)
        outcomes = concatenate(parts).reshape(-1, 2)
        if self.mirrored:
            places = np.arange(len(rule.slopes))
            outcomes = outcomes[np.maximum(places, places[::-1]) - len(places) // 2]
            outcomes = outcomes * np.where(rule.slopes[:, None] < 0, [1, -1], 1)
        outcomes = self.whitened.unit * outcomes
        total = (outcomes * np.column_stack([rule.weights, rule.slopes])).sum()
        total += self.whitened.unit * self.whitened.charge(rule)
        if not self.model.blocks:
            self.model.require(psd(self.shared, trace=self.trace), name="moments")
        program = self.model.maximise(total)
        return Relaxation(
            program,
            self.whitened,
            self.region,
            rule,
            self.shared,
            outcomes,
            tuple(self._joints),
            self.model.point,
            self.mirrored,
            frozenset(self._own),
            frozenset(self._left_out),
            frozenset(name for name in self._own if is_at_optimum(self.families[name])),
            origins=tuple(self._origins),
            evidence=partial(ShorEvidence.of, self.region, rule, self._chosen, program.cones.rows),
        )

    def _ours(self) -> Iterable[Family]:
        return FAMILIES.values()

    def _is_even(self) -> bool:
        """With nothing to tell d from −d, outcome −t mirrors outcome t and E[f] = 0."""
        even = all(family in (*EVEN, cell) for family in self.families.values())
        # The mean of a measurement and its opposite could hide what breaks a user's family.
        return not (len(self.region.cuts) or self._own) and (self.whitened.signed or even)

    def _needs_block(self, weight: float, slope: float) -> bool:
        """The middle outcome meets the direction only through the risk, or a user's family."""
        if slope or self._own:
            return True
        sees_direction = "wedge" in self.families and not self.mirrored
        return bool(self.whitened.alpha * weight and sees_direction)

    def _direction_moments(self) -> Affine:
        model, limits, split, size = self.model, self.limits, self.forms.split, len(self.limits)
        first = affine(np.zeros(size))
        if not self.mirrored:
            first = model.moment(
                0, "d", size, limit=limits, value=lambda at: at.coordinates[split:]
            )
        second = model.symmetric_moment(
            0,
            "dd",
            size,
            limit=np.outer(limits, limits),
            value=lambda at: np.outer(at.coordinates[split:], at.coordinates[split:]),
        )
        shape = self.whitened.metric
        model.require((second * (shape.T @ shape)).sum() == 1, name="unit-length")
        return bordered(1.0, first, second)

    def _outcome(self, index: int, t: float, weight: float, slope: float) -> list[Affine]:
        """mean·y − αs, and E[eᵀ·gain·y]."""
        model, whitened, split = self.model, self.whitened, self.forms.split
        name = block_name("x", t)
        z = model.moment(
            index, name, split - 1, limit=MARGIN, value=lambda p: p.coordinates[1:split]
        )
        y = concatenate([1.0, z])
        slacks = 1 + np.arange(len(self.reduced.rows))
        inside = Product("nonnegative", self.reduced.rows @ y, left=ONE, right=slacks)
        self._require(index, "polytope", inside, self.reduced.equations @ y == 0)
        value: Affine = whitened.mean @ y
        charged = whitened.alpha if weight else 0.0
        if not self._needs_block(weight, slope):
            if charged:
                s = self._deviation(index, "risk", t, lambda at: at.risk)
                self._require(index, "risk", self._floor_cone(whitened.floor @ y, s))
                value -= charged * s
            self._joints.append(y)
            return [value, affine(0.0)]

        limits = np.concatenate([[1.0], np.full(self.reduced.dimension, MARGIN), self.limits])
        m = self._moments(Block(model, self.forms, index, t, self._joint(index, t, z), limits))
        if charged:
            value -= charged * self._risk(m, index)
        for name, family in self.families.items():
            self._state(index, name, family, m)
        model.blocks += 1
        return [value, m.inner(m.whitened, self.forms.of_decision(whitened.gain))]

    def _joint(self, index: int, t: float, z: Affine) -> Affine:
        model, split, size = self.model, self.forms.split, z.size
        own = model.symmetric_moment(
            index,
            block_name("xx", t),
            size,
            limit=MARGIN,
            value=lambda at: np.outer(at.coordinates[1:split], at.coordinates[1:split]),
        )
        cross = model.moment(
            index,
            block_name("xd", t),
            size,
            len(self.limits),
            limit=MARGIN * self.limits,
            value=lambda at: np.outer(at.coordinates[1:split], at.coordinates[split:]),
        )
        mixed = block([[self.shared[0, 1:]], [cross]])
        joint = block([[bordered(1.0, z, own), mixed], [mixed.T, self.shared[1:, 1:]]])
        model.require(psd(joint, trace=self.trace), name=block_name("moments", t))
        self._joints.append(joint)
        return joint

    def _moments(self, block: Block) -> Moments:
        return Moments(block)

    def _risk(self, m: Moments, index: int) -> Affine:
        """A variable s for the deviation after measuring, held above the parts that are convex.

        With v = removable·y, s² = ‖floor·y‖² + ‖v‖² − (eᵀv)². The first term is s₀², which no
        measurement removes. The rest is the squared length of v across e, which is not convex in
        the moments, so only s ≥ s₀ is charged here. That holds for means too, by Jensen.
        """
        unit = self.whitened.unit
        s = self._deviation(index, "risk", m.t, lambda at: at.risk)
        floor = self._deviation(
            index, "floor_risk", m.t, lambda at: np.linalg.norm(m.floor @ at.coordinates)
        )
        m.risk, m.floor_risk = unit * s, unit * floor
        m.sure_risk = m.floor_risk
        self._require(index, "risk", self._floor_cone(m.expect(m.floor / unit), floor), floor <= s)
        return s

    def _floor_cone(self, floor: Affine, deviation: Affine) -> Product:
        cone = norm(floor) <= deviation
        return Product(**vars(cone), left=ONE, right="floor", scale=1 / self.whitened.unit)

    def _deviation(self, index: int, name: str, t: float, value: Value) -> Affine:
        """A variable for a standard deviation, in the whitened problem's unit."""
        unit = self.whitened.unit
        name, limit = block_name(name, t), self.deviation_limit
        return self.model.moment(
            index, name, limit=limit, value=lambda p: np.divide(value(p), unit)
        )

    def _state(self, index: int, name: str, family: Family, m: Moments) -> None:
        m.family = name
        try:
            constraints = user_constraints(name, family, m) if name in self._own else family(m)
        except NoRealDirectionError:
            self._left_out.add(name)
        else:
            assert isinstance(constraints, list)
            self._require(index, name, *constraints)

    def _require(self, index: int, family: str, *constraints: Constraint) -> None:
        self.model.require(*constraints, name=block_name(family, self.rule.outcomes[index]))
        for one in constraints:
            self._origins.append(Origin(index, family, one, partial(self.model.rows, one)))
