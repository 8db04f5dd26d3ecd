"""Constraint screening: leave out those that are inactive at a warm start.

Zero is a multiplier for any of them, so the smaller program's dual point serves the whole one.
Whatever its solution breaks is active at the next start, and comes back.
"""

from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend.modelling._program.program import Program

_NO_MULTIPLIER = 1e-4  # of the largest in its part
_NEAR = 0.25  # of the mean slack in its part; a cone as near as this to binding stays in
_FEW = 30  # a part with no more cones than this is not worth thinning


def screened(program: Program) -> tuple[Program, Array]:
    """The smaller program, and a mask of the rows that it keeps."""
    cones, keep = program.cones, np.ones(program.cones.rows, bool)
    if program.start is None or program.dual_start is None:
        return program, keep
    values, parts = program.matrix @ program.start + program.constant, []
    start = size = 0
    for part in program.constraints:
        width = part.shape[1] if part.kind == "second_order" else 1
        if part.kind in ("nonnegative", "second_order") and part.size > _FEW * width:
            rows = values[part.span].reshape(-1, width)
            slacks = rows[:, 0] - np.linalg.norm(rows[:, 1:], axis=1)
            multipliers = program.dual_start[part.span][::width]
            far = slacks > _NEAR * np.abs(slacks).mean()
            inactive = far & (multipliers <= _NO_MULTIPLIER * multipliers.max())
            keep[part.span] = np.repeat(~inactive, width)
        start, size = start + size, int(keep[part.span].sum())
        shape = part.shape if size == part.size else (size // width, width)
        parts.append(replace(part, start=start, size=size, shape=shape))
    heads = [rows.start for rows in cones.second_order_rows()]
    smaller = replace(
        cones,
        nonnegative=int(keep[cones.zero : cones.linear].sum()),
        second_order=tuple(np.array(cones.second_order, int)[keep[heads]].tolist()),
    )
    return replace(
        program,
        matrix=program.matrix[keep],
        constant=program.constant[keep],
        cones=smaller,
        dual_start=program.dual_start[keep],
        constraints=tuple(parts),
    ), keep
