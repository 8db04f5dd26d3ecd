"""The reductions that every program goes through last: scaling, and dropping what is redundant."""

import numpy as np

from infoblend._common.arrays import Array, largest
from infoblend.modelling._program.program import Program, finite_program
from infoblend.modelling._program.solution import Claim
from infoblend.modelling._reductions.balancing import balancing_factors
from infoblend.modelling._reductions.minimisation import Minimisation, modest_cost
from infoblend.modelling._reductions.pruning import Pruning
from infoblend.modelling._reductions.reduction import Chain
from infoblend.modelling._reductions.scaling import Scaling, equilibrate


class Presolved(Chain):
    """Scaling, minimisation and pruning. Residuals are measured before the last, in `scaled`."""

    def __init__(self, program: Program) -> None:
        super().__init__(finite_program(program))
        self._scaling, self._minimisation = equilibrate(self.original), Minimisation()
        self.append(self._scaling)
        self.append(self._minimisation)
        scaled = self.reduced
        if scaled.kind == "sdp" and scaled.start is not None and scaled.dual_start is not None:
            slack = scaled.matrix @ scaled.start + scaled.constant
            factors = balancing_factors(program.constraints, slack, scaled.dual_start)
            self.steps[0] = Scaling(self._scaling.rows * factors, self._scaling.columns)
            self.apply(self.original)
        self.append(Pruning(self.reduced))

    @property
    def original(self) -> Program:
        return self.programs[0]

    @property
    def scaled(self) -> Program:
        return self.programs[2]

    def refresh(self, program: Program) -> bool:
        """Take new numbers for the same structure, keeping the scaling. False if it differs."""
        if same := has_structure_of(program, self.original):
            self.apply(finite_program(program))
        return same

    def unscale(self, claim: Claim) -> Claim:
        """A claim about `scaled` as one about `original`."""
        return self.steps[0].invert(self._minimisation.invert(claim))

    def objective_size(self, x: Array) -> float:
        """The size of the objective's terms at an original point, in the scaled program's units."""
        return float(np.abs(self.original.objective) @ np.abs(x)) / self._minimisation.unit

    def objective_scale(self, objective: float) -> float:
        """What a tolerance on an original objective is a share of: its size without the constant,
        plus a modest cost in case that is zero. A large cost that is never paid does not count."""
        modest = self._minimisation.unit * modest_cost(self.scaled.objective, self.scaled)
        return modest + abs(objective - self.original.offset)

    def objective_doubt(self, objective: float) -> float:
        """Roughly how far a residual of 1 can move an original objective."""
        steepest = self._minimisation.unit * max(largest(self.scaled.objective), 1.0)
        return steepest + abs(objective - self.original.offset)


def has_structure_of(program: Program, other: Program) -> bool:
    """Whether two conic programs differ only in their numbers."""
    new, old = program.matrix, other.matrix
    if program.quadratics or other.quadratics or program.scales is not other.scales:
        return False
    if program.cones != other.cones or new.shape != old.shape:
        return False
    return new is old or (
        np.array_equal(old.indptr, new.indptr) and np.array_equal(old.indices, new.indices)
    )
