"""`relaxations`: how tight each relaxation is, and what makes it so."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, replace
from functools import partial
from itertools import product
from typing import Any, Literal, TypeAlias, cast, get_args

from infoblend._common.checks import real, seed_value, whole
from infoblend._common.errors import InputError, wrong_kind
from infoblend._common.workers.resources import Resources
from infoblend._problem.blends.sets import Sphere
from infoblend._problem.examples import example
from infoblend._problem.problem import Problem, noise_of
from infoblend._problem.quantizer import LIFTED_POINTS, MOST_LIFTED_POINTS
from infoblend._proofs.bounds.bound import bound
from infoblend.modelling._program.program import Program
from infoblend.modelling._solving.settings import Settings, resolve
from infoblend.studies._relaxations.relaxation_own import (
    Whole,
    own_bound,
    takes_points,
    whole_relaxations,
)
from infoblend.studies._relaxations.relaxation_programs import (
    PROGRAM_DEFAULTS,
    program_jobs,
    programs_among,
)
from infoblend.studies._relaxations.relaxation_report import analyse_relaxations
from infoblend.studies._shared.compared_solvers import check_chosen_options, recorded_settings
from infoblend.studies._shared.fingerprints import fingerprint, function_fingerprint
from infoblend.studies._shared.instances import (
    Instance,
    Sources,
    by_name,
    each,
    instances_of,
    one_of,
)
from infoblend.studies._shared.invocation import study
from infoblend.studies._shared.report import Study, publish
from infoblend.studies._shared.runner import Job, run
from infoblend.studies._shared.store import Row
from infoblend.studies._shared.variants import Added, Variant, family_fingerprints, variants

Sweep: TypeAlias = Literal["alpha", "points", "noise", "n", "lemma8_cuts", "families"]
SWEEPS: tuple[Sweep, ...] = get_args(Sweep)
_DEFAULTS = ("compact", "cuts", "disjunctive", "best")
_ADDED_IN_TURN = ("risk-cuts", "sign-products", "ball-cuts", "wedge")


@dataclass(frozen=True, eq=False)
class _Case:
    sweep: str
    problem: Problem
    label: str
    variant: Variant | Whole
    points: int | None
    lemma8_cuts: int = 5

    @property
    def is_printed(self) -> bool:
        return isinstance(self.variant, Variant) and self.variant.base.startswith("printed")


@study
def relaxations(
    instances: Sources | Program | Sequence[Program] | Mapping[str, Program] = (
        "example:mdp,n=8",
        "example:drug,n=8",
    ),
    *,
    out: str | os.PathLike[str],
    relaxations: Sequence[str | Whole] | Mapping[str, str | Whole] | None = None,
    families: Added | None = None,
    points: int | None = None,
    true: bool = False,
    sweeps: Sequence[Sweep | str] = SWEEPS,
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

    Args:
        instances: Problems, their files or examples, as a list or by name. Or nonconvex programs,
            their files, or folders of those; then only `relaxations` and the limits apply.
        out: The study's folder. Calling again resumes it.
        relaxations: Names that `bound` takes, such as `cuts`, `order-2` or
            `cuts+mine:triangles`. Or a whole one of your own, as a function or `module:function`:
            it takes a problem, and `points` if it likes, and returns a `Program` whose maximum
            bounds the improvement. For programs: `order-K`, with `+products` or `-box-products` if
            you like, and `branch-and-bound`.
        families: Your own families of constraints, by the names to use after a plus sign. One
            that no relaxation names is tried on top of each.
        points: The number of quantizer points, 5 by default. With `true`, the number of knots,
            which each bound picks for itself by default.
        true: Bound the true criterion, and not its quantization.
        sweeps: What to vary. `n` applies to examples only, and `families` switches our own
            families of constraints on and off. `grid` tries every combination of the values of
            `alpha`, `points`, `noise` and `n`.
        alphas: The values in the sweep `alpha`.
        point_counts: The values in the sweep `points`.
        noise_factors: What the sweep `noise` multiplies the noise variance by.
        sizes: The values in the sweep `n`.
        lemma8_cuts: The values in the sweep `lemma8_cuts`.
        seeds: How many members of each random family of examples.
        seed: Of the searches for good blends.
        time_limit: Seconds for each bound.
        settings: The choice of backends.
        resources: Where to run. All local cores by default.

    Returns:
        The study. Its table has a row for each bound.

    Raises:
        InputError: If an argument is wrong, or the folder holds another study.

    Examples:
        >>> from infoblend.studies import relaxations
        >>> names = ["compact", "compact+risk-cuts"]
        >>> study = relaxations("example:mdp,n=4", out="gaps", relaxations=names, sweeps=[])
        >>> study.table.bound.is_monotonic_decreasing
        True
    """
    if not isinstance(true, bool):
        raise wrong_kind("true", "True or False", true)
    settings = resolve(settings, time_limit=real(time_limit, "time_limit", positive=True))
    programs = programs_among(instances)
    defaults = PROGRAM_DEFAULTS if programs else _DEFAULTS
    given = by_name(defaults if relaxations is None else relaxations, "relaxations")
    if programs:
        if families or true or points is not None:
            raise InputError("families, true and points are for problems, and these are programs.")
        prints = {name: one[1] for name, one in programs.items()}
        described = {"programs": prints, "relaxations": given}
        return _run(described, program_jobs(programs, given, settings), out, settings, resources)
    own = whole_relaxations(given)
    if own and true:
        raise InputError("a relaxation of your own is judged at fixed points, so leave out true.")
    ours = variants({label: one for label, one in given.items() if label not in own}, families)
    named: dict[str, Variant | Whole] = {**ours, **own}
    functions = {label: function_fingerprint(function) for label, function in own.items()}
    if points is None and not true:
        points = LIFTED_POINTS
    count = partial(whole, least=1, most=MOST_LIFTED_POINTS)
    grid: dict[str, Any] = {
        "relaxations": list(named),
        "functions": family_fingerprints(ours) | functions or None,
        "true": true or None,
        "points": None if points is None else count(points, "points"),
        "sweeps": each(sweeps, "sweeps", one_of([*SWEEPS, "grid"])),
        "alphas": each(alphas, "alphas", partial(real, least=0.0)),
        "point_counts": each(point_counts, "point_counts", count),
        "noise_factors": each(noise_factors, "noise_factors", partial(real, positive=True)),
        "sizes": each(sizes, "sizes", partial(whole, least=2, most=300)),
        "lemma8_cuts": each(lemma8_cuts, "lemma8_cuts", partial(whole, least=1, most=100)),
        "seed": seed_value(seed),
    }
    chosen = instances_of(cast(Sources, instances), seeds)
    jobs = [
        Job(
            {
                "instance": one.name,
                "sweep": case.sweep,
                "relaxation": case.label,
                "n": case.problem.size,
                "alpha": case.problem.alpha,
                "noise": noise_of(case.problem),
                "points": case.points,
                "lemma8_cuts": case.lemma8_cuts if case.is_printed else None,
            },
            partial(_bound, case, true, seed, settings),
            3 * time_limit + 60,
        )
        for one in chosen
        for case in _cases(one, named, grid)
    ]
    described = {"instances": {one.name: fingerprint(one.problem) for one in chosen}, **grid}
    return _run(described, jobs, out, settings, resources)


