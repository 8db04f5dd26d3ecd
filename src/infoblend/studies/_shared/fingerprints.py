"""Digests of what must not change between the runs of one study."""

import hashlib
import inspect
import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from infoblend._common.arrays import largest
from infoblend._lab.problem_files.writer import document_of
from infoblend._problem.problem import Problem
from infoblend.modelling._program.program import Program


def fingerprint(problem: Problem) -> str:
    """Changes with the data, but not with the rounding error of recomputing the covariance."""
    document = document_of(problem, wording=False)
    if "covariance" in document["belief"]:
        covariance = np.array(document["belief"]["covariance"])
        scale = largest(covariance) or 1.0
        document["belief"]["covariance"] = [
            f"{scale:.7g}",
            (np.round(covariance / scale, 7) + 0.0).tolist(),
        ]
    return digest(json.dumps(document).encode())


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def program_fingerprint(program: Program) -> str:
    rows = program.matrix
    arrays = [program.objective, program.constant, rows.data, rows.indices, rows.indptr]
    for one in program.quadratics:
        arrays += [one.matrix.data, *one.matrix.coords, one.linear, [one.constant, one.equality]]
    if program.integers is not None:
        arrays.append(program.integers)
    shape = repr((program.cones, program.offset, program.maximise)).encode()
    return digest(shape + np.concatenate(arrays, dtype=float).tobytes())


def function_fingerprint(function: Callable[..., Any]) -> str:
    """Of its own source and the constants that it holds, but not of the functions that it calls."""
    if isinstance(function, partial):
        return (
            f"{function_fingerprint(function.func)} with "
            f"{digest(repr((function.args, function.keywords)).encode())}"
        )
    try:
        text = inspect.getsource(function)
    except (OSError, TypeError):
        code = getattr(function, "__code__", None)
        text = repr((code.co_code, code.co_names)) if code else type(function).__qualname__
    captured = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    constants = [value for value in captured if isinstance(value, int | float | str | np.ndarray)]
    return f"function {digest((text + repr(constants)).encode())}"
