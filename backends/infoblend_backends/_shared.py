"""What several backends need."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from importlib import metadata
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from infoblend.modelling import Program

Array: TypeAlias = NDArray[Any]
T = TypeVar("T")

_PACKAGES = {
    "gurobi": "gurobipy",
    "copt": "coptpy",
    "mskfsn": "mosek",
    "scip": "pyscipopt",
    "highs": "highspy",
    "glop": "ortools",
    "pdlp": "ortools",
    "cbc": "cylp",
    "glpk": "swiglpk",
    "sdpa": "sdpa-python",
} | {name: name for name in ("cplex", "mosek", "xpress", "ecos", "osqp", "qoco", "qics", "smcp")}
_QUICK_ENTRIES = 5_000  # a smaller LP or SOCP ends within a moment, and a thread would slow it
_WAKE_SECONDS = 0.01  # a signal may land on another thread, and then ends no wait
_STOP_SECONDS = 1.0


def interior_point_memory(orders: Iterable[int]) -> float:
    """Each semidefinite block is a dense square in the KKT matrix, held several times over."""
    return 80.0 * sum((order * (order + 1) / 2) ** 2 for order in orders)


def upper_curvature(program: Program) -> Any:
    """The upper triangle of the objective's Hessian, by columns."""
    from scipy import sparse

    if program.curvature is None:
        return sparse.csc_array((program.size, program.size))
    return sparse.triu(program.curvature, format="csc")


def bound_duals(program: Program, bound_rows: Array, multipliers: Array) -> Array:
    """A dual point with only the entries of `split_bounds`' rows, from the bounds' multipliers."""
    dual = np.zeros(program.cones.rows + len(program.quadratics))
    rows = bound_rows[bound_rows >= 0]
    entries = program.matrix.data[program.matrix.indptr[rows]]
    dual[rows] = multipliers[bound_rows >= 0] / np.abs(entries)
    return dual


def timer(seconds: float | None) -> Callable[[], bool]:
    """A function that says whether this much time has passed."""
    deadline = time.perf_counter() + (seconds or math.inf)
    return lambda: time.perf_counter() >= deadline


def how_to_install(solvers: Iterable[str]) -> dict[str, str]:
    """For each solver that a front end knows, how to get it."""
    return {
        solver: f"Install it with: pip install {_PACKAGES[solver]}"
        if solver in _PACKAGES
        else "The front end's own manual says how to install it."
        for solver in solvers
    }


def solver_version(solver: str, package: str | None = None) -> str:
    """The version of a solver behind a front end, by the package that holds it."""
    package = package or _PACKAGES.get(solver, solver)
    try:
        version = metadata.version(package)
    except metadata.PackageNotFoundError:
        return f"{solver} of unknown version"
    return f"{solver} {version}" if package == solver else f"{solver} from {package} {version}"


def is_quick(program: Program) -> bool:
    return (
        program.matrix.nnz < _QUICK_ENTRIES
        and program.kind in ("lp", "socp")
        and program.integers is None
    )


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    if os.name != "posix":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def interruptibly(
    run: Callable[[], T],
    program: Program,
    stop: Callable[[], object] | None = None,
    *,
    swallows: bool = False,
) -> T:
    """Run native code that is deaf to Ctrl-C in a thread, so that this one hears it.

    `stop` asks the solver to give up. Without it, the solve ends unheeded in the background.
    One that `swallows` Ctrl-C, as ECOS can, is kept from it even in a quick solve.
    """
    if is_quick(program) and not swallows:
        return run()
    listening = threading.current_thread() is threading.main_thread()
    handler = signal.getsignal(signal.SIGINT)
    if not listening or not callable(handler):
        return run()
    if is_quick(program):
        with _ctrl_c_deferred():
            return run()
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(run())
        except BaseException as error:  # a Rust panic is not an Exception
            outcome.set_exception(error)

    try:
        threading.Thread(target=work, daemon=True).start()
        while not wait([outcome], _WAKE_SECONDS).done:
            signal.signal(signal.SIGINT, handler)  # ECOS takes it over, and may not pass it on
    except KeyboardInterrupt:
        if stop is not None:
            stop()
            wait([outcome], _STOP_SECONDS)
        raise
    return outcome.result()
