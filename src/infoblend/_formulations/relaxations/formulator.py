"""What the lifted programs of one problem share, and how each is built."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend._common.errors import InputError, UnboundedError, listing
from infoblend._formulations.bands import BandedForms
from infoblend._formulations.disjunctive import DisjunctiveSdp
from infoblend._formulations.lifting.directions import directions
from infoblend._formulations.lifting.reduced_polytope import (
    ReducedPolytope,
    in_slacks,
    reduce_polytope,
)
from infoblend._formulations.lifting.regions import everywhere, half_about, within
from infoblend._formulations.lifting.whitened import WhitenedProblem, whiten
from infoblend._formulations.qcqp import GeneralQcqp, Qcqp, risk_neutral_qcqp
from infoblend._formulations.relaxations.limits import refuse_if_too_large
from infoblend._formulations.relaxations.spec import RelaxationSpec
from infoblend._formulations.relaxations.witnesses import Witnesses
from infoblend._formulations.sdp import Relaxation, moment_relaxation
from infoblend._formulations.sdp_printed import Lemma8, PrintedSdp
from infoblend._formulations.second_order import clique_size, second_order
from infoblend._problem.blends.sets import Listed, Mixtures, NonNegative
from infoblend._problem.quantizer import QuadratureRule
from infoblend._search.decisions.centred import Ranges
from infoblend._search.decisions.engine import Engine
from infoblend._search.decisions.ranges import solved_ranges
from infoblend._search.improvement.ascent import search
from infoblend._search.improvement.criterion import Criterion
from infoblend.modelling._program.cones import packed_size

_MOST_ENTRIES = 2e7  # nonzeros; about a gigabyte while the program is built
_MOST_PRINTED_ENTRIES = 4e6
_BYTES_A_PAIR = 80.0  # of entries of a block, in an interior-point solver
_STOCK = 64  # blends to lift, of which each program takes the first few in its region
_SOUND = 1e-6  # of the moves that matter, how far a witness may miss a row
_IMPOSSIBLE = 40.0  # standard deviations; the chance of going further is below the least double
_WORTH_SHRINKING = 100
_SEARCH_SHARE, _SEARCH_POINTS = 0.1, 3  # for a blend that only has to be near the best


class Formulator:
    """Proves the polytope's ranges once, and builds each lifted program from them."""

    def __init__(self, criterion: Criterion, *, exact: bool = False) -> None:
        """`exact` leaves out the steps that an exact certificate could not follow."""
        refuse_if_too_large(criterion.problem)
        if isinstance(criterion.blends, Listed):
            raise InputError("this does not apply to a menu, whose blends are simply all scored.")
        self.criterion, self.problem = criterion, criterion.problem
        self._root = criterion.covariance.root_matrix()
        self._directions = directions(self._root, criterion.noise, criterion.blends, exact=exact)
        self._engine = criterion.polytope.engine
        self.ranges = finite_ranges(self._engine)
        if not exact:
            self._engine, self.ranges = _where_optima_lie(criterion, self.ranges)
        self._prior_value = float(criterion.polytope.present.lower_bounds[0])
        centred, covariance = self._engine.centred, criterion.covariance
        spread = largest(covariance.variance(self.ranges.points[:, : centred.size])) ** 0.5
        steepest = largest(covariance.deviations * centred.column_scales[: centred.size]) or 1.0
        self._extent = max(centred.primal_scale, spread / steepest)
        self.reduced = reduce_polytope(centred, self.ranges, self._upper_bound, self._extent)

    @cached_property
    def whitened(self) -> WhitenedProblem:
        centred = self._engine.centred
        return whiten(self.problem, centred, self.reduced, self._prior_value, self._directions)

    @cached_property
    def banded(self) -> BandedForms:
        return BandedForms(self.whitened)

    def expected(self, blend: Array, rule: QuadratureRule) -> tuple[Array, Array]:
        """The s and the g of a blend's own decisions, at each of a rule's outcomes."""
        whitened, forms = self.whitened, self.banded
        knots = np.clip(rule.outcomes, rule.knots[0], rule.knots[-1])
        decisions = self.reduced.coordinates(self.criterion.optima(blend[None], knots)[0].points)
        e = whitened.metric @ whitened.directions.of(blend)
        points = np.array([forms.lifted(y, e) for y in decisions])
        return points @ forms.s, points @ forms.g

    @cached_property
    def witnesses(self) -> Witnesses:
        blends, size = self.criterion.blends, self.problem.size
        rng = np.random.default_rng(0)
        stock = np.vstack([blends.sample(rng, _STOCK, size), blends.nearest(np.eye(size))])
        # A point that was found far away can be too rough across a thin direction.
        centred, points = self._engine.centred, self.ranges.points
        missed = np.abs(centred.rhs - centred.constraints.activities(points)) / centred.row_scales
        sound = missed.max(axis=1, initial=0.0) <= _SOUND * self._extent
        points = np.vstack([self.criterion.polytope.present.points, points[sound]])
        return Witnesses(centred, self._prior_value, rng.permutation(stock), points)

    def relaxation(
        self,
        spec: RelaxationSpec,
        rule: QuadratureRule,
        lemma8_cuts: int = 5,
        rng: np.random.Generator | None = None,
    ) -> Relaxation:
        """A relaxation that ranges over all directions."""
        self.refuse_if_too_dense(spec, rule, lemma8_cuts)
        if spec.base.startswith("printed"):
            built = self._printed(spec, rule, lemma8_cuts, rng or np.random.default_rng(0))
        elif spec.base == "order-2":
            # A half-space about a good blend keeps the best direction clear of its edge.
            region = within(self.whitened, half_about(self.whitened, self._good_blend))
            built = second_order(self.whitened, rule, region, self.criterion.settings.memory_limit)
        elif spec.base == "disjunctive":
            forms, cuts = self.banded, half_about(self.whitened, self._good_blend)
            bands = forms.bands(*self.expected(self._good_blend, rule))
            built = DisjunctiveSdp(
                self.whitened, forms, rule, cuts, bands, spec.families
            ).relaxation()
        else:
            built = moment_relaxation(self.whitened, rule, everywhere(self.whitened), spec.families)
        if built.at_optimum - built.left_out:
            self.witnesses.check_optima(built, self.criterion)
        return built

    def refuse_if_too_dense(
        self, spec: RelaxationSpec, rule: QuadratureRule, lemma8_cuts: int
    ) -> None:
        if spec.base == "order-2":
            self._refuse_second_order(rule)
        entries, limit, cure = self.entries(rule, spec), _MOST_ENTRIES, "fewer points or families"
        if spec.base.startswith("printed"):
            each = 4 * lemma8_cuts + 20 + self.problem.constraints.row_count**2
            entries = len(rule.weights) * len(self.reduced.rows) ** 2 * each
            limit, cure = _MOST_PRINTED_ENTRIES, "compact, which gives the same bound"
        if spec.base == "disjunctive":
            k, r = len(self.whitened.mean), len(self.whitened.metric)
            forms = (
                np.count_nonzero(self.reduced.rows) + len(self.whitened.directions.cone) * r + 4 * r
            )
            each = int(forms * (forms + k * (k + r)) + k * r**2)
            entries += len(rule.weights) * each * (3 if self.problem.alpha else 1)
            cure = "best, or fewer points"
        if entries > limit:
            raise InputError(
                f"the relaxation {spec.name} would have about {entries:,.0f} nonzeros here, and "
                f"the limit is {limit:,.0f}. Use {cure}."
            )

    def entries(self, rule: QuadratureRule, spec: RelaxationSpec) -> float:
        """About how many nonzeros a moment relaxation will have."""
        rows, size = np.count_nonzero(self.reduced.rows), self.reduced.dimension + 1
        names = spec.families
        cones = len({"risk-cuts", "ball-cuts"} & names.keys()) * rows * size**2 / 2
        wedge = size**2 * len(self.whitened.metric) ** 2 / 2 if "wedge" in names else 0
        return float(len(rule.weights) * (rows**2 / 2 + 2 * size**2 + cones + wedge) / 2)

    def qcqp(self, rule: QuadratureRule) -> Qcqp:
        """The paper's own form where it applies, and otherwise the general one."""
        if self.problem.alpha == 0 and self.whitened.signed:
            return risk_neutral_qcqp(self.whitened, rule)
        return GeneralQcqp(self.whitened, rule).for_solver()

    def _refuse_second_order(self, rule: QuadratureRule) -> None:
        """Only an interior-point method solves it, and that holds each block's entries squared."""
        order = math.comb(clique_size(self.whitened) + 2, 2)
        needed = _BYTES_A_PAIR * len(rule.weights) * packed_size(order) ** 2 / 2**30
        if needed > (limit := self.criterion.settings.memory_limit):
            raise InputError(
                f"order-2 would have {len(rule.weights)} moment matrices of order {order:,} here, "
                f"and need about {needed:.3g} GiB of memory. The limit is {limit:g}. It suits "
                "only a few variables: use best, or fewer points, or raise options.memory_limit."
            )

    @cached_property
    def _good_blend(self) -> Array:
        with self.criterion.using(_SEARCH_SHARE):
            return search(self.criterion, _SEARCH_POINTS, np.random.default_rng(0))[0]

    def _printed(
        self, spec: RelaxationSpec, rule: QuadratureRule, cuts: int, rng: np.random.Generator
    ) -> Relaxation:
        criterion, count = self.criterion, len(self.reduced.rows)
        blends = criterion.blends.without_max_parts()
        if not (blends.unit_length or isinstance(blends, Mixtures)):
            raise InputError(f"{spec.base} does not apply to the set {blends.name}. Use compact.")
        found = self._directions
        if isinstance(blends, Mixtures):  # each is no better than its multiple of length 1
            found = replace(directions(self._root, criterion.noise, NonNegative()), real=False)
        coordinates = in_slacks(self.reduced) if spec.base == "printed" else self.reduced
        found = replace(found, confinable=False)
        whole = whiten(self.problem, self._engine.centred, coordinates, self._prior_value, found)
        vectors = rng.uniform(0.1, 1.0, (cuts, count))
        heights = [self._highest(self.reduced, sums) for sums in vectors @ self.reduced.rows]
        lemma8 = Lemma8(vectors, np.array(heights))
        return PrintedSdp(whole, rule, spec.families, lemma8).relaxation()

    def _highest(self, coordinates: ReducedPolytope, weights: Array) -> float:
        """A bound on weights·y."""
        constant, *rest = coordinates.reading @ weights
        objective = np.zeros(len(self.ranges.lowest))
        objective[coordinates.chosen] = rest
        return float(constant + (self._upper_bound(objective) if objective.any() else 0.0))

    def _upper_bound(self, objective: Array) -> float:
        optimum = self._engine.linear().solve(objective[None])
        return float(optimum.upper_bounds(self.ranges.lowest, self.ranges.highest)[0])


