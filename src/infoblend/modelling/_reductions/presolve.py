"""The chain of reductions from a stated program to the one that a backend takes."""

from collections.abc import Collection

import numpy as np

from infoblend.modelling._program.program import Feature, Program
from infoblend.modelling._reductions.balancing import balancing_factors
from infoblend.modelling._reductions.conic_form import QuadraticsAsCones
from infoblend.modelling._reductions.epigraphs import epigraphs
from infoblend.modelling._reductions.minimisation import Minimisation
from infoblend.modelling._reductions.pruning import LARGEST_DENSE, Pruning
from infoblend.modelling._reductions.quadratic_form import ConesAsQuadratics
from infoblend.modelling._reductions.quadratic_objective import QuadraticObjective
from infoblend.modelling._reductions.reduction import Chain
from infoblend.modelling._reductions.scaling import Scaling, equilibrate
from infoblend.modelling._reductions.standardising import Substitution, standardising

# A solver that copes with dependent rows may still do better without, where finding them is cheap.
_CHEAP_DENSE = 100_000


def presolve(
    program: Program,
    features: Collection[Feature] = (),
    *,
    conic: bool = True,
    around: Substitution | None = None,
) -> Chain:
    """For a backend with these features, which is `conic` or takes quadratic constraints.

    It gets the form nearest to the stated one. `around` first centres that on an answer.
    """
    chain, folded = Chain(program), 0
    if conic and "quadratic_objective" in features:
        folded = len(epigraphs(program))
    is_unscaled = "unscaled" in features and around is None and program.scales is None
    is_unscaled &= folded == len(program.quadratics)
    if around is not None or (program.quadratics and not is_unscaled):
        chain.append(around or standardising(program))
    if folded:
        chain.append(QuadraticObjective())
    if conic and chain.reduced.quadratics:
        chain.append(QuadraticsAsCones(centred=around is not None))
    elif program.cones.second_order and not conic:
        chain.append(ConesAsQuadratics())
    if not is_unscaled:
        chain.append(_balanced(chain.reduced, equilibrate(chain.reduced)))
    # No dual point checks a bound on whole numbers, so tiny costs must not fall within a tolerance.
    chain.append(
        Minimisation(
            scaled=not is_unscaled or program.integers is not None, by_part=around is not None
        )
    )
    most_dense = _CHEAP_DENSE if "dependent_rows" in features else LARGEST_DENSE
    chain.append(Pruning(chain.reduced, 0 if is_unscaled else most_dense))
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
    if program.integers is not other.integers:
        return False
    if program.cones != other.cones or new.shape != old.shape:
        return False
    return new is old or (
        np.array_equal(old.indptr, new.indptr) and np.array_equal(old.indices, new.indices)
    )
