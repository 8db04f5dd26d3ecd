"""How the solvers behind CVXPY are told a tolerance and a time limit. See docs/solvers.md."""

from collections.abc import Mapping
from typing import Any

from infoblend import InputError
from infoblend.modelling import Options, Status
from infoblend_backends import _endings as endings
from infoblend_backends._shared import timer

# For each tolerance, the least value that the solver takes.
_TOLERANCES: dict[str, dict[str, float]] = {
    "clarabel": {"tol_feas": 0, "tol_gap_abs": 0, "tol_gap_rel": 0},
    "scs": {"eps_abs": 0, "eps_rel": 0},
    "highs": {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    "cvxopt": {"abstol": 0, "reltol": 0, "feastol": 0},
    "ecos": {"abstol": 0, "reltol": 0, "feastol": 0},
    "gurobi": {"FeasibilityTol": 1e-9, "OptimalityTol": 1e-9, "BarConvTol": 0, "BarQCPConvTol": 0},
    "copt": {"FeasTol": 1e-9, "DualTol": 1e-9, "RelGap": 0},
    "cplex": {
        "simplex.tolerances.feasibility": 1e-9,
        "simplex.tolerances.optimality": 1e-9,
        "barrier.convergetol": 1e-12,
        "barrier.qcpconvergetol": 1e-12,
    },
    "mosek": {f"MSK_DPAR_INTPNT_CO_TOL_{name}": 0 for name in ("PFEAS", "DFEAS", "REL_GAP")},
}
_LOOSEST = 1e-4  # COPT takes no more, and Gurobi little more
_GUROBI_CONE_MARGIN = 100  # it measures a cone's error on the squares, so ask more, as PICOS does
_TIME_LIMITS = {
    "clarabel": "time_limit",
    "scs": "time_limit_secs",
    "highs": "time_limit",
    "gurobi": "TimeLimit",
    "copt": "TimeLimit",
    "cplex": "timelimit",
    "mosek": "MSK_DPAR_OPTIMIZER_MAX_TIME",
}
_NESTED_UNDER = {"cplex": "cplex_params", "mosek": "mosek_params"}
_CVXOPT_OPTIONS = (
    *_TOLERANCES["cvxopt"],
    "max_iters",
    "maxiters",
    "refinement",
    "kktsolver",
    "kktreg",
)
_CVXOPT_ITERATIONS = 100


def solver_options(solver: str, options: Options) -> dict[str, Any]:
    """Ours, overridden by the user's."""
    asked = min(options.tolerance, _LOOSEST) if solver in ("gurobi", "copt") else options.tolerance
    ours = {name: max(asked, least) for name, least in _TOLERANCES.get(solver, {}).items()}
    if solver == "gurobi":
        ours["BarQCPConvTol"] /= _GUROBI_CONE_MARGIN
    if options.time_limit and solver in _TIME_LIMITS:
        ours[_TIME_LIMITS[solver]] = options.time_limit
    if key := _NESTED_UNDER.get(solver):
        if not isinstance(nested := options.native.get(key, {}), Mapping):
            raise InputError(f"options.cvxpy.{key} must be a table of {solver}'s parameters.")
        return {**options.native, key: {**ours, **nested}}
    if solver != "cvxopt":
        return {**ours, **options.native}
    for name in options.native.keys() - set(_CVXOPT_OPTIONS):  # it would ignore them
        raise InputError(f"options.cvxpy.{name}: CVXOPT takes {', '.join(_CVXOPT_OPTIONS)}.")
    return {**ours, "kktsolver": _WatchedCvxopt(options), **options.native}


def is_told_tolerance(solver: str) -> bool:
    return solver in _TOLERANCES


def own_ending(solver: str, raw: Any, settings: dict[str, Any]) -> endings.Ending | None:
    """From what CVXPY's `solve_via_data` returns, if we know how to read it."""
    match solver:
        case "clarabel":
            return endings.clarabel_ending(raw)
        case "scs":
            return endings.scs_ending(raw)
        case "highs":
            return endings.highs_ending(raw["model_status"])
        case "gurobi":
            return endings.gurobi_ending(raw["model"])
        case "cplex":
            return endings.cplex_ending(raw["model"])
        case "copt":
            return endings.copt_ending(raw["model"])
        case "cvxopt" if raw["status"] == "solver_error":
            watch = settings["kktsolver"]
            return watch.limit_reached() if isinstance(watch, _WatchedCvxopt) else None
    return None


class _WatchedCvxopt:
    """CVXOPT has no time limit, and CVXPY hides its iteration count, so watch it factorise."""

    def __init__(self, options: Options) -> None:
        native = options.native
        self._most = native.get("max_iters", native.get("maxiters", _CVXOPT_ITERATIONS))
        self._seconds, self._calls, self._late = options.time_limit, 0, False

    def __call__(self, _: Any, rows: Any, __: Any, cones: Any, equalities: Any, ___: Any) -> Any:
        import cvxopt.misc

        factor, expired = cvxopt.misc.kkt_chol(rows, cones, equalities), timer(self._seconds)

        def watched(scaling: Any) -> Any:
            self._calls += 1
            self._late = expired()
            if self._late:
                raise ArithmeticError
            return factor(scaling)

        return watched

    def limit_reached(self) -> endings.Ending | None:
        if self._late:
            return Status.TIME_LIMIT, "stopped at the time limit"
        return (Status.ITERATION_LIMIT, "unknown") if self._calls > self._most else None
