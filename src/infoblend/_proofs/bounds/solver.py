"""One bound from start to end: a good blend, a first relaxation, and whatever tightens it."""

import math
from dataclasses import replace

import numpy as np

from infoblend._common.accurate import ROUNDING
from infoblend._common.arrays import Array, frozen
from infoblend._common.errors import InputError, Interrupted, SolverError, UnboundedError, listing
from infoblend._formulations.lifting.regions import cuts_of
from infoblend._formulations.relaxations.formulator import Formulator
from infoblend._formulations.relaxations.solved_moments import (
    GapTerms,
    gap_terms,
    is_tight,
    solved_moments,
)
from infoblend._formulations.sdp import Relaxation
from infoblend._problem.quantizer import LIFTED_POINTS, QuadratureRule, lower_rule
from infoblend._proofs.bounds.branching import Branching
from infoblend._proofs.bounds.cells import Cell
from infoblend._proofs.bounds.dual_bound import (
    DualBound,
    bound_from_limits,
    refuse_if_too_big,
    runs_away,
    settles,
    solve_relaxation,
)
from infoblend._proofs.bounds.incumbent import Incumbent
from infoblend._proofs.bounds.knots import TunedRule, even_profile, revised
from infoblend._proofs.bounds.menu_bound import menu_bound
from infoblend._proofs.bounds.options import BoundOptions
from infoblend._proofs.bounds.result import Bound, Milestone, relative_gap, with_exact_bound
from infoblend._proofs.bounds.rounding import Rounding, round_and_polish
from infoblend._search.improvement.bracket import outcome_values, true_lower_bound
from infoblend._search.improvement.criterion import Criterion
from infoblend.modelling._program.solution import STOPPED, Status
from infoblend.modelling._solving.solver import no_answer, summary

_SEARCH_SHARE = 0.25  # of the time, for finding a good blend
# The order of a band's matrix: up to which one program of Shor's is as quick as a cell's first
# round, a backend can solve the bands, and the splitting solver can.
_SMALL_ORDER, _BACKEND_ORDER, _SPLITTING_ORDER = 20, 30, 250
_SLOW_ORDER = 70  # above it a cell takes seconds, and a time limit may cut the first one short
_MOST_FACTORS = 500
_MOST_CELL_ENTRIES = 4e6  # nonzeros; with more, a single cell would take minutes
# The first program's knots may cost a share of the gap that was asked for, if so many will do.
_KNOTS_SHARE, _FIRST_KNOTS, _RETUNED_KNOTS = 0.25, 9, 21
_NEARLY_TIGHT = 1.1  # times the best blend; then the knots matter, and are tuned again
# `best` soon leaves its first program behind, unless there is no risk and it is nearly tight.
_ROUGH_START, _FINE_START = 3e-4, 1e-5


