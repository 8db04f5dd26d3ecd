"""Run a backend once, and tell a solver's failure from a bad option."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from infoblend._common.arrays import largest
from infoblend._common.errors import InputError
from infoblend.modelling._language.builder import Builder
from infoblend.modelling._language.functions import norm, psd, sum_squares
from infoblend.modelling._program.program import KINDS, Kind, Program
from infoblend.modelling._program.solution import Claim, Status
from infoblend.modelling._solving.backend import Backend, Options
from infoblend.modelling._solving.named import NamedSolver

_TRIAL_TOLERANCE, _TRIAL_SECONDS = 1e-6, 10.0
_OVERFLOW = 1e100


def run_backend(
    adapter: Backend, program: Program, options: Options, *, loaded: bool = False
) -> tuple[Claim, float, float]:
    """Its claim, and the seconds that it took to build and to solve. A crash is a claim too."""
    if program.size == 0:
        origin = np.zeros(0), np.zeros(program.cones.rows)
        return Claim(Status.OPTIMAL, "no constraint holds a variable", *origin), 0.0, 0.0
    start = time.perf_counter()
    built = None
    try:
        (adapter.update if loaded else adapter.load)(program, options)
        built = time.perf_counter()
        claim = adapter.run()
        claim = _with_finite_points(claim, program)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        claim = Claim(Status.FAILED, f"{type(error).__name__}: {error}")
    end = time.perf_counter()
    return claim, (built or end) - start, end - (built or end)


def refuse_bad_options(named: NamedSolver, kind: Kind | None = None) -> None:
    """Each solver has its own way to reject an option, and many look like any other crash. So
    the options are to blame if a trivial program crashes with them, and not without them."""
    if not named.options:
        return

    def crash(native: Mapping[str, Any]) -> str:
        claim = trial_run(named, kind, native)
        return claim.message if has_crashed(claim) else ""

    if not (cause := crash(named.options)) or crash({}):
        return
    blamed = named.options
    for name, value in named.options.items():
        if own_cause := crash({name: value}):
            blamed, cause = {name: value}, own_cause
            break
    stated = ", ".join(f"{name} = {value!r}" for name, value in blamed.items())
    raise InputError(f"{named.label} cannot run with {stated}. It said: {cause}")


def trial_run(named: NamedSolver, kind: Kind | None, native: Mapping[str, Any]) -> Claim:
    """On a trivial program of this class, or else of the first that it solves."""
    adapter = named.open()
    kinds = [one for one in (kind, *KINDS) if one is not None and adapter.supports(one)]
    options = Options(_TRIAL_TOLERANCE, _TRIAL_SECONDS, native)
    return run_backend(adapter, _trivial_program(kinds[0] if kinds else "lp"), options)[0]


def has_crashed(claim: Claim) -> bool:
    return claim.status == Status.FAILED and claim.x is None


def _trivial_program(kind: Kind) -> Program:
    model = Builder()
    x = model.variable(2)
    model.require(x >= 0, x.sum() >= 1, x[0] - x[1] <= 0.5)
    if kind == "socp":
        model.require(norm(x) <= 1)
    elif kind == "sdp":
        model.require(psd(x[0] * np.eye(2) + x[1] * np.ones((2, 2))))
    elif kind == "qcqp":
        model.require(sum_squares(x) <= 1)
    return model.minimise(x[0] + 2 * x[1])


def _with_finite_points(claim: Claim, program: Program) -> Claim:
    """A point that overflows counts as missing, and one of the wrong shape as a crash."""
    rows, points = program.cones.rows + len(program.quadratics), []
    for name, point, size in (("x", claim.x, program.size), ("dual", claim.dual, rows)):
        if point is not None and np.shape(point) != (size,):
            raise ValueError(f"the backend's {name} has shape {np.shape(point)}, not ({size},)")
        numbers = None if point is None else np.asarray(point, float)
        points.append(numbers if numbers is not None and largest(numbers) < _OVERFLOW else None)
    return replace(claim, x=points[0], dual=points[1])
