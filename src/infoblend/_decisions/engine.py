"""Solves batches of robust programs on one polytope, by the fast path or by a backend."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from infoblend._common.arrays import Array, row_dots
from infoblend._common.errors import InfeasibleError, UnboundedError, listing
from infoblend._decisions.active_set import Bold, Careful
from infoblend._decisions.diagnosis import conflict, runaway_variable
from infoblend._decisions.face_systems import Risk
from infoblend._decisions.faces import Faces, StandardForm, with_artificials, without_artificials
from infoblend._formulations.robust import PosteriorPrograms, robust
from infoblend._model.belief import Effects, measurement_effects
from infoblend._model.covariance import Covariance
from infoblend._model.polytope import Polytope
from infoblend._programs.program import Program
from infoblend._programs.solution import Solution, Status
from infoblend._solving.settings import Settings
from infoblend._solving.solver import Solver, no_answer

FAST_PATH = "active-set"
_MOST_ROWS = 100  # beyond this, dense face systems lose to a sparse solver
_BATCH_ENTRIES = 150_000
_BOLD_FROM = 60

_starts: WeakKeyDictionary[Polytope, tuple[StandardForm, Faces] | None] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Optima:
    """For each row: the decision, its robust value and standard deviation, and its face."""

    x: Array
    values: Array
    deviations: Array
    faces: Faces | None


class Log:
    """Who solved how many programs, and what the user should be told."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.fallbacks = 0
        self._notes: dict[str, None] = {}

    def note(self, *notes: str) -> None:
        self._notes.update(dict.fromkeys(notes))

    def record(self, solution: Solution) -> None:
        self.counts[solution.backend] += 1
        if len(self._notes) < 8:  # a long search would repeat much the same thing
            self.note(*solution.notes)

    @property
    def backends(self) -> str:
        return ", ".join(name for name, _ in self.counts.most_common())

    @property
    def notes(self) -> tuple[str, ...]:
        fell = (
            f"The fast path could not confirm {self.fallbacks:,} programs; a backend solved them."
        )
        return (*self._notes, *[fell] * bool(self.fallbacks))


