"""`relaxations`: how tight each relaxation is, and what makes it so."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from infoblend._bounds.bounding import bound
from infoblend._bounds.lifting import FAMILIES
from infoblend._common.checks import real, seed_value, whole
from infoblend._model.examples import example
from infoblend._model.measurements import Sphere
from infoblend._model.problem import Problem, noise_of
from infoblend._model.quantizer import MOST_LIFTED_POINTS
from infoblend._runner.resources import Resources
from infoblend._runner.runner import Job, run
from infoblend._runner.store import Row
from infoblend._solving.settings import Settings
from infoblend._studies.instances import Instance, Sources, each, fingerprint, instances_of, one_of
from infoblend._studies.relaxation_report import analyse_relaxations
from infoblend._studies.report import Study, publish

SWEEPS = ("alpha", "points", "noise", "n", "lemma8_cuts", "families")
_ADDED_IN_TURN = ("risk-cuts", "sign-products", "ball-cuts", "wedge")


@dataclass(frozen=True, eq=False)
class _Case:
    sweep: str
    problem: Problem
    relaxation: str
    points: int
    lemma8_cuts: int = 5
    switches: tuple[tuple[str, bool], ...] = ()

    @property
    def variant(self) -> str:
        return " ".join(
            [self.relaxation, *(f"{'+' if on else '−'}{name}" for name, on in self.switches)]
        )


def relaxations(
    instances: Sources = ("example:mdp,n=8", "example:drug,n=8"),
    *,
    out: str | os.PathLike[str],
    relaxations: Sequence[str] = ("compact", "cuts", "slices", "best"),
    points: int = 5,
    sweeps: Sequence[str] = SWEEPS,
    alphas: Sequence[float] = (0.0, 0.5, 2.0),
    point_counts: Sequence[int] = (3, 7),
    noise_factors: Sequence[float] = (0.25, 4.0),
    sizes: Sequence[int] = (4, 12),
    lemma8_cuts: Sequence[int] = (1, 5, 10),
    seeds: int = 1,
    seed: int = 0,
    time_limit: float = 10.0,
    settings: Settings | None = None,
    resources: Resources | None = None,
) -> Study:
    """Bound each instance with each relaxation, then vary one thing at a time.

    `sweeps` chooses among alpha, points, noise, n (for examples), lemma8_cuts and families.
    """
    count = partial(whole, least=1, most=MOST_LIFTED_POINTS)
    grid: dict[str, Any] = {
        "relaxations": each(relaxations, "relaxations", one_of(FAMILIES)),
        "points": count(points, "points"),
        "sweeps": each(sweeps, "sweeps", one_of(SWEEPS)),
        "alphas": each(alphas, "alphas", partial(real, least=0.0)),
        "point_counts": each(point_counts, "point_counts", count),
        "noise_factors": each(noise_factors, "noise_factors", partial(real, positive=True)),
        "sizes": each(sizes, "sizes", partial(whole, least=2, most=300)),
        "lemma8_cuts": each(lemma8_cuts, "lemma8_cuts", partial(whole, least=1, most=100)),
        "seed": seed_value(seed),
    }
    settings = replace(settings or Settings(), time_limit=time_limit)
    chosen = instances_of(instances, seeds)
    jobs = [
        Job(
            {
                "instance": one.name,
                "sweep": case.sweep,
                "relaxation": case.variant,
                "n": case.problem.size,
                "alpha": case.problem.alpha,
                "noise": noise_of(case.problem),
                "points": case.points,
                "lemma8_cuts": case.lemma8_cuts if case.relaxation.startswith("printed") else None,
            },
            partial(_bound, case, seed, settings),
            3 * time_limit + 60,
        )
        for one in chosen
        for case in _cases(one, grid)
    ]
    recorded = {
        "instances": {one.name: fingerprint(one.problem) for one in chosen},
        **grid,
        **asdict(settings),
    }
    store = run("relaxations", recorded, jobs, out, resources)
    return publish(store, analyse_relaxations(store))


def _cases(one: Instance, grid: dict[str, Any]) -> Iterator[_Case]:
    problem, points = one.problem, grid["points"]
    variations = {
        "base": lambda: [(problem, points)],
        "alpha": lambda: [(problem.replace(alpha=alpha), points) for alpha in grid["alphas"]],
        "points": lambda: [(problem, count) for count in grid["point_counts"]],
        "noise": lambda: [
            (problem.replace(noise_variance=factor * noise_of(problem)), points)
            for factor in grid["noise_factors"]
        ],
        "n": lambda: (
            [(example(one.example, n=n), points) for n in grid["sizes"]] if one.example else []
        ),
    }
    for sweep in (name for name in ("base", *grid["sweeps"]) if name in variations):
        for varied, count in variations[sweep]():  # type: ignore[no-untyped-call]
            yield from (_Case(sweep, varied, name, count) for name in grid["relaxations"])
    if "lemma8_cuts" in grid["sweeps"]:
        # The products imply every such cut, so M shows only without them.
        for cuts in grid["lemma8_cuts"]:
            for switches in ((("products", False),), ()):
                yield _Case("lemma8_cuts", problem, "printed-reduced", points, cuts, switches)
    if "families" in grid["sweeps"]:
        signs = not isinstance(problem.measurements, Sphere)
        for family in ["products", "lemma8", "coupling"] + ["nonnegative-y"] * signs:
            yield _Case("families", problem, "printed-reduced", points, switches=((family, False),))
        added = [(family, True) for family in _ADDED_IN_TURN if signs or family != "sign-products"]
        for count in range(len(added) + 1):
            yield _Case("families", problem, "compact", points, switches=tuple(added[:count]))


def _bound(case: _Case, seed: int, settings: Settings) -> list[Row]:
    result = bound(
        case.problem,
        relaxation=case.relaxation,
        points=case.points,
        families=dict(case.switches),
        lemma8_cuts=case.lemma8_cuts,
        seed=seed,
        settings=settings,
    )
    row = {
        "status": result.status,
        "bound": result.bound,
        "certified": result.certified,
        "improvement": result.improvement,
        "variables": result.program_variables,
        "rows": result.program_rows,
        "programs": result.programs,
        "seconds": result.seconds,
        "backend": result.backend,
        "message": " ".join(result.notes),
    }
    if (rounding := result.rounding) is not None:
        row |= {
            "eigenvector": rounding.eigenvector,
            "randomised": rounding.randomised,
            "polished": max(rounding.eigenvector_polished, rounding.randomised_polished),
            "rank": rounding.rank,
        }
    return [row]
