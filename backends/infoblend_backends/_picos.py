"""PICOS, with CVXOPT or any other solver that it finds."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from infoblend import InputError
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
from infoblend_backends._cvxopt import Watch
from infoblend_backends._endings import Ending, cplex_ending, ecos_ending, gurobi_ending
from infoblend_backends._picos_options import CVXOPT_TOLERANCES, picos_options
from infoblend_backends._shared import Array, how_to_install, interruptibly, solver_version, timer

_NARROW_SOLVERS: dict[str | None, tuple[Kind, ...]] = {
    "scip": (),  # PICOS gives it only integer and nonconvex problems
    **dict.fromkeys(("glpk", "osqp"), ("lp",)),
    **dict.fromkeys(("cplex", "ecos", "gurobi"), ("lp", "socp")),
}
_ENDINGS: dict[str | None, Callable[[Any], Ending]] = {
    "gurobi": gurobi_ending,
    "cplex": cplex_ending,
}
_BRANCHING = ("scip", "glpk", "gurobi", "cplex", "mosek")
_LARGEST_LDL = 4_000  # variables and rows
_REGULARISATION = 1e-11
_LOOSENINGS = (1, 10, 1000)  # the last is only for when there is no point at all


class _Run(NamedTuple):
    unsettled: bool
    error: float
    claim: Claim
    how: str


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

    def takes(self, feature: Feature, program: Program) -> bool:
        return feature == "integers" and self.solver in _BRANCHING

    def load(self, program: Program, options: Options) -> None:
        import picos

        cones, model = program.cones, picos.Problem()
        x = picos.RealVariable("x", program.size)
        if program.integers is not None and program.integers.any():
            whole = np.flatnonzero(program.integers).tolist()
            model.add_constraint(x[whole] == picos.IntegerVariable("whole", len(whole)))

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
        self._chosen = picos_options(str(self.solver), options)
        if not model.continuous:
            self._chosen |= {"duals": False, "rel_bnb_opt_tol": options.tolerance}
        own = dict(self._chosen)
        self._seconds = own.pop("timelimit", None) if self.solver == "cvxopt" else None
        try:
            model.options.update(solver=self.solver, primals=None, apply_solution=False, **own)
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"PICOS refuses an option: {error}") from error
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

        return f"picos {picos.__version__} with {solver_version(str(self.solver))}"

    def _run_other(self) -> Claim:
        expired, model = timer(self._options.time_limit), self._model
        ending: Ending | None
        if self.solver == "ecos":
            solution = interruptibly(model.solve, self._program, swallows=True)
            ending = ecos_ending(solution.info["ecos_sol"]["info"], model.options.max_iterations)
        else:
            solution = model.solve()
            read = _ENDINGS.get(self.solver)
            ending = None if read is None else read(model.strategy.solver.int)
        claim = replace(self._claim(solution, late=expired()), options=self._chosen)
        if not model.continuous and claim.x is not None and solution.claimedStatus == "optimal":
            value = float(
                self._program.objective @ claim.x
            )  # PICOS shows only the gap it asked for
            claim = replace(claim, bound=value - self._options.tolerance * abs(value))
        if ending is not None:
            return replace(claim, status=ending[0], message=ending[1])
        if claim.status == Status.INACCURATE and "max_iterations" in self._chosen:
            return replace(claim, status=Status.ITERATION_LIMIT)  # GLPK does not say so itself
        return claim

    def _run_cvxopt(self) -> Claim:
        """CVXOPT can crash just short of a tight tolerance, so retry in more forgiving ways.

        The user's own options hold in every run.
        """
        native, watch = self._options.native, Watch(self._seconds)
        methods = ["qr"]
        if self._program.size + self._program.cones.rows <= _LARGEST_LDL:
            methods.append("ldl")
        if "cvxopt_kktsolver" in self._chosen:
            methods = [self._chosen["cvxopt_kktsolver"]]
        ours = [name for name in CVXOPT_TOLERANCES if name not in native]
        runs: list[_Run] = []
        for looser, method in itertools.product(_LOOSENINGS if ours else (1,), methods):
            if looser == _LOOSENINGS[-1] and any(run.claim.x is not None for run in runs):
                break
            changes = {name: self._chosen[name] * looser for name in ours}
            error, claim = self._once(changes | {"cvxopt_kktsolver": method}, watch)
            stalled = claim.status == Status.ITERATION_LIMIT and "max_iterations" not in native
            unsettled = stalled or claim.status in (Status.INACCURATE, Status.FAILED)
            runs.append(
                _Run(unsettled, error, claim, f"KKT solver {method}, tolerances × {looser}")
            )
            if not unsettled:
                break
        best = min(runs, key=lambda run: (run.unsettled, run.error))
        others = tuple(f"{run.how}: {run.claim.message}" for run in runs if run is not best)
        said = f"{best.claim.message} ({best.how})" if others else best.claim.message
        return replace(best.claim, message=said, retries=others)

    def _once(self, changes: dict[str, Any], watch: Watch) -> tuple[float, Claim]:
        """One run of CVXOPT, with its own measure of the error."""
        import cvxopt

        used = self._chosen | changes
        if used["cvxopt_kktsolver"] == "ldl" and used["cvxopt_kktreg"] is None:
            used["cvxopt_kktreg"] = _REGULARISATION

        @cache
        def factoriser() -> Any:  # PICOS has CVXOPT's data only once it has started
            data = self._model.strategy.solver.int
            cones = {
                "l": data["Gl"].size[0],
                "q": [cone.size[0] for cone in data["Gq"]],
                "s": [math.isqrt(cone.size[0]) for cone in data["Gs"]],
            }
            rows = cvxopt.sparse([data["Gl"], *data["Gq"], *data["Gs"]])
            method, regularisation = used["cvxopt_kktsolver"], used["cvxopt_kktreg"]
            return watch.factoriser(method, regularisation, rows, cones, data["A"])

        self._model.options.update(**changes)
        self._model.options.cvxopt_kktsolver = lambda scaling: factoriser()(scaling)
        try:
            solution = self._model.solve()
        except (ArithmeticError, ValueError) as error:
            return math.inf, Claim(Status.FAILED, f"{type(error).__name__}: {error}", options=used)
        result = solution.info["cvxopt_sol"]
        errors = [result[key] for key in ("primal infeasibility", "dual infeasibility", "gap")]
        claim = replace(self._claim(solution, result, watch.expired()), options=used)
        return math.inf if None in errors else max(errors), claim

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