class Engine:
    """maximise cᵀx − α√(xᵀΣ′x) over the polytope, for many c and many posteriors Σ′."""

    def __init__(
        self, polytope: Polytope, covariance: Covariance, alpha: float, settings: Settings, log: Log
    ) -> None:
        self.polytope = polytope
        self.covariance = covariance
        self.settings = settings
        self.log = log
        self.alpha = alpha if covariance.diagonal().any() else 0.0
        kind = "socp" if self.alpha else "lp"
        self.last_solution: Solution | None = None
        self._solver = Solver(settings)
        named = {kind, "socp" if alpha else "lp"} & settings.backends.keys()
        self._start = None if named else _starting_face(polytope)
        # Block pivoting pays where faces are curved and can be far larger than a vertex.
        roomy = polytope.size > max(_BOLD_FROM, 3 * polytope.row_count)
        curved = roomy and self.alpha > 0 and covariance.root_rows >= polytope.size
        self._methods = (Bold, Careful) if curved else (Careful,)

    def linear(self) -> "Engine":
        """The same polytope with no risk."""
        return Engine(self.polytope, self.covariance, 0.0, self.settings, self.log)

    def solve(
        self, costs: Array, effects: Effects | None = None, warm: Faces | None = None
    ) -> Optima:
        """One program for each row. `warm` gives a face to start each from, and is used up."""
        count, measured = len(costs), effects is not None
        if effects is None:
            effects = measurement_effects(self.covariance, np.zeros(costs.shape), 1.0)
        x, faces, solved = np.empty(costs.shape), None, np.zeros(count, bool)
        if self._start is not None:
            form, vertex = self._start
            faces = vertex[np.zeros(count, int)] if warm is None else warm
            solved = self._fast(form, faces, costs, effects)
            x = faces.z[:, : form.size] * form.units
        for row in np.flatnonzero(~solved):
            if measured or count > 1:
                program = self._posteriors.program(costs[row], effects[row : row + 1])
            else:
                program = robust(self.polytope, costs[row], self.covariance, self.alpha).program
            x[row] = self._from_backend(program)
        np.clip(x, self.polytope.lower, self.polytope.upper, out=x)
        rooted = effects.contract(self.covariance.root(x))
        deviations = np.sqrt(row_dots(rooted, rooted))
        values = row_dots(costs, x) - self.alpha * deviations
        if self.polytope.holds_origin:  # which solvers only approach, as the risk has a kink there
            worse = values < 0
            x[worse], values[worse], deviations[worse] = 0.0, 0.0, 0.0
        return Optima(x, values, deviations, faces)

    @property
    def is_fast(self) -> bool:
        return self._start is not None

    def _fast(self, form: StandardForm, faces: Faces, costs: Array, effects: Effects) -> Array:
        """Move the faces to their optima, and say which rows were confirmed."""
        costs, solved, risk = costs * form.units, np.zeros(len(costs), bool), None
        if self.alpha:
            risk = Risk(
                self.alpha, *self._spread, replace(effects, gains=effects.gains * form.units)
            )
        chunk = max(16, _BATCH_ENTRIES // len(form.lower))
        for method in self._methods:
            pending = np.flatnonzero(~solved)
            for first in range(0, len(pending), chunk):
                rows = pending[first : first + chunk]
                part = faces[rows]
                with np.errstate(all="ignore"):  # a row that overflows just fails its checks
                    solved[rows] = method(form, part, costs[rows], risk and risk[rows]).solve()
                faces[rows] = part
        self.log.counts += {FAST_PATH: int(solved.sum())}
        self.log.fallbacks += int((~solved).sum())
        return solved

    @cached_property
    def _spread(self) -> tuple[Covariance, Array, float]:
        """The covariance in the fast path's units, its deviations, and a typical variance."""
        assert self._start is not None
        covariance = self.covariance.in_units(self._start[0].units)
        variances = covariance.diagonal()
        real = variances[variances > 1e-24 * variances.max()]
        return covariance, np.sqrt(variances), float(np.quantile(real, 0.5, method="lower"))

    @cached_property
    def _posteriors(self) -> PosteriorPrograms:
        return PosteriorPrograms(self.polytope, self.covariance, self.alpha)

    def _from_backend(self, program: Program) -> Array:
        self.last_solution = solution = self._solver.solve(program)
        self.log.record(solution)
        if solution.status == Status.OPTIMAL and solution.x is not None:
            return solution.x[: self.polytope.size]
        if solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            # A ray along which the objective grows does not show that there is a point at all.
            if names := conflict(self.polytope, replace(self.settings, time_limit=None)):
                raise InfeasibleError(
                    "the constraints are infeasible: no decision meets them all. These "
                    f"conflict: {listing(names, 12)}. Loosen one of them."
                )
            if solution.status == Status.UNBOUNDED and solution.x is not None:
                ray = solution.x[: self.polytope.size]
                raise UnboundedError(
                    f"the objective is unbounded: {runaway_variable(self.polytope, ray)}"
                )
        raise no_answer(solution, "the robust decision")


def _starting_face(polytope: Polytope) -> tuple[StandardForm, Faces] | None:
    if polytope.row_count > _MOST_ROWS:
        return None
    if polytope not in _starts:
        form, face, cost = with_artificials(polytope)
        found = Careful(form, face, cost[None], None).solve()[0]
        _starts[polytope] = without_artificials(form, face, cost) if found else None
    return _starts[polytope]


def confirms_optima(polytope: Polytope, costs: Array) -> bool:
    """Whether the fast path finds a finite optimum for each of these linear objectives."""
    start = _starting_face(polytope)
    if start is None:
        return False
    return bool(Careful(start[0], start[1][np.zeros(len(costs), int)], costs, None).solve().all())
