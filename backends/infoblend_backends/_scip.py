"""SCIP, for global optima of quadratically constrained and mixed-integer programs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from infoblend import InputError
from infoblend.modelling import Backend, Claim, Options, Program, Status, split_bounds
from infoblend_backends._endings import scip_ending
from infoblend_backends._options import bad_option, typed
from infoblend_backends._shared import Array

TIGHTEST = 1e-7  # below this its LP solver prints warnings and gains nothing
_LEAST_COST = 5e-4  # scaling leaves a modest cost no smaller


def scip_parameters(given: Mapping[str, Any]) -> dict[str, Any]:
    """In their own types, as PySCIPOpt would round 2.5 down."""
    from pyscipopt import Model

    return typed("SCIP", given, {name: type(one) for name, one in Model().getParams().items()})


class Scip(Backend):
    kinds = ("qcqp",)
    features = ("integers", "dependent_rows", "unscaled")
    requires = ("pyscipopt",)
    install = 'Install infoblend with its extra. In a clone: pip install ".[scip]"'
    is_global = True

    def load(self, program: Program, options: Options) -> None:
        from pyscipopt import Model, quicksum

        if program.cones.rows > program.cones.linear:
            raise InputError("scip takes linear and quadratic constraints, not cones.")
        model = Model()
        if not any(name.startswith("display/") for name in options.native):
            model.hideOutput()
        self._gap = options.tolerance
        # A gap that is small beside a penalty may be all that the other costs are worth.
        least_cost = np.abs(program.objective[program.objective != 0]).min(initial=1.0)
        self._absolute_gap = self._gap * max(float(least_cost), _LEAST_COST)
        chosen = {
            "numerics/feastol": max(options.tolerance, TIGHTEST),
            "limits/gap": self._gap,
            "limits/absgap": self._absolute_gap,
            "limits/time": options.time_limit or 1e20,
        }
        if options.native:
            chosen |= scip_parameters(options.native)
        for name, value in chosen.items():
            try:
                model.setParam(name, value)
            except (OverflowError, TypeError, ValueError) as error:
                raise bad_option("SCIP", name, error) from error
        lower, upper, bound_rows = split_bounds(program)
        whole = np.zeros(program.size, bool) if program.integers is None else program.integers
        x = [
            model.addVar(
                vtype="I" if is_whole else "C",
                lb=low if low > -np.inf else None,
                ub=high if high < np.inf else None,
            )
            for low, high, is_whole in zip(lower, upper, whole, strict=True)
        ]

        def linear(columns: Array, weights: Array) -> Any:
            return quicksum(w * x[j] for j, w in zip(columns, weights.tolist(), strict=True) if w)

        matrix, everything = program.matrix, np.arange(program.size)
        for row in np.setdiff1d(np.arange(program.cones.rows), bound_rows):
            span, constant = slice(*matrix.indptr[row : row + 2]), float(program.constant[row])
            body = linear(matrix.indices[span], matrix.data[span]) + constant
            model.addCons(body == 0 if row < program.cones.zero else body >= 0)
        for constraint in program.quadratics:
            entries = constraint.matrix
            terms = zip(entries.row, entries.col, entries.data.tolist(), strict=True)
            body = quicksum(weight * x[i] * x[j] for i, j, weight in terms)
            body += linear(everything, constraint.linear) + constraint.constant
            model.addCons(body == 0 if constraint.equality else body >= 0)
        model.setObjective(linear(everything, program.objective))
        if program.start is not None:
            start = model.createSol()
            for variable, value in zip(x, program.start, strict=True):
                model.setSolVal(start, variable, value)
            model.addSol(start)
        self._model, self._x, self._chosen = model, x, chosen

    def run(self) -> Claim:
        model = self._model
        model.optimize()
        status, said = scip_ending(model)
        if said == "gaplimit":
            # Every solver stops at some gap. One within our tolerance is what `optimal` means.
            relative, absolute = model.getGap(), model.getPrimalbound() - model.getDualbound()
            if relative <= self._gap or absolute <= self._absolute_gap:
                status = Status.OPTIMAL
            said = f"gaplimit, at a gap of {min(relative, absolute):.1e}"
        x = np.array([model.getVal(variable) for variable in self._x]) if model.getNSols() else None
        bound = model.getDualbound()
        return Claim(
            status,
            said,
            x,
            iterations=model.getNNodes(),
            bound=None if model.isInfinity(abs(bound)) else bound,
            options=self._chosen,
        )

    def version(self) -> str:
        from pyscipopt import Model

        return f"{super().version()}, SCIP {Model().version()}"
