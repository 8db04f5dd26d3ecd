"""A problem's own numbers, as a certificate states them and as the checker reads them."""

from typing import Any

import numpy as np

from infoblend._common.errors import InputError
from infoblend._problem.arguments.blend_set import polytope_of
from infoblend._problem.blends.polytopes import Polyhedral
from infoblend._problem.blends.sets import Mixtures
from infoblend._problem.covariance import StructuredCovariance
from infoblend._problem.polytope import Polytope
from infoblend._problem.problem import Problem, belief_of, noise_of

_SAME = 1e-10  # relative; a belief that is fitted to data differs this little between machines


def statement_of(problem: Problem) -> dict[str, Any]:
    covariance, spread = belief_of(problem).covariance, {}
    if isinstance(covariance, StructuredCovariance) and not len(covariance.gains):
        spread["factors"] = covariance.loadings.tolist()
        spread["diagonal"] = covariance.specific.tolist()
    else:
        spread["covariance"] = covariance.matrix().tolist()
    return {
        "sense": problem.sense,
        "mean": problem.mean.tolist(),
        **spread,
        "alpha": problem.alpha,
        "noise_variance": noise_of(problem),
        "constraints": _polytope(problem.constraints),
        "blends": _blends(problem),
    }


def first_difference(ours: Any, theirs: Any, name: str = "problem") -> str | None:
    """The key under which two statements differ by more than rounding, if they do."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        keys = {**ours, **theirs}
        return next(
            filter(None, (first_difference(ours.get(k), theirs.get(k), k) for k in keys)), None
        )
    if ours == theirs:
        return None
    if name not in ("mean", "covariance", "noise_variance", "alpha") or None in (ours, theirs):
        return name
    ours, theirs = np.array(ours, float), np.array(theirs, float)
    sizes = np.abs(ours)
    if name == "covariance":
        sizes = np.sqrt(np.outer(sizes.diagonal(), sizes.diagonal()))
    same = ours.shape == theirs.shape and (np.abs(ours - theirs) <= _SAME * sizes).all()
    return None if same else name


def _blends(problem: Problem) -> dict[str, Any]:
    """A limit on the number of parts is left out, which only adds blends."""
    blends = problem.measurements.without_max_parts()
    if (menu := blends.enumerated()) is not None:
        return {"set": "menu", "menu": menu.tolist()}
    if blends.unit_length:
        return {"set": blends.name}
    if isinstance(blends, Mixtures):
        return {"set": "polytope", **_polytope(polytope_of(blends, problem.variables))}
    if isinstance(blends, Polyhedral):
        return {"set": "polytope", **_polytope(blends.polytope)}
    raise InputError(f"there are no certificates for the measurement set {blends.name}.")


def _polytope(polytope: Polytope) -> dict[str, Any]:
    equal, below = polytope.equalities, polytope.inequalities
    finite = np.isfinite(below.rhs)
    return {
        "A_eq": equal.matrix.toarray().tolist(),
        "b_eq": equal.rhs.tolist(),
        "A_ub": below.matrix.toarray()[finite].tolist(),
        "b_ub": below.rhs[finite].tolist(),
        "lower": [low if np.isfinite(low) else None for low in polytope.lower.tolist()],
        "upper": [high if np.isfinite(high) else None for high in polytope.upper.tolist()],
    }
