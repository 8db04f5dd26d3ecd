"""CVXPY, which opens every solver that it has."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from infoblend.modelling import (
    Backend,
    Claim,
    Feature,
    Kind,
    Options,
    Program,
    Status,
    pack,
    unpacking,
)
from infoblend_backends import _endings as endings
from infoblend_backends._cvxopt import Watch
from infoblend_backends._cvxpy_solvers import check_taken, is_told_tolerance, solver_options
from infoblend_backends._endings import Ending
from infoblend_backends._gurobi import forget_processor_override
from infoblend_backends._shared import (
    Array,
    how_to_install,
    interior_point_memory,
    interruptibly,
    solver_version,
)

_DEAF_TO_CTRL_C = ("clarabel", "highs", "ecos")
_UNEXPLAINED = ("solver_error", "optimal_inaccurate")
_CVXOPT_ITERATIONS = 100
_NO_BOUND = 1e20
_SELF_SCALING = ("clarabel", "highs", "gurobi", "cplex", "copt", "mosek")
# Where each solver of integer programs keeps its own bound. GLPK stops only at a gap of 0.
_BOUNDS: dict[str, Callable[[Any], float]] = {
    "highs": lambda raw: raw["info"].mip_dual_bound,
    "scip": lambda raw: raw["model"].getDualbound(),
    "gurobi": lambda raw: raw["model"].ObjBound,
    "glpk_mi": lambda raw: raw["value"] if raw["status"] == "optimal" else -np.inf,
}


class Cvxpy(Backend):
    kinds = ("lp", "socp", "sdp")
    requires = ("cvxpy",)
    install = 'Install infoblend with its extra. In a clone: pip install ".[cvxpy]"'
    default_solver = "clarabel"

    def __init__(self, solver: str | None = None) -> None:
        from cvxpy.reductions.solvers.defines import (
            INSTALLED_SOLVERS,
            SOLVER_MAP_CONIC,
            SOLVER_MAP_QP,
        )

        super().__init__(solver)
        self._name, known = str(self.solver).upper(), SOLVER_MAP_QP | SOLVER_MAP_CONIC
        installed = [name.lower() for name in INSTALLED_SOLVERS if name in known]
        self.require_solver(installed, how_to_install(map(str.lower, known)))
        conic = SOLVER_MAP_CONIC.get(self._name)
        self._cones = {cone.__name__ for cone in conic.SUPPORTED_CONSTRAINTS} if conic else set()
        self._is_quadratic = self._name in SOLVER_MAP_QP or conic.supports_quad_obj()

    def takes(self, feature: Feature, program: Program) -> bool:
        if feature == "quadratic_objective":
            return self._is_quadratic and (program.integers is None or self.solver == "gurobi")
        if feature == "integers":
            return self.solver in _BOUNDS
        return feature in ("dependent_rows", "unscaled") and self.solver in _SELF_SCALING

    def supports(self, kind: Kind) -> bool:
        semidefinite = any("PSD" in cone for cone in self._cones)
        return {"lp": True, "socp": "SOC" in self._cones, "sdp": semidefinite}.get(kind, False)

    def load(self, program: Program, options: Options) -> None:
        import cvxpy as cp

        whole = (
            program.integers is not None and program.integers.any() and np.nonzero(program.integers)
        )
        cones, x = program.cones, cp.Variable(program.size, integer=whole or False)
        objective = program.objective @ x
        if program.curvature is not None:
            objective += cp.quad_form(x, program.curvature, assume_PSD=True) / 2

        def rows(part: slice) -> Any:
            return program.matrix[part] @ x + program.constant[part]

        constraints = []
        if cones.zero:
            constraints.append(-rows(slice(cones.zero)) == 0)  # so that its dual has our sign
        if cones.nonnegative:
            constraints.append(rows(slice(cones.zero, cones.linear)) >= 0)
        for part in cones.second_order_rows():
            cone = rows(part)
            constraints.append(cp.SOC(cone[0], cone[1:]) if cone.size > 1 else cone >= 0)
        for order, part in zip(cones.semidefinite, cones.semidefinite_rows(), strict=True):
            block = cp.reshape(unpacking(order) @ rows(part), (order, order), "C")
            constraints.append(block >> 0 if order > 1 else block >= 0)  # COPT needs order 2
        self._settings = solver_options(str(self.solver), options, integers=bool(whole))
        self._problem = cp.Problem(cp.Minimize(objective), constraints)
        self._compiled = self._problem.get_problem_data(self._name, solver_opts=self._settings)
        self._x, self._program, self._options = x, program, options

    def run(self) -> Claim:
        from cvxpy import SolverError

        problem, solver = self._problem, str(self.solver)
        self._watch = Watch(self._options.time_limit)
        if solver == "copt":
            forget_processor_override()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            raw = self._solve()
            if solver in ("gurobi", "copt"):
                check_taken(solver, raw["model"], self._options.native)
            ending = self._own_ending(raw)
            try:
                problem.unpack_results(raw, *self._compiled[1:])
            except (SolverError, KeyError):  # CVXPY found no point, or expected one in vain
                if ending is None:
                    raise
                return Claim(*ending, options=self._settings)
        status, said = ending or self._cvxpy_ending()
        if not is_told_tolerance(solver):
            said += ", at its own default tolerances and limits"
        iterations = problem.solver_stats.num_iters
        x, dual, bound = self._x.value, None, None
        if not problem.is_mixed_integer():
            dual = self._dual()
        elif x is not None and abs(own := _BOUNDS[solver](raw)) < _NO_BOUND:
            bound = own
        return Claim(status, said, x, dual, iterations, bound, self._settings)

    def memory(self, program: Program) -> float:
        dense = 0.0 if self.solver == "scs" else interior_point_memory(program.cones.semidefinite)
        return 3 * super().memory(program) + dense

    def version(self) -> str:
        package = "cvxopt" if self.solver in ("glpk", "glpk_mi") else None
        return f"{super().version()} with {solver_version(str(self.solver), package)}"

    def _solve(self) -> Any:
        data, chain, _ = self._compiled
        # A copy, as CVXPY adds to the tables and takes from them.
        given: dict[str, Any]
        given = {
            k: dict(one) if isinstance(one, dict) else one for k, one in self._settings.items()
        }
        if self.solver == "cvxopt" and given["kktsolver"] != "robust":
            make = partial(self._watch.factoriser, given["kktsolver"], given.get("kktreg"))
            given["kktsolver"] = lambda c, rows, h, cones, equal, b: make(rows, cones, equal)
        solve = partial(chain.solve_via_data, self._problem, data, solver_opts=given)
        if self.solver not in _DEAF_TO_CTRL_C:
            return solve()
        return interruptibly(solve, self._program, swallows=self.solver == "ecos")

    def _own_ending(self, raw: Any) -> Ending | None:
        """From what CVXPY's `solve_via_data` returns, if we know how to read it."""
        match self.solver:
            case "clarabel":
                return endings.clarabel_ending(raw, self._settings)
            case "scs":
                return endings.scs_ending(raw)
            case "ecos":
                return endings.ecos_ending(raw["info"], self._settings.get("max_iters"))
            case "highs":
                return endings.highs_ending(raw["model_status"])
            case "gurobi":
                return endings.gurobi_ending(raw["model"])
            case "cplex":
                return endings.cplex_ending(raw["model"])
            case "copt":
                return endings.copt_ending(raw["model"])
            case "scip" if "model" in raw:
                return endings.scip_ending(raw["model"])
            case "cvxopt" | "glpk" | "sdpa" if raw["status"] in _UNEXPLAINED:
                return self._limit_reached(raw["status"])
        return None

    def _limit_reached(self, said: str) -> Ending | None:
        """CVXPY hides why these solvers stopped, so we go by the limits that they had."""
        settings = self._settings.get("glpk", self._settings)
        if self.solver != "sdpa" and self._watch.expired():
            return Status.TIME_LIMIT, "stopped at the time limit"
        most = settings.get("max_iters", settings.get("maxiters", _CVXOPT_ITERATIONS))
        counted = self._watch.calls > most
        if settings.get("kktsolver") == "robust":
            counted = most != _CVXOPT_ITERATIONS
        if counted or settings.keys() & {"it_lim", "maxIteration"}:
            return Status.ITERATION_LIMIT, f"{said}, under a limit on iterations"
        return None

    def _cvxpy_ending(self) -> Ending:
        said = str(self._problem.status)
        if said == "user_limit":
            seconds = self._problem.solver_stats.solve_time or 0.0
            late = seconds >= (self._options.time_limit or np.inf)
            return Status.TIME_LIMIT if late else Status.ITERATION_LIMIT, said
        inaccurate = said == "optimal_inaccurate"
        return Status.INACCURATE if inaccurate else Status(said.partition("_")[0]), said

    def _dual(self) -> Array | None:
        values = [constraint.dual_value for constraint in self._problem.constraints]
        first_block = len(values) - len(self._program.cones.semidefinite)
        parts: list[Array] = []
        for index, value in enumerate(values):
            pieces = value if isinstance(value, list) else [value]
            if any(piece is None for piece in pieces):
                return None
            parts += [pack(np.atleast_2d(value))] if index >= first_block else map(np.ravel, pieces)
        return np.concatenate([np.zeros(0), *parts])
