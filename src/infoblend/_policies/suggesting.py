"""The main job: which blend to measure next."""

import numpy as np

from infoblend._common.arrays import Array, frozen
from infoblend._common.checks import real, seed_value, whole
from infoblend._common.clock import Clock, Progress
from infoblend._decisions.deciding import as_decision, decision_kind
from infoblend._formulations.limits import refuse_if_too_large
from infoblend._improvement.criterion import Criterion
from infoblend._model.measurements import Listed, Sphere
from infoblend._model.problem import Problem
from infoblend._model.quantizer import MOST_LIFTED_POINTS, quantizer
from infoblend._policies.catalogue import LIFTED_KINDS, interleaved, policy_named
from infoblend._policies.policies import Request
from infoblend._policies.suggestion import Suggestion
from infoblend._solving.settings import Settings, resolve

_CERTIFY_SECONDS = 60.0


def suggest(
    problem: Problem,
    *,
    policy: str = "ascent",
    points: int = 21,
    seed: int = 0,
    samples: int | None = None,
    relaxation_points: int = 5,
    interleave: int | None = None,
    step: int = 0,
    certify: bool = False,
    gap: float = 0.01,
    cost: float | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Suggestion:
    """The blend to measure next, scored at `points` quantizer points.

    `samples` is the number of starts or draws of `ascent`, `qcqp` and `rand`. With `interleave`,
    `eig` takes every interleave-th `step`, counting from 0. `certify` adds a bound, and works
    until `gap` or `time_limit` (60 s by default). It, `sdp2` and `qcqp` work at
    `relaxation_points`. `cost` is that of one measurement.
    """
    chosen = policy_named(policy)
    if interleave is not None:
        chosen = interleaved(chosen, whole(interleave, "interleave", 2, 10**6), step)
        policy = policy if chosen is policy_named(policy) else "eig"
    quantizer(points)
    whole(relaxation_points, "relaxation_points", 1, MOST_LIFTED_POINTS)
    if samples is not None:
        whole(samples, "samples", 1, 100_000)
    real(gap, "gap", least=0.0)
    if certify:
        refuse_if_too_large(problem)
    if cost is not None:
        real(cost, "cost", least=0.0)
    needed = [LIFTED_KINDS.get(policy, decision_kind(problem)), decision_kind(problem)]
    settings = resolve(settings, backend, needed, time_limit=time_limit)
    clock = Clock(settings.time_limit or (_CERTIFY_SECONDS if certify else None), progress)
    criterion = Criterion(problem, settings, clock, precise=certify)
    rng = np.random.default_rng([seed_value(seed), whole(step, "step", 0, 10**9)])

    blend = criterion.blends.nearest(np.eye(1, problem.size))[0]
    if problem.standard_deviations.any():
        with criterion.using(0.3 if certify else 1.0):
            blend = _oriented(
                criterion, chosen(Request(criterion, rng, points, samples, relaxation_points))
            )
    improvement = float(criterion.improvements(blend[None], points)[0])
    if not problem.standard_deviations.any():
        criterion.log.note(
            "The covariance is zero, so there is nothing to learn: any blend will do."
        )
    elif improvement <= criterion.resolution:
        criterion.log.note(
            f"At {points} points this blend changes nothing. There may be nothing to learn "
            "that matters, or only in rarer outcomes."
        )
    backends = criterion.log.backends
    certificate = None
    if certify:
        from infoblend._bounds.certifying import certificate_of  # slow to import

        certificate = certificate_of(criterion, blend, min(points, relaxation_points), gap, rng)
    menu = criterion.blends
    return Suggestion(
        variables=problem.variables,
        notes=criterion.log.notes,
        u=frozen(blend),
        improvement=improvement,
        points=points,
        policy=policy,
        seconds=clock.elapsed,
        backend=backends,
        decision=as_decision(problem, criterion.prior, criterion.prior_solution),
        item=menu.labels[menu.closest(blend[None])[0]] if isinstance(menu, Listed) else None,
        certificate=certificate,
        cost=cost,
        worthwhile=None if cost is None else improvement > cost,
    )


def _oriented(criterion: Criterion, blend: Array) -> Array:
    """Of u and −u, which tell the same, the one whose largest entry is positive."""
    flip = isinstance(criterion.blends, Sphere) and blend[np.abs(blend).argmax()] < 0
    return (-blend if flip else blend) + 0.0
