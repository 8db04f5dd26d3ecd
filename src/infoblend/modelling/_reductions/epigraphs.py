"""Variables that only stand for a quadratic term of the objective."""

from dataclasses import replace

import numpy as np

from infoblend._common.arrays import Array
from infoblend.modelling._program.parts import LIFTED, OBJECTIVE
from infoblend.modelling._program.program import Program
from infoblend.modelling._program.quadratics import expansion_at


def epigraphs(program: Program) -> dict[int, int]:
    """For each quadratic that is an epigraph, its variable.

    Such a variable is linear in one inequality and in no other constraint, and the objective
    pushes it against that inequality. So the inequality holds with equality at any optimum.
    """
    if not program.quadratics:
        return {}
    uses = np.bincount(program.matrix.indices, minlength=program.size)
    for one in program.quadratics:
        uses[np.flatnonzero(one.linear)] += 1
        uses[one.matrix.row] += 2
    if program.integers is not None:
        uses[program.integers] += 2
    found = {}
    for number, one in enumerate(program.quadratics):
        pushed = np.flatnonzero((uses == 1) & (program.sign * program.objective * one.linear > 0))
        if len(pushed) and not one.equality:
            found[number] = int(pushed[-1])
    return found


def on_epigraphs(program: Program, x: Array) -> Array:
    """The point with each such variable at the value that it stands for."""
    x = x.copy()
    for number, column in epigraphs(program).items():
        one, x[column] = program.quadratics[number], 0.0
        x[column] = -expansion_at(one, x)[0] / one.linear[column]
    return x


def with_whole_start(program: Program) -> Program:
    """A user's start may leave out the variables that the builder added."""
    added = sum(part.size for part in program.variables if part.name in (OBJECTIVE, LIFTED))
    if program.start is None or np.shape(program.start) != (program.size - added,) or not added:
        return program
    x = np.append(program.start, np.ones(added))
    lifted = (
        [p.start for p in parts if p.name == LIFTED]
        for parts in (program.variables, program.constraints)
    )
    for column, row in zip(*lifted, strict=False):
        one = program.quadratics[row - program.cones.rows]
        x[column] -= expansion_at(one, x)[0] / one.linear[column]
    return replace(program, start=on_epigraphs(program, x))