def finite_ranges(engine: Engine) -> Ranges:
    """The polytope's ranges, or an error that says which limits a bound needs."""
    ranges, names = solved_ranges(engine), engine.centred.polytope.variables
    needs = [
        f"{side} bound on {names[j]!r}"
        for side, limits in (("a lower", ranges.lowest), ("an upper", ranges.highest))
        for j in np.flatnonzero(np.isinf(limits[: len(names)]))
    ]
    if needs:
        raise UnboundedError(
            f"this needs a bounded polytope, so give it {listing(needs, 8)}. A limit that no good "
            "decision comes near will do. suggest and evaluate need none."
        )
    return ranges


def _where_optima_lie(criterion: Criterion, ranges: Ranges) -> tuple[Engine, Ranges]:
    """The polytope without the far ends of variables that a huge penalty holds at a bound.

    An optimum is no worse than the prior decision, so it cannot lose more by reduced costs than
    any outcome could gain it. Without this, one penalty would set the scale of every program.
    """
    engine, prior = criterion.polytope.engine, criterion.polytope.present
    centred = engine.centred
    lowest, highest, reduced = ranges.lowest, ranges.highest, prior.reduced_costs[0]
    spread = criterion.covariance.deviations @ (highest - lowest)[: centred.size]
    gain = (_IMPOSSIBLE + engine.alpha) * spread + engine.alpha * prior.deviations[0]
    gain += prior.upper_bounds(lowest, highest)[0] - prior.lower_bounds[0]
    held = np.abs(reduced) * ranges.spreads > _WORTH_SHRINKING * gain
    if not (held.any() and spread):
        return engine, ranges
    radius = 2 * gain / np.where(held, np.abs(reduced), 1.0)
    engine = engine.within(
        np.where(held & (reduced > 0), highest - radius, centred.lower),
        np.where(held & (reduced < 0), lowest + radius, centred.upper),
    )
    return engine, solved_ranges(engine)
