"""How the solvers behind CVXPY are told their options. docs/backends.md has the table."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from infoblend.modelling import Options
from infoblend_backends._cvxopt import chosen_method
from infoblend_backends._gurobi import undoing_parameter_file
from infoblend_backends._options import bad_option, require_choice, typed, whole_as_integers
from infoblend_backends._scip import TIGHTEST as SCIP_TIGHTEST
from infoblend_backends._scip import scip_parameters


@dataclass(frozen=True)
class _Names:
    """One solver's names for what we set."""

    tolerances: Mapping[str, float] = field(default_factory=dict)  # with the least that each takes
    time_limit: str = ""
    threads: str = ""
    table: str = ""  # CVXPY wants the solver's own options under this key
    loosest: float = math.inf


_CONIC = {"abstol": 0, "reltol": 0, "feastol": 0}
_SOLVERS = {
    "clarabel": _Names({"tol_feas": 0, "tol_gap_abs": 0, "tol_gap_rel": 0}, "time_limit"),
    "scs": _Names({"eps_abs": 0, "eps_rel": 0}, "time_limit_secs"),
    "highs": _Names(
        {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}, "time_limit"
    ),
    "osqp": _Names({"eps_abs": 0, "eps_rel": 0}, "time_limit"),
    "cvxopt": _Names(_CONIC),
    "ecos": _Names(_CONIC),
    "glpk": _Names({"tol_bnd": 0, "tol_dj": 0}, "tm_lim", table="glpk"),
    "sdpa": _Names({"epsilonStar": 1e-7, "epsilonDash": 1e-7}, threads="numThreads"),
    "scip": _Names({"numerics/feastol": SCIP_TIGHTEST}, "limits/time", table="scip_params"),
    "gurobi": _Names(
        {"FeasibilityTol": 1e-9, "OptimalityTol": 1e-9, "BarConvTol": 0, "BarQCPConvTol": 0},
        "TimeLimit",
        "Threads",
        loosest=1e-4,
    ),
    "copt": _Names(
        {"FeasTol": 1e-9, "DualTol": 1e-9, "RelGap": 0}, "TimeLimit", "Threads", "", 1e-4
    ),
    "cplex": _Names(
        {
            "simplex.tolerances.feasibility": 1e-9,
            "simplex.tolerances.optimality": 1e-9,
            "barrier.convergetol": 1e-12,
            "barrier.qcpconvergetol": 1e-12,
        },
        "timelimit",
        "threads",
        "cplex_params",
    ),
    "mosek": _Names(
        {f"MSK_DPAR_INTPNT_CO_TOL_{name}": 0 for name in ("PFEAS", "DFEAS", "REL_GAP")},
        "MSK_DPAR_OPTIMIZER_MAX_TIME",
        table="mosek_params",
    ),
}
_INTEGER_TOLERANCES = {
    "highs": ("mip_rel_gap", "mip_abs_gap", "mip_feasibility_tolerance"),
    "gurobi": ("MIPGap", "IntFeasTol"),
}
_TIGHTEST_INTEGER = 1e-9
_GUROBI_CONE_MARGIN = 100  # it measures a cone's error on the squares, so ask more, as PICOS does
_LONGEST_GLPK = 2**31 - 1  # milliseconds
# CVXOPT and GLPK ignore an option that they do not know, so we list theirs.
_CVXOPT_TYPES = {
    **dict.fromkeys([*_CONIC, "kktreg"], float),
    **dict.fromkeys(["max_iters", "maxiters", "refinement"], int),
    "kktsolver": object,
}
_GLPK_CHOICES = {
    "meth": ("GLP_PRIMAL", "GLP_DUAL", "GLP_DUALP"),
    "pricing": ("GLP_PT_STD", "GLP_PT_PSE"),
    "r_test": ("GLP_RT_STD", "GLP_RT_HAR"),
    "presolve": ("GLP_ON", "GLP_OFF"),
}
_GLPK_TYPES: dict[str, type] = {
    **dict.fromkeys(_GLPK_CHOICES, str),
    **dict.fromkeys(["tol_bnd", "tol_dj", "tol_piv", "obj_ll", "obj_ul"], float),
    **dict.fromkeys(["it_lim", "tm_lim"], int),
}


