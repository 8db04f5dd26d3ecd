"""SCS, a first-order solver that reaches the largest semidefinite programs."""

from dataclasses import replace

import numpy as np

from infoblend.modelling import Backend, Claim, Cones, Options, Program
from infoblend_backends._endings import scs_ending
from infoblend_backends._options import whole_as_integers
from infoblend_backends._shared import upper_curvature

_OVER_RELAXATION = 1.8  # the default of 1.5 takes more iterations on moment relaxations
_WORTH_ADAPTING = 250  # iterations; in fewer, extrapolating or rescaling costs more than it saves

_SWITCHES = ("normalize", "adaptive_scale", "verbose")  # it refuses 0 and 1 for these


class Scs(Backend):
    kinds = ("lp", "socp", "sdp")
    features = ("quadratic_objective", "dependent_rows")
    requires = ("scs",)
    is_first_order = True
    install = "Install it with: pip install scs"

    def load(self, program: Program, options: Options) -> None:
        import scs
        from scipy import sparse

        self._rows = program.cones.rows
        if not self._rows:  # it needs one, so it gets 0 ≥ −1
            nothing = sparse.csr_array((1, program.size))
            program = replace(program, matrix=nothing, constant=np.ones(1), cones=Cones(0, 1))
        cones = program.cones
        # SCS stores the lower triangle by columns.
        self._order = np.arange(cones.rows)
        for order, rows in zip(cones.semidefinite, cones.semidefinite_rows(), strict=True):
            column, row = np.triu_indices(order)
            self._order[rows] = rows.start + row * (row + 1) // 2 + column
        matrix = (program.matrix[self._order] if cones.semidefinite else program.matrix).tocsc()
        matrix.data = -matrix.data
        settings = {
            "verbose": False,
            "eps_abs": options.tolerance,
            "eps_rel": options.tolerance,
            "eps_infeas": 1e-9,
            "time_limit_secs": options.time_limit or 0.0,
            # Its automatic choice, MKL where present, is quicker only on large systems.
            "linear_solver": "auto" if matrix.nnz > 1_000_000 else "qdldl",
            **_for_rough_answer(program, options.iterations),
            **whole_as_integers(options.native),
        }
        settings |= {
            name: bool(settings[name]) for name in _SWITCHES if settings.get(name) in (0, 1)
        }
        data = {"A": matrix, "b": program.constant[self._order], "c": program.objective}
        self._solver = scs.SCS(
            data if program.curvature is None else data | {"P": upper_curvature(program)},
            {
                "z": cones.zero,
                "l": cones.nonnegative,
                "q": list(cones.second_order),
                "s": list(cones.semidefinite),
            },
            **settings,
        )
        self._program, self._options, self._settings = program, options, settings

    def update(self, program: Program, options: Options) -> None:
        if options == self._options and np.array_equal(
            program.matrix.data, self._program.matrix.data
        ):
            self._solver.update(b=program.constant[self._order], c=program.objective)
            self._program = program
        else:
            self.load(program, options)

    def run(self) -> Claim:
        program, start = self._program, {}
        if program.start is not None and program.dual_start is not None:
            slack = program.matrix @ program.start + program.constant
            start = {
                "x": program.start,
                "y": program.dual_start[self._order],
                "s": slack[self._order],
            }
        result = self._solver.solve(**start)
        status, said = scs_ending(result)
        dual = np.empty(len(self._order))
        dual[self._order] = result["y"]
        return Claim(
            status,
            said,
            result["x"],
            dual[: self._rows],
            result["info"]["iter"],
            options=self._settings,
        )

    def memory(self, program: Program) -> float:
        return super().memory(program) + 600.0 * (program.size + program.cones.rows)


def _for_rough_answer(program: Program, iterations: int | None) -> dict[str, float]:
    if iterations is None:
        return {}
    settings = {"alpha": _OVER_RELAXATION, "max_iters": iterations}
    if program.dual_start is not None:  # presolve has scaled the rows for this start already
        settings |= {"normalize": False, "scale": 0.5}
        if iterations < _WORTH_ADAPTING:
            settings |= {"adaptive_scale": False, "acceleration_lookback": 0}
    return settings