def _run(
    described: dict[str, Any],
    jobs: list[Job],
    out: str | os.PathLike[str],
    settings: Settings,
    resources: Resources | None,
) -> Study:
    check_chosen_options(settings, resources)
    store = run("relaxations", described | recorded_settings(settings), jobs, out, resources)
    return publish(store, analyse_relaxations(store))


def _cases(
    one: Instance, named: Mapping[str, Variant | Whole], grid: dict[str, Any]
) -> Iterator[_Case]:
    problem, points = one.problem, grid["points"]
    for sweep in ("base", *grid["sweeps"]):
        for varied, count in _variations(one, sweep, grid):
            for label, variant in named.items():
                if count == points or isinstance(variant, Variant) or takes_points(variant):
                    yield _Case(sweep, varied, label, variant, count)

    def switched(sweep: str, base: str, switches: dict[str, bool]) -> _Case:
        words = [f"{'+' if on else '−'}{name}" for name, on in switches.items()]
        return _Case(sweep, problem, " ".join([base, *words]), Variant(base, switches), points)

    if "lemma8_cuts" in grid["sweeps"]:
        # The products imply every such cut, so M shows only without them.
        for cuts, switches in product(grid["lemma8_cuts"], ({"products": False}, {})):
            yield replace(switched("lemma8_cuts", "printed-reduced", switches), lemma8_cuts=cuts)
    if "families" in grid["sweeps"]:
        signs = not isinstance(problem.measurements, Sphere)
        for family in ["products", "lemma8", "coupling"] + ["nonnegative-y"] * signs:
            yield switched("families", "printed-reduced", {family: False})
        added = [family for family in _ADDED_IN_TURN if signs or family != "sign-products"]
        for count in range(len(added) + 1):
            yield switched("families", "compact", dict.fromkeys(added[:count], True))


def _variations(
    one: Instance, sweep: str, grid: dict[str, Any]
) -> list[tuple[Problem, int | None]]:
    problem, points = one.problem, grid["points"]
    match sweep:
        case "base":
            return [(problem, points)]
        case "alpha":
            return [(problem.replace(alpha=alpha), points) for alpha in grid["alphas"]]
        case "points":
            return [(problem, count) for count in grid["point_counts"]]
        case "noise":
            noises = [factor * noise_of(problem) for factor in grid["noise_factors"]]
            return [(problem.replace(noise_variance=noise), points) for noise in noises]
        case "n" if one.example:
            return [(example(one.example, n=n), points) for n in grid["sizes"]]
        case "grid":
            sized = [varied for varied, _ in _variations(one, "n", grid)] or [problem]
            values = product(sized, grid["alphas"], grid["noise_factors"], grid["point_counts"])
            return [
                (each.replace(alpha=alpha, noise_variance=factor * noise_of(each)), count)
                for each, alpha, factor, count in values
            ]
    return []


def _bound(case: _Case, true: bool, seed: int, settings: Settings) -> list[Row]:
    if not isinstance(case.variant, Variant):
        assert case.points is not None
        return [own_bound(case.label, case.variant, case.problem, case.points, seed, settings)]
    result = bound(
        case.problem,
        relaxation=case.variant.base,
        points=case.points,
        true=true,
        families=case.variant.families,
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
        "history": [astuple(milestone) for milestone in result.history],
        "own_families": ", ".join(result.own_families),
    }
    if (rounding := result.rounding) is not None:
        row |= {
            "eigenvector": rounding.eigenvector,
            "randomised": rounding.randomised,
            "polished": max(rounding.eigenvector_polished, rounding.randomised_polished),
            "rank": rounding.rank,
        }
    if result.gap_terms is not None:
        row |= {f"gap_{term}": size for term, size in asdict(result.gap_terms).items()}
    return [row]