def is_told_tolerance(solver: str) -> bool:
    return solver in _SOLVERS


def solver_options(solver: str, options: Options, *, integers: bool = False) -> dict[str, Any]:
    """Ours, overridden by the user's, as keywords for CVXPY's `solve`."""
    names, native = _SOLVERS.get(solver, _Names()), whole_as_integers(options.native)
    if integers:
        gaps = dict.fromkeys(_INTEGER_TOLERANCES.get(solver, ()), _TIGHTEST_INTEGER)
        names = replace(names, tolerances={**names.tolerances, **gaps})
    if not names.table:
        return _ours(solver, names, options) | _checked(solver, native)
    if not isinstance(table := native.pop(names.table, {}), Mapping):
        raise bad_option("CVXPY", names.table, f"it must be a table of {solver}'s parameters")
    if solver in ("glpk", "scip"):  # CVXPY has no options of its own for these
        table, native = {**native, **table}, {}
    return {**native, names.table: _ours(solver, names, options) | _checked(solver, dict(table))}


def check_taken(solver: str, model: Any, native: Mapping[str, Any]) -> None:
    """Gurobi rounds a value that it cannot take, and COPT moves it into range."""
    for name, value in native.items():
        if isinstance(value, int | float) and not isinstance(value, bool):
            taken = model.getParamInfo(name)[2] if solver == "gurobi" else model.getParam(name)
            if taken != value and math.isfinite(value):
                raise bad_option(solver, name, f"it cannot be {value!r}")


def _ours(solver: str, names: _Names, options: Options) -> dict[str, Any]:
    asked = min(options.tolerance, names.loosest)
    ours: dict[str, Any] = {name: max(asked, least) for name, least in names.tolerances.items()}
    if options.time_limit and solver == "glpk":
        ours[names.time_limit] = min(math.ceil(1000 * options.time_limit), _LONGEST_GLPK)
    elif options.time_limit and names.time_limit:
        ours[names.time_limit] = options.time_limit
    if names.threads and (threads := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        ours[names.threads] = int(threads)
    if solver == "gurobi":
        ours["BarQCPConvTol"] /= _GUROBI_CONE_MARGIN
        ours = undoing_parameter_file() | ours
    return ours


def _checked(solver: str, native: dict[str, Any]) -> dict[str, Any]:
    """For the solvers that do not check their own."""
    match solver:
        case "cvxopt":
            native = typed("CVXOPT", native, _CVXOPT_TYPES)
            if native.get("kktsolver") != "robust" or "kktreg" in native:  # that is CVXPY's own
                method = chosen_method(native.get("kktsolver"), native.get("kktreg"))
                native["kktsolver"] = method or "chol"
        case "glpk":
            native = typed("GLPK", native, _GLPK_TYPES)
            for name, value in native.items():
                _check_for_glpk(name, value)
        case "sdpa":
            defaults = import_module("sdpap.param").param()
            native = typed("SDPA", native, {name: type(one) for name, one in defaults.items()})
        case "scip" if native:
            native = scip_parameters(native)
    return native


def _check_for_glpk(name: str, value: Any) -> None:
    """It ends the whole process if a number is out of range."""
    if name in _GLPK_CHOICES:
        require_choice("GLPK", name, value, _GLPK_CHOICES[name])
    elif name.startswith("tol_") and not 0 < value < 1:
        raise bad_option("GLPK", name, f"it must be between 0 and 1, not {value:g}")
    elif name.endswith("_lim") and not 0 <= value <= _LONGEST_GLPK:
        raise bad_option("GLPK", name, f"it must be from 0 to {_LONGEST_GLPK}, not {value}")
