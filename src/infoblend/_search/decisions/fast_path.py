"""The active-set methods, run on batches of a centred problem's programs."""

from dataclasses import dataclass, replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend._problem.risk import Risk
from infoblend._search.decisions.active_set import BlockPivoting, PrimalActiveSet
from infoblend._search.decisions.centred import CentredProblem, PrimalDual
from infoblend._search.decisions.face_systems import Curvature
from infoblend._search.decisions.working_sets import (
    EqualityForm,
    WorkingSets,
    with_artificials,
    without_artificials,
)

# Beyond these numbers of rows, dense face systems lose to a sparse solver.
_MOST_ROWS, _MOST_SPARSE_ROWS = 100, 40
_SPARSE = 0.25  # the share of entries that are not zero
_BATCH_ENTRIES = 150_000  # about what stays in a processor's cache
_BLOCK_PIVOTING_FROM = 60  # variables


@dataclass(frozen=True, eq=False)
class FastPath:
    """The active-set methods on one problem, with a feasible face to `start` from."""

    form: EqualityForm
    start: WorkingSets

    @staticmethod
    def for_problem(centred: CentredProblem) -> "FastPath | None":
        """Run phase one. None if the problem has too many rows, or no point is found."""
        rows = len(centred.rhs)
        sparse = centred.constraints.structural.nnz < _SPARSE * rows * centred.size
        if rows > (_MOST_SPARSE_ROWS if sparse else _MOST_ROWS):
            return None
        form, face, cost = with_artificials(centred)
        with np.errstate(all="ignore"):
            found = PrimalActiveSet(form, face, cost[None], 1.0, None).solve()[0][0]
        feasible = without_artificials(form, face, cost) if found else None
        return None if feasible is None else FastPath(*feasible)

    def restore(self, face: WorkingSets, answer: PrimalDual) -> None:
        """Take out the rounding that one answer's steps have left in its rows."""
        form, free = self.form, face.free[0][face.free[0] < len(self.form.centred.lower)]
        missed = form.rhs - face.z[0] @ form.columns
        face.z[0, free] += np.linalg.lstsq(form.columns[free].T, missed)[0]
        answer.points[0, free] = face.z[0, free] * form.centred.column_scales[free]

    def moved(self, centred: CentredProblem, face: WorkingSets, point: Array) -> "FastPath":
        """Start from this face, which is at `point` of the new centred problem."""
        z = face.z.copy()
        z[0, : len(point)] = point / centred.column_scales
        return FastPath(self.form.for_problem(centred), replace(face, z=z))

    def solve(
        self, faces: WorkingSets, costs: Array, cost_scale: float, risk: Risk
    ) -> tuple[PrimalDual, Array]:
        """Move the faces to their optima. Also says which rows the methods saw through."""
        form, centred, count = self.form, self.form.centred, len(costs)
        curvature = Curvature.of(risk, centred) if risk.alpha else None
        costs, finished = costs * centred.column_scales, np.zeros(count, bool)
        multipliers = np.zeros((count, len(form.rhs)))
        tangents = np.zeros((count, risk.covariance.root_rows if risk.alpha else 0))
        # Block pivoting pays where faces are curved and can be far larger than a vertex.
        wide = centred.size > max(_BLOCK_PIVOTING_FROM, 3 * len(form.rhs))
        curved = wide and risk.alpha > 0 and risk.covariance.root_rows >= centred.size
        chunk = max(4, _BATCH_ENTRIES // len(form.lower))
        for method in (BlockPivoting, PrimalActiveSet) if curved else (PrimalActiveSet,):
            pending = np.flatnonzero(~finished)
            for first in range(0, len(pending), chunk):
                rows = pending[first : first + chunk]
                part = faces[rows]
                with np.errstate(all="ignore"):  # a row that overflows just fails its check
                    solver = method(
                        form, part, costs[rows], cost_scale, curvature and curvature[rows]
                    )
                    finished[rows], multipliers[rows], tangents[rows] = solver.solve()
                faces[rows] = part
        points = faces.z[:, : len(centred.lower)] * centred.column_scales
        return PrimalDual(points, multipliers / centred.row_scales, tangents), finished
