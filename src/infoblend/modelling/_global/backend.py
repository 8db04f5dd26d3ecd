"""The backend `branch-and-bound`: a global optimum of a bounded polynomial program."""

import math
from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.checks import known_keys, real, whole
from infoblend._common.clock import Clock
from infoblend._common.errors import InputError, Interrupted
from infoblend._common.text import counted
from infoblend._common.workers.resources import Resources
from infoblend.modelling._exact.box import enclosing_box, provable_box, refuse_unlimited
from infoblend.modelling._exact.statement import statement_of
from infoblend.modelling._global.boxes import DenseProgram
from infoblend.modelling._global.incumbent import Incumbent
from infoblend.modelling._global.spatial import SpatialSearch
from infoblend.modelling._global.tree import branch_and_bound
from infoblend.modelling._hierarchy.standard_form import standard_form
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.solution import Claim, Status
from infoblend.modelling._solving.backend import Backend, Options

_GAP = 1e-4
_MOST_VARIABLES, _MOST_ROWS, _MOST_ENTRIES = 300, 2_000, 2e7
_MORE_STARTS = 30


class BranchAndBound(Backend):
    """Its own options are `gap` and `workers`."""

    kinds = ("qcqp",)
    features = ("integers",)
    is_global = certifies = True

    def load(self, program: Program, options: Options) -> None:
        known_keys(options.native, ("gap", "workers"))
        self._gap = real(options.native.get("gap", options.gap or _GAP), "gap", positive=True)
        self._workers = whole(options.native.get("workers", 1), "workers", 1, 1024)
        size, rows = program.size, program.cones.rows + len(program.quadratics)
        entries = len(program.quadratics) * size**2
        if size > _MOST_VARIABLES or rows > _MOST_ROWS or entries > _MOST_ENTRIES:
            raise InputError(
                f"branch-and-bound works on dense matrices, and {program} is too large. It takes "
                f"{_MOST_VARIABLES} variables, {_MOST_ROWS:,} rows, and {_MOST_ENTRIES:,.0f} "
                "entries in the quadratics' matrices. Use scip, or modelling.relax for a bound."
            )
        self._program, self._options = program, options

    def run(self) -> Claim:
        program, options = self._program, self._options
        clock, proving = (
            Clock(options.time_limit, options.progress),
            options.certificate is not None,
        )
        # Only a proof needs a file's exact decimals, which a copy of the program lacks.
        self._statement = statement_of(program if proving else replace(program))
        statement, columns = self._statement, self._statement.variables
        box, _ = provable_box(program, statement, enclosing_box(program, statement), None)
        if (box[0] > box[1])[columns].any():
            box = np.nan_to_num(box[0], neginf=-1e300), np.nan_to_num(box[1], posinf=1e300)
            return self._claim(box, None, None, "the ranges of the variables conflict")
        unlimited = replace(program, limits=None)  # they are not imposed, so they may be false
        form = standard_form(unlimited, statement.unlifted(), box)
        best = Incumbent(unlimited, form, columns, self._gap)
        best.search_at_random()
        if not np.isfinite(box[1] - box[0])[columns].all():
            best.search_at_random(_MORE_STARTS if best.x is None else 1)
            box, _ = provable_box(program, statement, box, None if best.x is None else best.cutoff)
            refuse_unlimited(program, columns, box, "branch-and-bound")
        ends = np.array(box)[:, columns]
        search = SpatialSearch(DenseProgram.of(statement, ends), ends, best, clock, proving=proving)
        try:
            branch_and_bound(search.tree, search, Resources(workers=self._workers), clock)
        except KeyboardInterrupt:
            self._options = replace(options, certificate=None)
            lost = ", with no certificate written" * proving
            raise Interrupted(self._claim(box, best, search, "interrupted" + lost)) from None
        ending = "out of time" if clock.expired else "a box is too small to split"
        return self._claim(box, best, search, ending)

    def version(self) -> str:
        from infoblend import __version__

        return f"infoblend {__version__}"

    def _claim(
        self,
        box: tuple[Array, Array],
        best: Incumbent | None,
        search: SpatialSearch | None,
        ending: str,
    ) -> Claim:
        """`ending` says why it stopped, if the gap is still open."""
        program, x, cells = self._program, best.x if best else None, search.solved if search else 0
        gain = -math.inf if search is None else search.tree.bound
        if best is not None:  # a point that is feasible within a tolerance may lie in no cell
            gain = max(gain, best.gain)
        if gain == -math.inf:
            status, ending = Status.INFEASIBLE, "no cell holds a point" if search else ending
        elif best is not None and gain <= best.enough:
            status, ending = Status.OPTIMAL, f"the gap is within {self._gap:g}"
        else:
            status = Status.INACCURATE if "split" in ending else Status.TIME_LIMIT
        bound = -program.sign * gain
        if (path := self._options.certificate) is not None and gain < math.inf:
            from infoblend.modelling._exact.certificates import write_certificate  # slow to import

            loss = 0.01 * self._gap * (best.unit if best and best.unit else abs(gain))
            tree = {"tree": list(search.steps(loss)) if search else []}
            cutoff = best.cutoff if best and x is not None else None
            bound = write_certificate(path, program, self._statement, box, cutoff, x, tree)
        used = {"gap": self._gap, "workers": self._workers}
        return Claim(
            status, f"{ending}, after {counted(cells, 'cell')}", x, None, cells, bound, used
        )
