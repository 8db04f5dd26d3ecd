"""Cells that the disjunctive relaxation bounds: by the splitting solver, or by a backend."""

import math
from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._common.clock import Clock
from infoblend._formulations.bands import BandedForms, Bands
from infoblend._formulations.evidence import BandEvidence
from infoblend._problem.quantizer import QuadratureRule
from infoblend._proofs.bounds.cells import Aim, Cell, Solved, notes_of
from infoblend._proofs.bounds.knots import TunedRule, revised
from infoblend.modelling._global.products import Multipliers, ProductProgram, SafeBound
from infoblend.modelling._global.splitting import Iterate, rounds
from infoblend.modelling._global.stating import solve_on_backend
from infoblend.modelling._program.cones import packed_size
from infoblend.modelling._program.parts import FamilyUse
from infoblend.modelling._program.solution import Solution, Status
from infoblend.modelling._solving.settings import Settings, preferring

SPLITTING = "splitting"
# A cell gets one round, as more cells gain more than more rounds, unless that leaves its bound no
# lower. One that is not to be split goes on until its bound moves by this share of its excess.
_MORE_TRIES, _SETTLED, _MOST_ROUNDS, _MOST_KNOTS = 2, 0.002, 10, 9
_ROUGH = 0.4  # of the excess; a bound this far above its estimate gets a second round too
# An edge in s pays only below some gap, which is less where a measurement removes most of the risk.
_EDGE_GAP, _EDGE_GAPS = 2.4, (0.01, 0.3)
_FINEST = 1e-4  # of the unit; an excess below this is too fine for single precision
_TOLERANCE_SHARE, _TOLERANCES = 1e-3, (1e-8, 2e-5)  # a backend's: of the excess, and its range
_QUICK_WORK = 1e8  # for an interior-point solver, as the sum of the packed blocks' cubes
_ROUNDING_SHARE = 0.01  # of the excess, for rounding the multipliers of a certificate
_MOST_NUMBERS = 1e7  # in a cell's matrices, which limits its knots
_BINDING = 1e-4  # of the largest multiplier


@dataclass(frozen=True, eq=False)
class BandHint:
    """The s and the g that a cell expects at a rule's outcomes, and where its parent ended."""

    rule: QuadratureRule
    deviations: Array
    gains: Array
    profile: Array | None
    bands: Bands | None = None
    iterate: Iterate | None = None

    @property
    def size(self) -> int:
        """About its bytes."""
        found = self.iterate
        return 0 if found is None else found.moments.nbytes + found.multipliers.products.nbytes


