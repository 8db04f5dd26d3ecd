"""Call a user's family, and keep only the constraints that rounding has left intact.

A constraint that the polytope's equalities imply cancels to mere rounding error, which a solver
would scale up and obey. So the family is called again on slightly disturbed forms, and whatever
changes much is left out. Leaving a constraint out is always safe.
"""

from collections.abc import Iterable
from functools import wraps

import numpy as np

from infoblend._common.errors import InputError, wrong_kind
from infoblend._formulations.lifting.moments import (
    Family,
    Moments,
    NoRealDirectionError,
    disturbed,
    for_real_blends,
)
from infoblend.modelling._language.expressions import Affine, Constraint, entry_sizes

_AT_OPTIMUM = "holds_at_optimum"
_DISTURBANCE = 1e-12  # relative; ten thousand times rounding
_INTACT = 1e-3  # a constraint that this changes by less is right to about seven digits


def at_optimum(family: Family) -> Family:
    """Declare that a family need only hold where each outcome's decision is optimal.

    It must hold for every permitted blend, with a best decision for that blend and outcome. It is
    then checked on such decisions alone.

    Args:
        family: A function of `Moments`.

    Returns:
        The declared family. Use this as a decorator.

    Examples:
        >>> import infoblend as ib
        >>> from infoblend.families import at_optimum, check_family
        >>> @at_optimum
        ... def spends_it_all(m):
        ...     return [m.x.sum() >= 1]
        >>> problem = ib.Problem([9, 9], std=1, noise_variance=1, A_ub=[1, 1], b_ub=1)
        >>> check_family(spends_it_all, problem)[0].outcome
        'passed'
    """
    if not callable(family):
        raise wrong_kind("family", "a function", family)

    @wraps(family)
    def declared(m: Moments) -> Iterable[Constraint] | Constraint:
        _ = m.direction  # only a real blend has optimal decisions
        return family(m)

    vars(declared)[_AT_OPTIMUM] = True
    return declared


def is_at_optimum(family: Family) -> bool:
    return hasattr(family, _AT_OPTIMUM)


def user_constraints(name: str, family: Family, m: Moments) -> list[Constraint]:
    m = for_real_blends(m)
    shadows = _called(name, family, disturbed(m, _DISTURBANCE))
    constraints = _called(name, family, m)
    if [_layout(one) for one in shadows] != [_layout(one) for one in constraints]:
        raise InputError(f"the family {name!r} must return the same constraints on each call.")
    kept = []
    for constraint, shadow in zip(constraints, shadows, strict=True):
        rows = constraint.expression
        assert isinstance(rows, Affine)
        size, change = entry_sizes(rows), entry_sizes(rows - shadow.expression)
        if constraint.cone == "semidefinite":
            if change.max() < _INTACT * size.max():
                kept.append(constraint)
        elif constraint.cone == "second_order":
            intact = change.max(axis=1) < _INTACT * size.max(axis=1)
            kept.append(Constraint(constraint.cone, rows[intact]))
        else:
            intact = np.asarray(change < _INTACT * size)
            kept.append(constraint if intact.all() else Constraint(constraint.cone, rows[intact]))
    return kept


def _called(name: str, family: Family, m: Moments) -> list[Constraint]:
    try:
        with np.errstate(invalid="ignore"):  # a NaN gets its own error below
            stated = family(m)
        constraints = list(stated) if isinstance(stated, Iterable) else [stated]
    except NoRealDirectionError:
        raise
    except Exception as error:
        raise InputError(f"the family {name!r} failed: {type(error).__name__}: {error}") from error
    for one in constraints:
        if not (isinstance(one, Constraint) and isinstance(one.expression, Affine)):
            kind = "a quadratic one" if isinstance(one, Constraint) else type(one).__name__
            raise InputError(
                f"the family {name!r} must return a list of linear, norm or psd constraints on "
                f"the moments, such as [m.xx >= 0], not {kind}."
            )
        if not np.isfinite(entry_sizes(one.expression)).all():
            cause = " In a tail, m.t is infinite." if np.isinf(m.t) else ""
            raise InputError(f"the family {name!r} holds a number that is not finite.{cause}")
    return constraints


def _layout(constraint: Constraint) -> tuple[str, tuple[int, ...]]:
    assert isinstance(constraint.expression, Affine)
    return constraint.cone, constraint.expression.shape
