"""From a solved relaxation to a bound and to points."""

import math
from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.accurate import CHAIN_ROUNDING, ROUNDING
from infoblend._common.arrays import Array, frozen
from infoblend._common.errors import InputError, SolverError, wrong_kind
from infoblend.modelling._checks.residuals import PointCheck
from infoblend.modelling._checks.safe_bound import certified_bound
from infoblend.modelling._hierarchy.local_search import LocalSearch, Point
from infoblend.modelling._hierarchy.standard_form import StandardForm
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Solution, Status

_WELL_BEYOND = 1.001
_SEARCHES = 8  # from the best draws
_SAME_VALUE, _SAME_POINT = 1e-4, 1e-3


@dataclass(frozen=True, eq=False)
class MomentSolution:
    """A solved moment relaxation, in the variables of the program that was relaxed.

    Attributes:
        bound: On that program's optimum, certified from the dual point. It is infinite unless
            every variable is limited: by the constraints, its `limit` or the objective's growth.
        estimate: The relaxation's own objective, which is no proof.
        mean: E[x].
        moments: For each clique, E[[1, x][1, x]ᵀ] over its variables.
        ranks: Of each of those. If all are 1, the moments are those of `point`.
        point: The best that local searches found, from draws with these moments.
        feasible: Whether it passes the check that `solve` makes.
        objective: Its value.
        gap: How far the bound lies from that, as a share of it. It is infinite unless `feasible`.
        minimisers: The optimal points that the moments are a mixture of, up to 64. There are none
            unless the ranks are flat. Each is feasible, and attains the `estimate`.
        status: Of the relaxation's solve.
        notes: Each doubt about the bound or the point.

    Examples:
        >>> from infoblend.modelling import Builder, relax, solve
        >>> model = Builder()
        >>> x = model.variable()
        >>> model.require(x >= -1, x <= 2)
        >>> relaxed = relax(model.maximise(x * x))
        >>> found = relaxed.read(solve(relaxed.program))
        >>> round(found.bound, 4), found.ranks, x.at(found.point).round(4).item()
        (4.0, (1,), 2.0)
    """

    bound: float
    estimate: float
    mean: Array
    moments: tuple[Array, ...]
    ranks: tuple[int, ...]
    point: Array
    feasible: bool = False
    objective: float = math.nan
    gap: float = math.inf
    minimisers: tuple[Array, ...] = ()
    status: Status = Status.OPTIMAL
    notes: tuple[str, ...] = ()


def charged_bound(program: Program, dual: Array | None, limits: Array | None = None) -> float:
    """The certified bound, less the rounding of the objective's constant."""
    if limits is not None:
        program = replace(program, limits=limits, traces=None)
    return certified_bound(program, dual) - program.sign * ROUNDING * abs(program.offset)


def moment_limits(form: StandardForm, monomials: Array, box: tuple[Array, Array]) -> Array:
    """How large each monomial of v is within a box of x."""
    sizes = np.maximum(form.centre - box[0], box[1] - form.centre) / form.radius
    sizes = np.where(form.limited, np.minimum(sizes, 1.0), sizes) * (1 + CHAIN_ROUNDING)
    return np.asarray(np.append(1.0, np.maximum(sizes, CHAIN_ROUNDING))[monomials].prod(axis=1))


def best_point(search: LocalSearch, sign: float, draws: Array, known: list[Point]) -> Point:
    """The best feasible one, or else the one that misses least."""
    draws = np.unique(search.snapped(draws), axis=0)
    starts = sorted(draws, key=search.merit)[: 1 if known else _SEARCHES]
    ends = sorted([*map(search.descended, starts), starts[0]], key=search.merit)
    first = search.checked(ends[0])
    feasible = next((one for one in map(search.checked, ends) if one.feasible), first)
    return min([*known, feasible], key=lambda one: (not one.feasible, sign * one.objective))


def optimal_points(
    search: LocalSearch, program: Program, atoms: Array, estimate: float
) -> list[Point]:
    """The atoms, polished. Ranks are judged by a threshold, so every one must prove itself."""
    ends = [search.descended(atom) for atom in atoms]
    found: list[Point] = []
    for place, end in enumerate(ends):
        one = search.checked(end)
        unit = PointCheck(program, one.x).objective_scale(whole=True) + abs(one.objective)
        if not one.feasible or abs(one.objective - estimate) > _SAME_VALUE * unit:
            return []
        if all(np.abs(end - other).max() > _SAME_POINT for other in ends[:place]):
            found.append(one._replace(x=frozen(one.x)))
    return sorted(found, key=lambda one: one.x.tolist())


def refuse_false_limit(program: Program, point: Point) -> None:
    if program.limits is None or not point.feasible:
        return
    beyond = np.flatnonzero(np.abs(point.x) > _WELL_BEYOND * program.limits)
    if len(beyond):
        size, limit = abs(point.x[beyond[0]]), program.limits[beyond[0]]
        raise InputError(
            f"a variable has limit={limit:g}, but is of size {size:.6g} at a feasible point, so no "
            "bound is given. A limit must be true: correct it, or require it as a constraint."
        )


def point_of(solution: Solution, program: Program) -> Array:
    """The point of a relaxation's solution, or an error that says why there is none."""
    if not isinstance(solution, Solution):
        raise wrong_kind("solution", "what solve(relaxed.program) returns", solution)
    if solution.status == Status.UNBOUNDED:
        raise SolverError(
            "the relaxation is unbounded, though the original may not be. Require bounds on the "
            "variables, as a limit= is not imposed; or use products or a higher order."
        )
    x, dual = solution.x, solution.dual
    if x is None or solution.objective is None:
        raise SolverError(f"there are no moments to read, as the status is {solution.status}.")
    if len(x) == program.size and (dual is None or len(dual) == program.cones.rows):
        terms = np.append(program.objective * x, program.offset)
        if abs(terms.sum() - solution.objective) <= CHAIN_ROUNDING * np.abs(terms).sum():
            return x
    raise InputError("this solution is of another program. Solve the relaxation's own.")
