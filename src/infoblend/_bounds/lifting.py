"""Build a problem's lifted programs, and solve a relaxation for a certified bound."""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.clock import Clock
from infoblend._common.errors import InputError, unknown
from infoblend._formulations.chart import chart
from infoblend._formulations.geometry import Geometry, geometry
from infoblend._formulations.limits import refuse_if_too_large
from infoblend._formulations.moments import COMPACT, CUTS, EVERYTHING, Lifted, moment_relaxation
from infoblend._formulations.paper_sdp import PRINTED, printed_relaxation, standard_polytope
from infoblend._formulations.qcqp import Qcqp, general_qcqp, risk_neutral_qcqp
from infoblend._formulations.regions import everywhere
from infoblend._improvement.criterion import Criterion
from infoblend._model.measurements import Listed
from infoblend._model.quantizer import Outcomes
from infoblend._programs.certificate import certified_bound
from infoblend._programs.solution import Solution, Status
from infoblend._solving.settings import chain_for, check_fits, native_options
from infoblend._solving.solver import Solver

# For each relaxation, the families of constraints that it has, and those that it can have.
FAMILIES: dict[str, tuple[Set[str], Set[str]]] = {
    "printed": (PRINTED, PRINTED),
    "printed-reduced": (PRINTED - {"equality-products"}, PRINTED - {"equality-products"}),
    "compact": (COMPACT, EVERYTHING),
    "cuts": (CUTS, EVERYTHING),
    "slices": (CUTS, EVERYTHING - {"wedge"}),
    "best": (EVERYTHING, EVERYTHING),
}
_MOST_ENTRIES = 2e7
_MOST_PRINTED_ENTRIES = 4e6
_OVER_RELAXATION = 1.8  # SCS's default of 1.5 takes more iterations on these programs
_SMALL_BLOCK = 14  # up to this order, an interior-point solve is as quick as a rough one


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A solved relaxation. `bound` comes from the dual point, and is infinite without one."""

    lifted: Lifted
    solution: Solution
    bound: float

    @cached_property
    def moments(self) -> Array | None:
        """E[[1, ξ][1, ξ]ᵀ], if the solver has a point."""
        x = self.solution.x
        return None if x is None or self.solution.objective is None else self.lifted.moments.at(x)


def chosen_families(relaxation: str, switches: Mapping[str, bool] | None) -> Set[str]:
    if relaxation not in FAMILIES:
        raise unknown("relaxation", relaxation, FAMILIES)
    present, possible = FAMILIES[relaxation]
    for name in (switches := switches or {}).keys() - possible:
        raise unknown(f"family of constraints for {relaxation}", name, sorted(possible))
    return {name for name in possible if switches.get(name, name in present)}


class Lifting:
    """What the lifted programs of one problem share."""

    def __init__(self, criterion: Criterion) -> None:
        refuse_if_too_large(criterion.problem)
        if isinstance(criterion.blends, Listed):
            raise InputError("this does not apply to a menu, whose blends are simply all scored.")
        self.criterion, self.problem = criterion, criterion.problem
        self._linear = criterion.engine.linear()
        self._prior_value = float(criterion.prior.values[0])
        # The defaults end at exact vertices; other solvers only come near them.
        exact = criterion.settings.backends.get("lp", ("highs",)) == ("highs",)
        accuracy = 1e-9 if exact else 1e-6
        self.chart = chart(
            self.problem.constraints, lambda costs: self._linear.solve(costs).x, accuracy
        )

    @cached_property
    def geometry(self) -> Geometry:
        return geometry(self.problem, self.chart, self._prior_value)

    def relaxation(
        self,
        name: str,
        rule: Outcomes,
        families: Set[str],
        lemma8_cuts: int = 5,
        rng: np.random.Generator | None = None,
    ) -> Lifted:
        """`printed`, `printed-reduced`, or the moment form over all directions."""
        if not name.startswith("printed"):
            _refuse_above(
                name, self.entries(rule, families), _MOST_ENTRIES, "fewer points or families"
            )
            return moment_relaxation(self.geometry, rule, everywhere(self.geometry), families)
        lift = standard_polytope(self.problem, self.chart).lift
        rows = self.problem.constraints.row_count
        entries = len(rule.weights) * len(lift) ** 2 * (4 * lemma8_cuts + 20 + rows**2)
        _refuse_above(name, entries, _MOST_PRINTED_ENTRIES, "compact, which gives the same bound")
        directions = (rng or np.random.default_rng(0)).uniform(0.1, 1.0, (lemma8_cuts, len(lift)))
        sums = directions @ lift
        heights = self._linear.solve(sums[:, 1:]).values + sums[:, 0] if lemma8_cuts else sums[:, 0]
        return printed_relaxation(
            self.problem,
            self.chart,
            self._prior_value,
            rule,
            (directions, heights * (1 + 1e-7)),  # γ may not be too small by a solver's error
            families,
            eliminate=name == "printed-reduced",
        )

    def entries(self, rule: Outcomes, families: Set[str]) -> float:
        """About how many nonzeros a moment relaxation will have."""
        rows, size = np.count_nonzero(self.chart.rows), self.chart.dimension + 1
        cones = len({"risk-cuts", "ball-cuts"} & families) * rows * size**2 / 2
        wedge = size**2 * len(self.geometry.metric) ** 2 / 2 if "wedge" in families else 0
        return float(len(rule.weights) * (rows**2 / 2 + 2 * size**2 + cones + wedge) / 2)

    def check_fits(self, lifted: Lifted) -> None:
        """Refuse now a program that the only backend for it would refuse later."""
        chain = chain_for(self.criterion.settings, lifted.program)
        if len(chain) == 1:
            check_fits(self.criterion.settings, chain[0], lifted.program)

    def qcqp(self, rule: Outcomes) -> Qcqp:
        """The paper's own form where it applies, and otherwise the general one."""
        papers = self.problem.alpha == 0 and self.geometry.signed
        return (risk_neutral_qcqp if papers else general_qcqp)(self.geometry, rule)

    def solve(
        self,
        lifted: Lifted,
        clock: Clock,
        tolerance: float | None = None,
        *,
        first_order: bool = False,
    ) -> Relaxed:
        """Solve within the time left. The user's own tolerance wins over the one given here."""
        settings, program = self.criterion.settings, lifted.program
        settings = replace(
            settings, time_limit=clock.limit(), tolerance=settings.tolerance or tolerance
        )
        if first_order and max(program.cones.semidefinite) > _SMALL_BLOCK:
            settings = replace(
                settings,
                backends={"sdp": "scs", **settings.backends},
                options={
                    **settings.options,
                    "scs": {"alpha": _OVER_RELAXATION, **native_options(settings, "scs")},
                },
            )
        # Any dual point gives a bound, so a second go at a tighter tolerance is rarely worth it.
        solution = Solver(settings, persistent=False).solve(
            program, None if "sdp" in settings.backends else _nearly_solved
        )
        self.criterion.log.record(solution)
        bound = math.inf
        if solution.dual is not None:
            # A ray that proves a region empty proves any bound at all, once it is long enough.
            lengths = (1e3, 1e6, 1e9) if solution.claimed == Status.INFEASIBLE else (1.0,)
            bound = min(certified_bound(program, length * solution.dual) for length in lengths)
        return Relaxed(lifted, solution, bound)


def _nearly_solved(solution: Solution) -> bool:
    return solution.residuals.worst < 1e-3


def _refuse_above(name: str, entries: float, limit: float, alternative: str) -> None:
    if entries > limit:
        raise InputError(
            f"the relaxation {name} would have about {entries:,.0f} nonzeros here, and the "
            "limit is "
            f"{limit:,.0f}. Use {alternative}."
        )