@dataclass(frozen=True, eq=False)
class BandCells:
    """A backend solves a cell if `settings` name one, or if the cell is small and needs digits."""

    forms: BandedForms
    rule: QuadratureRule | TunedRule
    settings: Settings
    splits: bool = True

    def solve(self, cell: Cell, aim: Aim) -> tuple[list[Cell], Solved]:
        """The cell with its new bound, or its two halves."""
        forms, hint, clock = self.forms, cell.hint, Clock(aim.seconds)
        rule, bands = self._rule_and_bands(cell, aim)
        program, charge = forms.program(rule, cell.cuts, bands), forms.charge(rule)
        excess, solution = (cell.bound - aim.value) / forms.unit, None
        is_quick = len(program.factors) * packed_size(len(forms.one)) ** 3 <= _QUICK_WORK
        # Splitting resolves less where a measurement removes little of the risk.
        needs_digits = excess * min(forms.removable_ratio or 1.0, 1.0) < _FINEST
        if "sdp" in self.settings.backends or (is_quick and needs_digits):
            tolerance = float(np.clip(_TOLERANCE_SHARE * excess, *_TOLERANCES))
            settings = replace(self.settings, tolerance=self.settings.tolerance or tolerance)
            settings = preferring(settings, first_order=False)  # no fallback would add digits
            found, iterate, solution = solve_on_backend(program, settings, clock)
        else:
            start = None if hint.iterate is None else _carried(hint, rule, bands, program)
            value = aim.value / forms.unit - charge
            found, iterate = self._by_splitting(program, start, value, value + excess, clock)

        moments = iterate.moments.reshape(program.groups, -1, *iterate.moments.shape[1:])
        moments = moments.sum(axis=1, dtype=float)
        moments /= np.maximum(moments[:, :1, :1], 0.1)  # a rough solution's mass is not quite 1
        mean = np.tensordot(rule.weights, moments, 1)
        solved = self._summary(rule, program, found, mean, solution)

        bound, evidence = solved.bound, None
        if aim.certificate and bound < cell.bound:
            room = aim.enough - bound if bound < aim.enough else math.inf
            loss = min(_ROUNDING_SHARE * abs(bound - aim.value), room / 4)
            evidence = BandEvidence.of(forms, rule, cell.cuts, bands, found.multipliers, loss)
            bound = evidence.bound
        if bound < cell.bound:
            cell = replace(cell, bound=bound, evidence=evidence)
        if cell.bound <= aim.enough or not self.splits:
            return [cell.closed()], solved
        v, hint = forms.removable @ forms.y, self._hint(hint.profile, rule, moments, bands, iterate)
        return cell.halves(forms.ball @ mean @ forms.ball.T, v @ mean @ v.T, hint), solved

    def _rule_and_bands(self, cell: Cell, aim: Aim) -> tuple[QuadratureRule, Bands]:
        forms, hint, rule = self.forms, cell.hint, self.rule
        if isinstance(rule, TunedRule):
            most = int(_MOST_NUMBERS / forms.entries) if self.splits else _MOST_KNOTS
            rule = rule.at(hint.profile, aim.knots_excess, most)
        new, old = _places(rule), _places(hint.rule)
        expected = (np.interp(new, old, one) for one in (hint.deviations, hint.gains))
        gap = np.clip(_EDGE_GAP / (forms.removable_ratio**3 or 1.0), *_EDGE_GAPS)
        is_narrow = cell.bound - aim.value < gap * aim.value
        return rule, forms.bands(*expected, edged=is_narrow or not self.splits)

    def _summary(
        self,
        rule: QuadratureRule,
        program: ProductProgram,
        found: SafeBound,
        moments: Array,
        solution: Solution | None,
    ) -> Solved:
        forms, charge = self.forms, self.forms.charge(rule)
        (pieces, factors, partners), d = found.multipliers.products.shape, forms.to_blend @ forms.e
        return Solved(
            SPLITTING if solution is None else solution.backend,
            str(Status.ITERATION_LIMIT if solution is None else solution.status),
            forms.unit * (found.value + charge),
            forms.unit * (found.estimate + charge),
            len(rule.knots),
            pieces * packed_size(len(forms.one)),
            pieces * (factors * partners - packed_size(factors) + len(forms.vectors.equalities)),
            _uses(program, found.multipliers),
            d @ moments @ d.T,
            () if solution is None else notes_of(solution),
        )

    def _by_splitting(
        self,
        program: ProductProgram,
        start: Iterate | None,
        value: float,
        inherited: float,
        clock: Clock,
    ) -> tuple[SafeBound, Iterate]:
        """The round with the lowest bound."""
        each = rounds(program, start, clock)
        best = next(each)
        for tries in range(_MORE_TRIES if self.splits else _MOST_ROUNDS):
            bound = best[0].value
            is_rough = not tries and bound - best[0].estimate > _ROUGH * (bound - value) > 0
            suffices = self.splits and bound < inherited and not is_rough
            if suffices or (step := next(each, None)) is None:
                break
            found, iterate = step
            doubt = max(abs(best[0].value - found.value), 2 * (found.value - found.estimate))
            best = min(best, (found, iterate), key=lambda one: one[0].value)
            if doubt < _SETTLED * (best[0].value - value) or best[0].value < value * (1 + _FINEST):
                break
        return best

    def _hint(
        self,
        profile: Array | None,
        rule: QuadratureRule,
        moments: Array,
        bands: Bands,
        iterate: Iterate,
    ) -> BandHint:
        forms = self.forms
        if profile is not None:
            worth = (forms.unit * np.tensordot(moments, one) for one in (forms.level, forms.rate))
            profile = revised(profile, rule.knots, *worth)
        return BandHint(
            rule, moments[:, 0] @ forms.s, moments[:, 0] @ forms.g, profile, bands, iterate
        )


def _places(rule: QuadratureRule) -> Array:
    """The outcomes, with each tail just beyond its knot."""
    return np.asarray(np.clip(rule.outcomes, rule.knots[0] - 1, rule.knots[-1] + 1))


def _carried(
    hint: BandHint, rule: QuadratureRule, bands: Bands, program: ProductProgram
) -> Iterate:
    """The parent's iterate, interpolated between its outcomes, with room for the new factors."""
    old, was, numbers = hint.iterate, hint.bands, np.arange(len(hint.rule.weights))
    assert old is not None
    assert was is not None
    places = np.interp(_places(rule), _places(hint.rule), numbers)
    shares = np.maximum(1 - np.abs(places[:, None] - numbers), 0)
    ratios = shares * rule.importance[:, None] / hint.rule.importance

    # A band takes after the parent's that has its sign and its place, or that was not divided.
    same_sign = bands.sides.reshape(-1, 1) == was.sides.ravel()
    same_place = (bands.lows.reshape(-1, 1) > 0) == (was.lows.ravel() > 0)
    each = np.ones((bands.sides.shape[1], was.sides.shape[1]))
    alike = same_sign & (same_place | was.is_whole.ravel())
    inside = same_sign & (same_place | bands.is_whole.reshape(-1, 1))

    def mixed(weights: Array, related: Array, values: Array) -> Array:
        return np.tensordot((np.kron(weights, each) * related).astype(values.dtype), values, 1)

    given = old.multipliers
    new = [given.products.shape[1]] * (program.factors.shape[1] - given.products.shape[1])
    multipliers = Multipliers(
        np.insert(np.insert(mixed(ratios, alike, given.products), new, 0, 1), new, 0, 2),
        mixed(ratios, alike, given.equalities),
        np.tensordot(ratios, given.shared, 1),
        ratios @ given.levels,
    )
    scales = np.insert(mixed(shares, alike, old.scales), new, 1, 1)
    return Iterate(mixed(shares, inside, old.moments), multipliers, scales)


def _uses(program: ProductProgram, multipliers: Multipliers) -> dict[str, FamilyUse]:
    first, second = np.triu_indices(program.factors.shape[1], 1)
    parts = {
        "band-products": multipliers.products[:, first, second],
        "band-cones": multipliers.products[:, :, [cone.start for cone in program.cones]],
    }
    least = _BINDING * largest(multipliers.products)
    return {name: FamilyUse(one.size, int((one > least).sum())) for name, one in parts.items()}
