"""The chain of reductions from a stated program to the one that a backend takes."""

import numpy as np

from infoblend.modelling._program.program import Program
from infoblend.modelling._reductions.balancing import balancing_factors
from infoblend.modelling._reductions.conic_form import QuadraticsAsCones
from infoblend.modelling._reductions.minimisation import Minimisation
from infoblend.modelling._reductions.pruning import Pruning
from infoblend.modelling._reductions.quadratic_form import ConesAsQuadratics
from infoblend.modelling._reductions.reduction import Chain
from infoblend.modelling._reductions.scaling import Scaling, equilibrate
from infoblend.modelling._reductions.standardising import Substitution, standardising


def presolve(program: Program, *, conic: bool = True, around: Substitution | None = None) -> Chain:
    """For a `conic` backend, or one that takes quadratics. `around` centres it on an answer."""
    chain = Chain(program)
    if around is not None or program.quadratics:
        chain.append(around or standardising(program))
    if program.quadratics and conic:
        chain.append(QuadraticsAsCones(centred=around is not None))
    elif program.cones.second_order and not conic:
        chain.append(ConesAsQuadratics())
    chain.append(_balanced(chain.reduced, equilibrate(chain.reduced)))
    chain.append(Minimisation(by_part=around is not None))
    chain.append(Pruning(chain.reduced))
    return chain


def _balanced(program: Program, scaling: Scaling) -> Scaling:
    if program.kind != "sdp" or program.start is None or program.dual_start is None:
        return scaling
    scaled = Minimisation().apply(scaling.apply(program))
    assert scaled.dual_start is not None
    slack = scaled.matrix @ scaled.start + scaled.constant
    factors = balancing_factors(program.constraints, slack, scaled.dual_start)
    return Scaling(scaling.rows * factors, scaling.columns)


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