class BoundSolver:
    def __init__(
        self, criterion: Criterion, options: BoundOptions, rng: np.random.Generator
    ) -> None:
        self._criterion, self._options, self._rng, spec = criterion, options, rng, options.spec
        self._first_spec = spec.within("compact") if spec.base == "best" else spec
        self._usual_rule = options.rule or lower_rule(LIFTED_POINTS)  # for estimates of size
        self._first: DualBound | None = None
        self._branching: Branching | None = None
        self._rounding: Rounding | None = None

    def run(self, hint: Array | None = None, *, searched: bool = False) -> Bound:
        """`hint` is a good blend, if one is known. If it was `searched` for, we do not again."""
        criterion, options, start = self._criterion, self._options, hint if searched else None
        menu = criterion.blends.enumerated()
        spread = options.resources.dask or (options.resources.workers or 1) > 1
        if spread and (options.spec.base != "best" or menu is not None):
            criterion.log.note("Only the cells of best go to workers, so this ran in one process.")
        if menu is not None:
            if options.spec.own:
                criterion.log.note("A menu needs no relaxation, so no family was used.")
            incumbent = Incumbent(criterion, options, self._rng, start)
            limit, incumbent.programs, incumbent.knots = menu_bound(
                criterion, menu, options.rule, incumbent.value
            )
            incumbent.record(limit, "every item is solved")
            return replace(self._finished(incumbent, None), relaxation="enumeration")

        criterion.log.note(*options.notes)
        if criterion.blends.without_max_parts() is not criterion.blends:
            criterion.log.note(
                "The bound holds for blends of any number of parts, so max_parts widens the gap."
            )
        formulator = Formulator(criterion, exact=options.certificate is not None)
        first, banded = None, self._has_banded_cells(formulator)
        if begins := not banded or self._begins_with_compact(formulator):
            formulator.refuse_if_too_dense(self._first_spec, self._usual_rule, options.lemma8_cuts)
            first = None if options.rule is None else self._first_program(formulator, options.rule)
        with criterion.using(_SEARCH_SHARE):  # only now, so that a refusal comes at once
            incumbent = Incumbent(criterion, options, self._rng, start)
        if hint is not None and not searched:
            incumbent.offer(hint[None])
        try:
            profile = None if options.rule else even_profile(criterion, incumbent.blend)
            if begins:
                self._begin(formulator, first, profile, incumbent)
            self._branch(formulator, profile, incumbent, banded=banded)
        except KeyboardInterrupt:
            if math.isinf(incumbent.bound):
                raise
            criterion.log.note("Interrupted. This is the bound that was proved by then.")
            raise Interrupted(self._finished(incumbent, formulator)) from None
        if options.spec.base == "best" and not incumbent.is_closed:
            percent = 100 * options.gap
            criterion.log.note(f"The search stopped before it reached a gap of {percent:g}%.")
        return self._finished(incumbent, formulator)

    def _has_banded_cells(self, formulator: Formulator) -> bool:
        """Whether cells of the disjunctive relaxation give the bound, without a program of rows."""
        spec, whitened, order = self._options.spec, formulator.whitened, _order(formulator)
        factors = len(whitened.reduced.rows) + len(whitened.directions.cone)
        if not spec.is_plain or order > _SPLITTING_ORDER or factors > _MOST_FACTORS:
            return False
        if "sdp" in self._criterion.settings.backends:
            return spec.base == "best" and order <= _BACKEND_ORDER
        return spec.base == "best" or (spec.base == "disjunctive" and order > _SMALL_ORDER)

    def _begins_with_compact(self, formulator: Formulator) -> bool:
        """Whether that comes before the bands, as it may suffice or they may be too slow."""
        if not self._options.is_anytime or _SMALL_ORDER < _order(formulator) <= _SLOW_ORDER:
            return False
        return formulator.entries(self._usual_rule, self._first_spec) <= _MOST_CELL_ENTRIES

    def _finished(self, incumbent: Incumbent, formulator: Formulator | None) -> Bound:
        """The answer, with the bound that its certificate proves if one was asked for."""
        options, found = self._options, self._result(incumbent)
        if options.certificate is None:
            return found
        from infoblend._proofs.certificates.writer import CertificateWriter  # slow to import

        writer = CertificateWriter(
            self._criterion, options.certificate, found.bound, options.points
        )
        if formulator is None:
            exact = writer.for_menu(options.rule)
        else:
            exact = writer.for_cells(formulator, options.spec, incumbent.leaves())
        found = replace(found, notes=found.notes + writer.notes)
        return with_exact_bound(found, exact, self._criterion.clock.elapsed)

    def _first_program(self, formulator: Formulator, rule: QuadratureRule) -> Relaxation:
        built = formulator.relaxation(self._first_spec, rule, self._options.lemma8_cuts, self._rng)
        refuse_if_too_big(built, self._criterion.settings)
        return built

    def _begin(
        self,
        formulator: Formulator,
        relaxation: Relaxation | None,
        profile: Array | None,
        incumbent: Incumbent,
    ) -> None:
        """Solve one program for every direction, and round its solution."""
        if relaxation is not None:
            first = self._solve_first(formulator, relaxation, incumbent)
        else:
            assert profile is not None
            first = self._with_tuned_knots(formulator, profile, incumbent)
        if math.isinf(incumbent.bound):
            raise no_answer(first.solution, f"the relaxation {self._options.spec.name}")
        if first.dd is not None and (x := first.solution.x) is not None:
            self._round(solved_moments(self._criterion, first.relaxation, x).dd, incumbent)

    def _round(self, dd: Array | None, incumbent: Incumbent) -> None:
        polished = round_and_polish(self._criterion, dd, incumbent.points, self._rng)
        if polished is not None:
            self._rounding = polished[0]
            incumbent.offer(polished[1])

    def _branch(
        self, formulator: Formulator, profile: Array | None, incumbent: Incumbent, *, banded: bool
    ) -> None:
        criterion, options, spec = self._criterion, self._options, self._options.spec
        if incumbent.is_closed or not (banded or options.is_anytime):
            return
        entries = formulator.entries(self._usual_rule, spec.within("cuts"))
        if not banded and entries > _MOST_CELL_ENTRIES:
            criterion.log.note("The problem is too large to branch on; this is the compact bound.")
            return
        if not (banded or spec.is_plain):
            criterion.log.note(
                "With a choice of families, the cells have those in place of bands, and the gap "
                "falls more slowly."
            )
        if self._first is None:
            incumbent.lead(formulator.witnesses, self._usual_rule, formulator.whitened.unit)
        self._branching = Branching(
            formulator, options.rule, spec, incumbent, profile, banded=banded
        )
        self._branching.run(options.resources, criterion.clock.share(0.99))
        if self._first is None and (root := self._branching.root) is not None:
            self._round(root.dd, incumbent)

    def _with_tuned_knots(
        self, formulator: Formulator, profile: Array, incumbent: Incumbent
    ) -> DualBound:
        """Knots from the best blend; and then from the relaxation, if they are much of its gap."""
        options, rule = self._options, TunedRule.of(formulator.whitened)
        excess = _KNOTS_SHARE * options.gap * incumbent.value
        most = LIFTED_POINTS if options.spec.base == "best" else _FIRST_KNOTS
        relaxation = self._first_program(formulator, rule.at(profile, excess, most, symmetric=True))
        first = self._solve_first(formulator, relaxation, incumbent)
        x, tight = first.solution.x, _NEARLY_TIGHT * incumbent.value
        worthwhile = incumbent.enough < first.bound < tight and not self._criterion.clock.expired
        if x is None or not worthwhile:
            return first
        profile = revised(profile, relaxation.rule.knots, *relaxation.outcomes.at(x).T)
        tuned = rule.at(profile, excess / 2, _RETUNED_KNOTS, symmetric=True)
        try:
            again = self._first_program(formulator, tuned)
        except InputError:  # too large with so many knots
            return first
        return self._solve_first(formulator, again, incumbent)

    def _solve_first(
        self, formulator: Formulator, relaxation: Relaxation, incumbent: Incumbent
    ) -> DualBound:
        criterion, whitened = self._criterion, formulator.whitened
        branch = self._options.spec.base == "best"
        incumbent.lead(formulator.witnesses, relaxation.rule, whitened.unit)
        criterion.clock.report(f"solving {relaxation.program}")
        first = solve_relaxation(
            relaxation,
            incumbent.witnesses,
            criterion.settings,
            criterion.clock.share(0.95),
            (_ROUGH_START if whitened.alpha else _FINE_START) if branch else None,
            first_order=branch,
            suffices=settles(incumbent.value, incumbent.enough) if branch else None,
        )
        self._check_first(relaxation, first)
        self._first = first
        incumbent.count(first.summary())
        fallback = bound_from_limits(relaxation.program) if branch else math.inf
        if (bound := min(first.bound, fallback)) < incumbent.bound:
            dual = first.dual if first.bound <= fallback else None
            evidence = relaxation.evidence(dual) if incumbent.keeps_evidence else None
            incumbent.first = Cell(
                cuts_of(relaxation.whitened, relaxation.region), bound, None, evidence
            )
        incumbent.record(bound, "every direction at once")
        return first

    def _check_first(self, relaxation: Relaxation, first: DualBound) -> None:
        """Refuse a relaxation with no finite optimum, and note what its bound rests on."""
        log, spec = self._criterion.log, self._options.spec
        if not self._options.is_anytime and runs_away(relaxation.program, first.solution):
            raise UnboundedError(
                f"the relaxation {spec.name} is unbounded with the families "
                f"{listing(spec.families) or 'switched off'}: nothing limits the second moments. "
                "Keep products, or another family that does."
            )
        if not self._options.is_anytime and first.solution.status != Status.OPTIMAL:
            log.note(
                f"{summary(first.solution)}. The bound holds, but may be above the relaxation's "
                "optimum."
            )
        if spec.base == "printed":
            log.note(
                "printed has no interior, so solvers stop above its optimum. printed-reduced "
                "and compact reach it."
            )
        if used := sorted(relaxation.own - relaxation.left_out):
            log.note(
                f"This bound rests on your own {listing(map(repr, used))}. Real measurements did "
                "not refute that, which is no proof of it."
            )
        if relaxation.left_out:
            log.note(
                f"{listing(map(repr, sorted(relaxation.left_out)))} was left out: it uses d or the "
                "risk, and this program ranges over more directions than the blends give."
            )

    def _result(self, incumbent: Incumbent) -> Bound:
        criterion, options, limit = self._criterion, self._options, incumbent.bound
        value, seconds = incumbent.value, criterion.clock.elapsed
        if value > limit and options.rule is not None and not options.true:
            # By the solver's error, perhaps; then the blend's score has to give way.
            rule, decisions = options.rule, criterion.decisions
            lower_bounds = outcome_values(criterion, incumbent.blend, rule.knots).lower_bounds
            prior = decisions.upper_bounds(decisions.present)[0]
            value = max(float(rule.weights @ lower_bounds - prior), 0.0)
        if limit < value * (1 - ROUNDING):
            raise SolverError(
                f"the bound {limit:.9g} is below a blend's improvement of {value:.9g}, so it is "
                "not shown. The problem may be too ill-conditioned; please report it."
            )
        result = Bound(
            variables=criterion.problem.variables,
            notes=criterion.log.notes,
            bound=limit,
            certified=True,
            u=frozen(incumbent.blend),
            improvement=value,
            gap=relative_gap(limit, value),
            criterion="true" if options.true else "quantized",
            points=incumbent.knots,
            relaxation=options.spec.name,
            backend=criterion.log.backends,
            seconds=seconds,
            programs=incumbent.programs,
            status=str(Status.OPTIMAL),
            history=(*incumbent.history, Milestone(seconds, limit, value)),
        )
        first, root = self._first, self._branching and self._branching.root
        if first is not None:
            root, relaxation = first.summary(), first.relaxation
            result = replace(
                result,
                own_families=tuple(sorted(relaxation.own - relaxation.left_out)),
                gap_terms=self._gap_terms(relaxation, first, incumbent),
            )
        if not root:
            return result
        return replace(
            result,
            backend=root.backend,
            status=root.status,
            estimate=root.estimate,
            rounding=self._rounding,
            program_variables=root.variables,
            program_rows=root.rows,
            families=root.families,
            tight=is_tight(criterion, root.bound, value),
        )

    def _gap_terms(
        self, relaxation: Relaxation, first: DualBound, incumbent: Incumbent
    ) -> GapTerms | None:
        criterion, point, value = self._criterion, first.solution.x, incumbent.value
        if self._options.is_anytime or point is None or first.moments is None:
            return None
        if first.solution.status in STOPPED:  # its point is not the relaxation's
            return None
        if criterion.clock.expired or first.bound != incumbent.bound:
            return None
        if not self._options.true:
            value = true_lower_bound(criterion, incumbent.blend, value)
        return gap_terms(criterion, relaxation, point, first.bound, incumbent.blend, value)


def _order(formulator: Formulator) -> int:
    """Of a band's matrix."""
    k, r = len(formulator.whitened.mean), len(formulator.whitened.metric)
    return k + 2 * r + 2 if formulator.whitened.alpha else k + r
