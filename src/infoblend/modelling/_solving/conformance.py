"""Programs with known answers that any backend must get right."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from typing import Literal

import numpy as np

from infoblend._common.arrays import Array
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.functions import dot, norm, psd, sum_squares
from infoblend.modelling._program.cones import pack
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import SOLVED, Solution, Status
from infoblend.modelling._solving.choice import class_of, refusal
from infoblend.modelling._solving.settings import Settings, named_solver, resolve
from infoblend.modelling._solving.solver import Solver, summary

_GROUP = "infoblend.conformance"  # where the layers above register the programs that they emit
_TOLERANCE = 1e-7
_SECONDS = 60
_OBJECTIVE_ERROR = 1e-5
_POINT_ERROR = 1e-3  # on a curved boundary a point is as good as the root of its objective


@dataclass(frozen=True)
class Check:
    """The outcome of one case of a check.

    Attributes:
        name: What the case tries.
        outcome: `skipped` means that the case does not apply, as when a backend lacks its cone.
        detail: What went wrong, or why it was skipped.

    Examples:
        >>> from infoblend.modelling import conformance
        >>> conformance("highs")[0]
        Check(name='linear duals', outcome='passed', detail='')
    """

    name: str
    outcome: Literal["passed", "failed", "skipped"]
    detail: str = ""


@dataclass(frozen=True)
class Expected:
    program: Program
    objective: float | Status
    x: Array | list[float] | None = None
    dual: Array | list[float] | None = None
    local_optimum: float | None = None  # which passes too, if it is not called global


Case = Callable[[], Iterator[Expected]]


def _production(scale: float = 1.0) -> Program:
    model = Builder()
    x = model.variable(2)
    model.require(np.array([[1, 1], [1, 3]]) @ x <= scale * np.array([4, 6]), x >= 0)
    return model.maximise(np.array([2, 3]) @ x / scale + 1)


def linear_duals() -> Iterator[Expected]:
    yield Expected(_production(), 10, [3, 1], [1.5, 0.5, 0, 0])


def new_objective_for_the_same_rows() -> Iterator[Expected]:
    first = _production()
    yield Expected(first, 10)
    yield Expected(replace(first, objective=np.array([1.0, 5.0])), 11, [0, 2])


def extreme_scales() -> Iterator[Expected]:
    for scale in (1e-8, 1e8):
        program = _production(scale)
        yield Expected(program, 10)
        yield Expected(replace(program, constant=np.append(program.constant[:3], np.inf)), 10)


def equality_duals() -> Iterator[Expected]:
    model = Builder()
    x = model.variable(2)
    model.require(x.sum() == 1, x >= 0)
    yield Expected(model.minimise(np.array([2, 5]) @ x), 2, [1, 0], [2, 0, 3])


def dependent_equalities() -> Iterator[Expected]:
    model = Builder()
    flow = model.variable(2, 2)
    model.require(flow @ np.ones(2) == [3, 2], np.ones(2) @ flow == [1, 4], flow >= 0)
    yield Expected(model.minimise((flow * [[1, 2], [4, 1]]).sum()), 7, [1, 2, 0, 2])


def no_interior() -> Iterator[Expected]:
    model = Builder()
    x = model.variable(2)
    model.require(x >= 0.5, x.sum() <= 1)
    yield Expected(model.maximise(x[0] - 3 * x[1]), -1, [0.5, 0.5])


def infeasible() -> Iterator[Expected]:
    model = Builder()
    x = model.variable(5)
    model.require(x.sum() == 1, x >= 0, x <= 0.999 / 5)
    yield Expected(model.maximise(x[0]), Status.INFEASIBLE)


def unbounded() -> Iterator[Expected]:
    model = Builder()
    x = model.variable(2)
    model.require(x[0] - x[1] <= 1, x >= 0)
    yield Expected(model.maximise(x[0]), Status.UNBOUNDED)


def second_order_duals() -> Iterator[Expected]:
    model = Builder()
    x = model.variable(2)
    model.require(norm(x - [1, 1]) <= 2)
    yield Expected(model.maximise(np.array([3, 4]) @ x), 17, [2.2, 2.6], [5, -3, -4])


def triangle_order() -> Iterator[Expected]:
    """The least eigenvalues of two matrices whose entries all differ."""
    model = Builder()
    shifts = model.variable(2)
    least, duals = [], []
    for index, order in enumerate((3, 4)):
        entries = np.sin(np.arange(1.0, order**2 + 1) ** 2).reshape(order, order)
        matrix = entries + entries.T
        model.require(psd(matrix - shifts[index] * np.eye(order)))
        values, vectors = np.linalg.eigh(matrix)
        least.append(values[0])
        duals.append(pack(np.outer(vectors[:, 0], vectors[:, 0])))
    yield Expected(model.maximise(shifts.sum()), sum(least), least, np.concatenate(duals))


def shortest_second_order_cones() -> Iterator[Expected]:
    model = Builder()
    x = model.variable(2)
    model.require(norm(x[:1] - 1) <= 2, norm(x[:0]) <= 4 - x[1])
    yield Expected(model.maximise(x.sum()), 7, [3, 4], [1, -1, 1])


def blocks_of_order_one() -> Iterator[Expected]:
    model = Builder()
    x = model.variable(1, 1)
    model.require(psd(x - 2))
    yield Expected(model.minimise(3 * x.sum()), 6, [2], [3])


def all_cones_together() -> Iterator[Expected]:
    model = Builder()
    matrix, t = model.symmetric(2), model.variable()
    model.require(psd(matrix), matrix[0, 1] == 1, t >= 0, norm(matrix[[0, 1], [0, 1]]) <= t)
    yield Expected(model.minimise(t), math.sqrt(2), [1, 1, 1, math.sqrt(2)])


def quadratic_equality() -> Iterator[Expected]:
    model = Builder()
    x = model.variable(2)
    model.require(sum_squares(x) == 25, x >= 0, x <= 10)
    yield Expected(model.maximise(np.array([3, 4]) @ x), 25, [3, 4])


def bilinear_with_a_large_budget() -> Iterator[Expected]:
    model = Builder()
    x, area = model.variable(2), model.variable()
    model.require(x >= 0, 1e6 * x[0] + 2e6 * x[1] <= 4e6, area <= dot(x[0], x[1]))
    yield Expected(model.maximise(area), 2, [2, 1, 2])


def local_optimum_is_not_called_global() -> Iterator[Expected]:
    """The square of a number between −1 and 2, starting beside the lesser maximum."""
    model = Builder()
    x, square = model.variable(), model.variable()
    model.require(x >= -1, x <= 2, square <= dot(x, x))
    program = replace(model.maximise(square), start=np.array([-0.9, 0.8]))
    yield Expected(program, 4, local_optimum=1)


def quadratic_objective() -> Iterator[Expected]:
    model = Builder()
    x = model.variable(2)
    model.require(x.sum() == 1, x >= 0)
    bowl = x @ np.array([[2, 1], [1, 3]]) @ x
    yield Expected(model.minimise(bowl), 5 / 3)
    yield Expected(model.maximise(9 * x[1] - bowl + 1), 7)


def whole_numbers() -> Iterator[Expected]:
    model = Builder()
    counts, rest = model.variable(2, integer=True), model.variable()
    model.require(counts >= 0, rest >= 0, 6 * counts[0] + 4 * counts[1] + 8 * rest <= 25)
    model.require(counts[0] + 2 * counts[1] <= 6)
    yield Expected(model.maximise(5 * counts[0] + 4 * counts[1] + rest), 20.125, [4, 0, 0.125])
    model.require(2 * counts.sum() == 3)
    yield Expected(model.maximise(rest), Status.INFEASIBLE)


CASES: tuple[Case, ...] = (
    linear_duals,
    equality_duals,
    new_objective_for_the_same_rows,
    extreme_scales,
    dependent_equalities,
    no_interior,
    infeasible,
    unbounded,
    second_order_duals,
    shortest_second_order_cones,
    triangle_order,
    blocks_of_order_one,
    all_cones_together,
    quadratic_objective,
    whole_numbers,
    quadratic_equality,
    bilinear_with_a_large_budget,
    local_optimum_is_not_called_global,
)


def conformance(backend: str, *, settings: Settings | None = None) -> tuple[Check, ...]:
    """Run the conformance suite. Every case is reported, the skipped ones too.

    Args:
        backend: A registered backend, as `name` or `name:solver`, or a variant.
        settings: For the variants, and the solver's own options.

    Returns:
        One outcome for each case.

    Raises:
        InputError: If the backend is unknown or not installed.

    Examples:
        >>> from infoblend.modelling import conformance
        >>> sorted({check.outcome for check in conformance("highs")})
        ['passed', 'skipped']
    """
    registered = [case for point in entry_points(group=_GROUP) for case in point.load()]
    return (
        *run_cases(backend, settings, CASES, _TOLERANCE),
        *run_cases(backend, settings, registered, None),  # at the tolerances that a user has
    )


def run_cases(
    backend: str, settings: Settings | None, cases: Iterable[Case], tolerance: float | None
) -> list[Check]:
    settings = replace(resolve(settings, backend), tolerance=tolerance, time_limit=_SECONDS)
    adapter = named_solver(settings, backend).open()
    checks = []
    for case in cases:
        name, steps = case.__name__.replace("_", " "), list(case())
        kind = class_of(steps[0].program)
        if refusal(backend, adapter, steps[0].program, kind) is not None:
            checks.append(Check(name, "skipped", f"it does not solve {kind}"))
            continue
        solver = Solver(settings, backend=backend)
        faults = [_fault(step, solver.solve(step.program)) for step in steps]
        checks.append(Check(name, "failed" if any(faults) else "passed", " ".join(faults).strip()))
    return checks


def _fault(expected: Expected, solution: Solution) -> str:
    if isinstance(expected.objective, Status):
        return "" if solution.status == expected.objective else summary(solution)
    if solution.status not in SOLVED:
        return summary(solution)
    objective = expected.objective
    if solution.status == Status.LOCALLY_OPTIMAL and expected.local_optimum is not None:
        value = solution.objective or 0.0
        objective = min(objective, expected.local_optimum, key=lambda one: abs(one - value))
    for name, got, wanted, error in (
        ("objective", solution.objective, objective, _OBJECTIVE_ERROR),
        ("x", solution.x, expected.x, _POINT_ERROR),
        ("dual", solution.dual, expected.dual, _POINT_ERROR),
    ):
        if wanted is not None and (got is None or not np.allclose(got, wanted, error, error)):
            return f"{name} is {got}, not {wanted}."
    return ""
