"""CVXPY, which opens every solver that it has."""

import warnings
from typing import Any

import numpy as np

from infoblend.modelling import Backend, Claim, Kind, Options, Program, Status, pack, unpacking
from infoblend_backends._shared import Array, interior_point_memory

# Each solver's names for its tolerances and for its time limit.
_OPTION_NAMES: dict[str, tuple[tuple[str, ...], str | None]] = {
    "clarabel": (("tol_feas", "tol_gap_abs", "tol_gap_rel"), "time_limit"),
    "scs": (("eps_abs", "eps_rel"), "time_limit_secs"),
    "osqp": (("eps_abs", "eps_rel"), "time_limit"),
    "highs": ((), "time_limit"),
    "cvxopt": (("abstol", "reltol", "feastol"), None),
    "ecos": (("abstol", "reltol", "feastol"), None),
    "gurobi": ((), "TimeLimit"),
}


class Cvxpy(Backend):
    kinds = ("lp", "socp", "sdp")
    requires = ("cvxpy",)
    install = 'Install the extra from the checkout: pip install ".[cvxpy]"'
    default_solver = "clarabel"

    def __init__(self, solver: str | None = None) -> None:
        from cvxpy.reductions.solvers.defines import INSTALLED_CONIC_SOLVERS, SOLVER_MAP_CONIC

        super().__init__(solver)
        self._name = str(self.solver).upper()
        self.require_solver(map(str.lower, INSTALLED_CONIC_SOLVERS))
        self._cones = {cone.__name__ for cone in SOLVER_MAP_CONIC[self._name].SUPPORTED_CONSTRAINTS}

    def supports(self, kind: Kind) -> bool:
        semidefinite = any("PSD" in cone for cone in self._cones)
        return {"lp": True, "socp": "SOC" in self._cones, "sdp": semidefinite}.get(kind, False)

    def load(self, program: Program, options: Options) -> None:
        import cvxpy as cp

        cones, x = program.cones, cp.Variable(program.size)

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
            constraints.append(cp.reshape(unpacking(order) @ rows(part), (order, order), "C") >> 0)
        tolerances, time_limit = _OPTION_NAMES.get(str(self.solver), ((), None))
        self._settings = dict.fromkeys(tolerances, options.tolerance)
        if time_limit and options.time_limit:
            self._settings[time_limit] = options.time_limit
        self._settings.update(options.native)
        self._problem = cp.Problem(cp.Minimize(program.objective @ x), constraints)
        self._compiled = self._problem.get_problem_data(self._name, solver_opts=self._settings)
        self._x, self._program, self._options = x, program, options

    def run(self) -> Claim:
        problem = self._problem
        data, chain, inverse = self._compiled
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            raw = chain.solve_via_data(problem, data, solver_opts=dict(self._settings))
            problem.unpack_results(raw, chain, inverse)
        said, statistics = str(problem.status), problem.solver_stats
        if said == "user_limit":
            late = (statistics.solve_time or 0.0) >= (self._options.time_limit or np.inf)
            status = Status.TIME_LIMIT if late else Status.ITERATION_LIMIT
        elif said == "optimal_inaccurate":
            status = Status.INACCURATE
        else:
            status = Status(said.partition("_")[0])
        return Claim(status, said, self._x.value, self._dual(), statistics.num_iters)

    def memory(self, program: Program) -> float:
        dense = 0.0 if self.solver == "scs" else interior_point_memory(program)
        return 3 * super().memory(program) + dense

    def version(self) -> str:
        return f"{super().version()} with {self.solver}"

    def _dual(self) -> Array | None:
        values = [constraint.dual_value for constraint in self._problem.constraints]
        first_block = len(values) - len(self._program.cones.semidefinite)
        parts: list[Array] = []
        for index, value in enumerate(values):
            pieces = value if isinstance(value, list) else [value]
            if any(piece is None for piece in pieces):
                return None
            parts += [pack(np.atleast_2d(value))] if index >= first_block else map(np.ravel, pieces)
        return np.concatenate(parts)
