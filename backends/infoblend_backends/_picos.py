"""PICOS, with CVXOPT or any other solver that it finds."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from infoblend import InputError
from infoblend.modelling import Backend, Claim, Kind, Options, Program, Status, pack, unpacking
from infoblend_backends._endings import cplex_ending, gurobi_ending
from infoblend_backends._shared import Array, how_to_install, timer

_NARROW_SOLVERS: dict[str | None, tuple[Kind, ...]] = {
    "scip": (),  # PICOS gives it only integer and nonconvex problems
    **dict.fromkeys(("glpk", "osqp"), ("lp",)),
    **dict.fromkeys(("cplex", "ecos", "gurobi"), ("lp", "socp")),
}
_TOLERANCES = tuple(
    f"{scale}_{measure}_tol"
    for scale in ("abs", "rel")
    for measure in ("prim_fsb", "dual_fsb", "ipm_opt")
)
_TIGHTEST_SIMPLEX = 1e-9  # Gurobi and CPLEX take no less for their absolute tolerances
_TIGHTEST_BARRIER = 1e-12  # nor CPLEX for its relative ones
_ENDINGS: dict[str | None, Callable[[Any], tuple[Status, str]]] = {
    "gurobi": gurobi_ending,
    "cplex": cplex_ending,
}
_ITERATIONS = 100  # PICOS would let CVXOPT run a million
_LARGEST_LDL = 4_000


class Picos(Backend):
    kinds = ("lp", "socp", "sdp")
    requires = ("picos", "cvxopt")
    install = "Install it with: pip install picos cvxopt"
    default_solver = "cvxopt"

    def __init__(self, solver: str | None = None) -> None:
        super().__init__(solver)
        if self.solver != self.default_solver:
            import picos

            self.require_solver(
                picos.available_solvers(), how_to_install(picos.solvers.all_solvers())
            )

    def supports(self, kind: Kind) -> bool:
        return kind in _NARROW_SOLVERS.get(self.solver, self.kinds)

    def load(self, program: Program, options: Options) -> None:
        import picos

        cones, model = program.cones, picos.Problem()
        x = picos.RealVariable("x", program.size)

        def image(matrix: Any, constant: Array) -> Any:
            return _constant(matrix) * x + picos.Constant(constant)

        def rows(part: slice) -> Any:
            return image(program.matrix[part], program.constant[part])

        model.minimize = picos.Constant(program.objective) | x
        self._constraints = []
        if cones.zero:
            self._constraints.append(rows(slice(cones.zero)) == 0)
        if cones.nonnegative:
            self._constraints.append(rows(slice(cones.zero, cones.linear)) >= 0)
        for part in cones.second_order_rows():
            cone = rows(part)
            if len(cone) == 2:  # PICOS would take the norm of one entry for an absolute value
                cone //= 0
            self._constraints.append(abs(cone[1:]) <= cone[0] if len(cone) > 1 else cone >= 0)
        for order, part in zip(cones.semidefinite, cones.semidefinite_rows(), strict=True):
            expand = unpacking(order)
            entries = image(expand @ program.matrix[part], expand @ program.constant[part])
            self._constraints.append(entries.reshaped((order, order)) >> 0)
        self._constraints = [model.add_constraint(one) for one in self._constraints]
        chosen: dict[str, Any] = {"solver": self.solver, "primals": None, "apply_solution": False}
        chosen |= dict.fromkeys(_TOLERANCES, options.tolerance)
        for name in _TOLERANCES if self.solver in _ENDINGS else ():
            least = _TIGHTEST_SIMPLEX if name.startswith("abs") else _TIGHTEST_BARRIER
            chosen[name] = max(options.tolerance, least)
        if self.solver == "cvxopt":
            chosen |= {"max_iterations": _ITERATIONS, "cvxopt_kktreg": None}
        elif options.time_limit is not None:
            chosen["timelimit"] = math.ceil(options.time_limit)  # PICOS takes whole seconds
        try:
            model.options.update(**{**chosen, **options.native})
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"options.picos: {error}") from error
        self._model, self._x, self._program, self._options = model, x, program, options

    def run(self) -> Claim:
        import cvxopt.solvers

        # PICOS writes CVXOPT's options into a global.
        saved = dict(cvxopt.solvers.options)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if self.solver == "cvxopt":
                    return self._run_cvxopt()
                return self._run_other()
        finally:
            cvxopt.solvers.options.clear()
            cvxopt.solvers.options.update(saved)

    def memory(self, program: Program) -> float:
        if self.solver != "cvxopt":
            return super().memory(program)
        rows = program.cones.rows + sum(order**2 for order in program.cones.semidefinite) // 2
        return 24.0 * program.size * (rows + program.size)  # it factorises dense copies

    def version(self) -> str:
        import picos

        own = self.solver == "cvxopt"
        return super().version() if own else f"picos {picos.__version__} with {self.solver}"

    def _run_other(self) -> Claim:
        expired = timer(self._options.time_limit)
        claim = self._claim(self._model.solve(), late=expired())
        if (ending := _ENDINGS.get(self.solver)) is None:
            return claim
        status, said = ending(self._model.strategy.solver.int)
        return replace(claim, status=status, message=said)

    def _run_cvxopt(self) -> Claim:
        """CVXOPT can crash just short of a tight tolerance, so retry in more forgiving ways."""
        expired, options = timer(self._options.time_limit), self._model.options
        methods = ["qr"]
        if self._program.size + self._program.cones.rows <= _LARGEST_LDL:
            methods.append("ldl")
        if options.cvxopt_kktsolver:
            methods = [options.cvxopt_kktsolver]
        tolerances = {name: options[name] for name in _TOLERANCES}
        claims: list[tuple[float, Claim]] = []
        for looser, method in itertools.product((1, 10, 1000), methods):
            if looser > 10 and any(claim.x is not None for _, claim in claims):
                break
            options.update(**{name: value * looser for name, value in tolerances.items()})
            options.cvxopt_kktsolver = self._watched_factor(method, expired)
            try:
                solution = self._model.solve()
            except (ArithmeticError, ValueError) as error:
                claims.append((np.inf, Claim(Status.FAILED, f"{type(error).__name__}: {error}")))
            else:
                result = solution.info["cvxopt_sol"]
                claim = self._claim(solution, result, expired())
                if claims:
                    retry = f"{claim.message} (KKT solver {method}, tolerances × {looser})"
                    claim = replace(claim, message=f"{claims[0][1].message}; then {retry}")
                stalled = claim.status == Status.ITERATION_LIMIT and claim.iterations == _ITERATIONS
                if claim.status != Status.INACCURATE and not stalled:
                    return claim
                errors = (
                    result[key] for key in ("primal infeasibility", "dual infeasibility", "gap")
                )
                claims.append((max(errors), claim))
        return min(claims, key=lambda pair: pair[0])[1]

    def _watched_factor(self, method: str, expired: Callable[[], bool]) -> Callable[[Any], Any]:
        """CVXOPT has no time limit, but returns its last point when a factorisation fails."""
        import cvxopt
        import cvxopt.misc

        if not hasattr(cvxopt.misc, f"kkt_{method}"):
            raise InputError(
                f"cvxopt_kktsolver must be qr, ldl, ldl2, chol or chol2, not {method!r}."
            )
        factor = None
        calls = 0

        def watched(scaling: Any) -> Any:
            nonlocal factor, calls
            if factor is None:
                data = self._model.strategy.solver.int
                dims = {
                    "l": data["Gl"].size[0],
                    "q": [cone.size[0] for cone in data["Gq"]],
                    "s": [round(cone.size[0] ** 0.5) for cone in data["Gs"]],
                }
                stacked = cvxopt.sparse([data["Gl"], *data["Gq"], *data["Gs"]])
                extra = {"kktreg": self._model.options.cvxopt_kktreg or 1e-11}
                make = getattr(cvxopt.misc, f"kkt_{method}")
                factor = make(stacked, dims, data["A"], **(extra if method == "ldl" else {}))
            calls += 1
            if calls > 2 and expired():  # a failure in the first two is taken for bad data
                raise ArithmeticError
            return factor(scaling)

        return watched

    def _claim(self, solution: Any, result: Any = None, late: bool = False) -> Claim:
        said = result["status"] if result else solution.claimedStatus
        iterations = result["iterations"] if result else None
        if solution.problemStatus in ("infeasible", "unbounded"):
            status = Status(solution.problemStatus)
        elif solution.claimedStatus == "optimal":
            status = Status.OPTIMAL
        elif late:
            status = Status.TIME_LIMIT
        elif said == "premature" or (result and iterations == self._model.options.max_iterations):
            status = Status.ITERATION_LIMIT
        else:
            status = Status.INACCURATE
        x = (solution.primals or {}).get(self._x)
        point = None if x is None else np.array(x, float).ravel()
        return Claim(status, said, point, self._dual(solution.duals or {}), iterations)

    def _dual(self, duals: Any) -> Array | None:
        import cvxopt

        if any(duals.get(one) is None for one in self._constraints):
            return None
        parts = [np.array(cvxopt.matrix(duals[one])) for one in self._constraints]
        cones = self._program.cones
        lengths = [size for size in (cones.zero, cones.nonnegative, *cones.second_order) if size]
        vectors = [part.ravel()[:size] for part, size in zip(parts, lengths, strict=False)]
        return np.concatenate([*vectors, *map(pack, parts[len(lengths) :])])


def _constant(matrix: Any) -> Any:
    import cvxopt
    import picos

    entries = matrix.tocoo()
    rows, columns = entries.row.tolist(), entries.col.tolist()
    return picos.Constant(cvxopt.spmatrix(entries.data.tolist(), rows, columns, entries.shape, "d"))
