"""The robust decision under the present belief, and the frame around it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._decisions.backend_route import BackendRoute
from infoblend._decisions.check import Checked, check
from infoblend._decisions.engine import Engine, check_tolerance
from infoblend._decisions.fast_path import FastPath
from infoblend._decisions.log import FAST_PATH, Log
from infoblend._decisions.recentring import Recentred, first_frame, recentred, violation
from infoblend._formulations.frame import Frame, user_frame
from infoblend._model.problem import Problem, belief_of, rewards_of
from infoblend._model.risk import Risk
from infoblend._programs.program import Kind
from infoblend._programs.solution import Solution
from infoblend._solving.settings import Settings

_FAST_ROUNDS = 4
_FAST_AIM = 1e-9  # every later answer starts from this one, and another round is cheap
_SAME_LENGTH = 4  # two looks whose short moves are within this factor saw the same polytope


@dataclass(frozen=True, eq=False)
class PriorOptimum:
    """One checked answer, an engine in its frame, and the backend's solution if one was used."""

    engine: Engine
    checked: Checked
    tangent: Array
    solution: Solution | None

    @property
    def x(self) -> Array:
        """The decision, as one row."""
        return np.asarray(self.engine.frame.decisions(self.checked.points))

    @property
    def value(self) -> float:
        """In the frame, as every later value is."""
        return float(self.checked.values[0])


def decision_kind(problem: Problem) -> Kind:
    return "socp" if problem.alpha and problem.standard_deviations.any() else "lp"


def prior_optimum(problem: Problem, settings: Settings, log: Log) -> PriorOptimum:
    kind, covariance = decision_kind(problem), belief_of(problem).covariance
    risk = Risk(problem.alpha if kind == "socp" else 0.0, covariance)
    base = user_frame(problem.constraints, rewards_of(problem), covariance.deviations)
    start, tolerance = first_frame(base), check_tolerance(settings)
    named = {kind, "socp" if problem.alpha else "lp"} & settings.backends.keys()
    fast = None if named else FastPath.in_frame(start)
    if fast is not None:
        paths: list[FastPath] = []
        found = _confirmed(_by_fast_path(base, fast, risk, paths), risk, min(_FAST_AIM, tolerance))
        if not isinstance(found, float):
            log.counts[FAST_PATH] += 1
            place, checked = found
            engine = Engine(place.frame, risk, settings, log, paths[-1])
            return PriorOptimum(engine, checked, place.answer.tangents[0], None)
        log.fallbacks += 1

    route = BackendRoute(start, settings, tolerance, log)
    found = _confirmed(route.recentrings(base, risk), risk, tolerance)
    if isinstance(found, float):
        raise route.failure(found)
    place, checked = found
    engine = Engine(place.frame, risk, settings, log, fast and FastPath.in_frame(place.frame))
    return PriorOptimum(engine, checked, place.answer.tangents[0], route.last_solution)


def _confirmed(
    places: Iterator[Recentred], risk: Risk, tolerance: float
) -> tuple[Recentred, Checked] | float:
    """The first answer to pass on a scale known to be the polytope's; or else the least error."""
    before, least = 0.0, math.inf
    for place in places:
        frame = place.frame
        checked = check(frame, frame.rewards[None], risk, place.answer)
        seen_before = before / _SAME_LENGTH <= frame.length <= before * _SAME_LENGTH
        if checked.errors[0] <= tolerance and (seen_before or not place.unresolved):
            return place, checked
        before = frame.length if checked.errors[0] <= tolerance**0.5 else 0.0
        least = min(least, float(checked.errors[0]))
    return least


def _by_fast_path(
    base: Frame, fast: FastPath | None, risk: Risk, paths: list[FastPath]
) -> Iterator[Recentred]:
    """Each answer's frame; `paths` gets a fast path that starts from it."""
    for _ in range(_FAST_ROUNDS):
        if fast is None:
            return
        frame, face = fast.form.frame, fast.start[np.zeros(1, int)]
        answer, finished = fast.solve(face, frame.rewards[None], frame.slope, risk)
        if not finished[0]:
            return
        fast.restore(face, answer)
        place = recentred(base, frame, risk, answer, frame.length)
        paths.append(fast.moved(place.frame, face, place.answer.points[0]))
        yield place
        fast = FastPath.in_frame(
            replace(place.frame, length=max(place.closer, violation(place.frame)))
        )
