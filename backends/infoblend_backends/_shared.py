"""What several backends need."""

import math
import time
from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

from infoblend.modelling import Program

Array: TypeAlias = NDArray[Any]


def interior_point_memory(program: Program) -> float:
    """Each semidefinite block is a dense square in the KKT matrix, held several times over."""
    return 80.0 * sum((rows.stop - rows.start) ** 2 for rows in program.cones.semidefinite_rows())


def timer(seconds: float | None) -> Callable[[], bool]:
    """A function that says whether this much time has passed."""
    deadline = time.perf_counter() + (seconds or math.inf)
    return lambda: time.perf_counter() >= deadline
