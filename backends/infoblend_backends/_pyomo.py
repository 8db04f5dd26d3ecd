"""A Pyomo model of a quadratically constrained program, solved by Ipopt through cyipopt."""

import shlex
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from infoblend import InputError
from infoblend.modelling import Backend, Claim, Options, Program, Status, split_bounds
from infoblend_backends._options import bad_option, whole_as_integers
from infoblend_backends._shared import Array, bound_duals, interruptibly

_STATUSES = {
    0: Status.LOCALLY_OPTIMAL,
    1: Status.INACCURATE,
    3: Status.INACCURATE,
    5: Status.TIME_LIMIT,  # our callback asked it to stop
    -1: Status.ITERATION_LIMIT,
    -4: Status.TIME_LIMIT,
    -5: Status.TIME_LIMIT,
}
_WALL_TIME, _INVALID_OPTION = -5, -12


class Pyomo(Backend):
    kinds = ("qcqp",)
    requires = ("pyomo", "cyipopt")
    install = (
        'Install the extra ipopt. In a clone: pip install ".[ipopt]". Its wheel is for Python 3.11 '
        "to 3.13 on Linux, Apple silicon and 64-bit Windows. Elsewhere, install Ipopt itself and "
        'then ".[ipopt-source]"'
    )
    default_solver = "ipopt"

    def __init__(self, solver: str | None = None) -> None:
        super().__init__(solver)
        self.require_solver(["ipopt"])

    def load(self, program: Program, options: Options) -> None:
        from infoblend_backends._ipopt_interface import QuadraticInterface

        if program.cones.rows > program.cones.linear:
            raise InputError("pyomo:ipopt takes linear and quadratic constraints, not cones.")
        lower, upper, self._bound_rows = split_bounds(program)
        self._rows = np.setdiff1d(np.arange(program.cones.rows), self._bound_rows)
        self.model = _pyomo_model(program, self._rows, lower, upper)
        self.interface = QuadraticInterface(self.model, options.time_limit)
        self._program = program
        self._settings: dict[str, Any] = {
            "sb": "yes",
            "print_level": 0,
            "tol": options.tolerance,
            "constr_viol_tol": options.tolerance,
            "compl_inf_tol": options.tolerance / max(1, program.cones.rows),
            "bound_relax_factor": 0.0,  # the default returns points outside their bounds
            "max_iter": 1000,
            "option_file_name": "",  # or it would obey any ipopt.opt in the working folder
        }
        if program.start is not None:  # a large barrier would forget the start
            self._settings |= {"mu_init": 1e-4, "bound_push": 1e-4}
        native = dict(options.native)
        if path := native.pop("option_file_name", None):
            native = _options_in(str(path)) | native
        self._settings |= {name: self._accepted(name, value) for name, value in native.items()}

    def _accepted(self, name: str, value: Any) -> Any:
        """The value in the option's own type, which only a trial reveals."""
        from pyomo.common.tee import capture_output

        forms = [value]
        if isinstance(value, bool):
            forms = ["yes" if value else "no"]
        elif isinstance(value, int | float):
            forms = [whole_as_integers({name: value})[name], float(value)]
        complaints = []
        for form in forms:
            with capture_output(capture_fd=True) as said, suppress(TypeError, OverflowError):
                self.interface.add_option(name, form)
                return form
            complaints.append(" ".join(said.getvalue().replace("###", "").split()))
        raise bad_option("Ipopt", name, complaints[0] or f"it cannot be {value!r}")

    def run(self) -> Claim:
        from pyomo.contrib.pynumero.algorithms.solvers.cyipopt_solver import CyIpoptSolver

        solver = CyIpoptSolver(self.interface, self._settings)
        solve = partial(solver.solve, tee=self._settings["print_level"] > 0)
        x, info = interruptibly(solve, self._program, self.interface.stop)
        if self.interface.error is not None:
            raise self.interface.error
        if info["status"] == _INVALID_OPTION:  # as for a linear solver that is not installed
            return Claim(Status.FAILED, "an option is invalid, or needs a library that is absent")
        program = self._program
        dual = bound_duals(
            program, self._bound_rows, np.array([info["mult_x_L"], info["mult_x_U"]])
        )
        dual[np.append(self._rows, np.arange(program.cones.rows, len(dual)))] = -info["mult_g"]
        status = _STATUSES.get(info["status"], Status.FAILED)
        said, iterations = info["status_msg"].decode(), self.interface.iterations
        if info["status"] == _WALL_TIME:  # which cyipopt has no words for
            said = "Maximum wall time exceeded."
        return Claim(status, said, x, dual, iterations, options=self._settings)

    def version(self) -> str:
        import cyipopt

        return f"{super().version()}, Ipopt {'.'.join(map(str, cyipopt.IPOPT_VERSION))}"


def _options_in(path: str) -> dict[str, Any]:
    """We read Ipopt's option file ourselves, so that its entries are checked and recorded."""
    try:
        words = shlex.split(Path(path).read_text("utf-8-sig"), comments=True)
    except (OSError, ValueError) as error:
        raise bad_option("Ipopt", "option_file_name", error) from error
    if len(words) % 2:
        raise bad_option("Ipopt", "option_file_name", f"{path} must hold pairs of name and value")
    options: dict[str, Any] = dict(zip(words[::2], words[1::2], strict=True))
    for name, word in options.items():
        with suppress(ValueError):
            options[name] = float(word.lower().replace("d", "e"))  # as Fortran writes exponents
    return options


def _pyomo_model(program: Program, rows: Array, lower: Array, upper: Array) -> Any:
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    start = program.start
    if start is None:  # a symmetric start, such as all ones, can be a stationary point
        start = np.random.default_rng(0).uniform(0.5, 1.5, program.size)
    model.x = pyo.Var(
        range(program.size),
        bounds=lambda _, j: (float(lower[j]), float(upper[j])),
        initialize=lambda _, j: float(np.clip(start[j], lower[j], upper[j])),
    )
    x = list(model.x.values())

    def linear(columns: Array, weights: Array) -> Any:
        return pyo.quicksum(w * x[j] for j, w in zip(columns, weights.tolist(), strict=True) if w)

    matrix, everything = program.matrix, np.arange(program.size)
    model.cost = pyo.Objective(expr=linear(everything, program.objective))
    model.rows = pyo.ConstraintList()
    for row in rows:
        span = slice(*matrix.indptr[row : row + 2])
        body, side = linear(matrix.indices[span], matrix.data[span]), -float(program.constant[row])
        model.rows.add((side, body, side if row < program.cones.zero else None))
    for constraint in program.quadratics:
        entries = constraint.matrix
        terms = zip(entries.row, entries.col, entries.data.tolist(), strict=True)
        body = pyo.quicksum((w if i == j else 2 * w) * x[i] * x[j] for i, j, w in terms if i >= j)
        side = -constraint.constant
        body = body + linear(everything, constraint.linear) + 0 * x[0]  # Pyomo refuses a bare 0
        model.rows.add((side, body, side if constraint.equality else None))
    return model
