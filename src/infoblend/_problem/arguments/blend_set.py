"""How users state a set of blends, and the way from that to the set itself, and back."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from infoblend._common.arrays import MatrixLike, VectorLike, frozen
from infoblend._common.checks import real, whole
from infoblend._common.errors import InputError, unknown, wrong_kind
from infoblend._common.labels import Labelled, Names
from infoblend._common.results import INTERCEPT
from infoblend._problem import inputs
from infoblend._problem.arguments.polytope import checked_polytope, stated_limits, with_constant
from infoblend._problem.blends.few_parts import FewParts
from infoblend._problem.blends.part_choice import Conic
from infoblend._problem.blends.polytopes import Polyhedral
from infoblend._problem.blends.sets import (
    Listed,
    MeasurementSet,
    Mixtures,
    NonNegative,
    Sphere,
    WithIntercept,
)
from infoblend._problem.polytope import Polytope


@dataclass(frozen=True, eq=False)
class Mixture:
    """Blends that are non-negative and sum to 1.

    Attributes:
        lower: The least share of each part: a number, a list, or some by name.
        upper: The greatest share of each part.
        rules: Further limits in words, such as `"hardener >= 0.3 resin"`.

    Examples:
        >>> import infoblend as ib
        >>> problem = ib.example("drug", n=3).replace(measurements=ib.Mixture(upper=0.5))
        >>> ib.suggest(problem).u.round(2)
        array([0.5, 0. , 0.5])
    """

    lower: VectorLike | None = 0.0
    upper: VectorLike | None = 1.0
    rules: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Menu:
    """A list of permitted blends, which are measured as given.

    Attributes:
        blends: One blend in each row. The rows' labels, if any, name the items.
        repeats: If false, an item that has been measured or planned is not suggested again.

    Examples:
        >>> import infoblend as ib
        >>> menu = ib.Menu({"first": [1, 0, 0], "last": [0, 0, 1]})
        >>> ib.suggest(ib.example("drug", n=3).replace(measurements=menu)).item
        'last'
    """

    blends: MatrixLike
    repeats: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class BlendPolytope:
    """Blends within linear limits, which must leave no entry free to grow without end.

    Attributes:
        lower: The least of each entry: a number, a list, or some by name. 0 by default.
        upper: The most of each entry. None by default.
        rules: Limits in words, such as `"resin + hardener = 100"`.
        A_ub: With `b_ub`, the rows of A_ub·u ≤ b_ub.
        b_ub: Their right-hand sides.
        A_eq: With `b_eq`, the rows of A_eq·u = b_eq.
        b_eq: Their right-hand sides.

    Examples:
        >>> import infoblend as ib
        >>> doses = ib.BlendPolytope(upper=2, rules=["drug1 + drug2 + drug3 <= 3"])
        >>> ib.suggest(ib.example("drug", n=3).replace(measurements=doses)).u.round(2)
        array([1., 0., 2.])
    """

    lower: VectorLike | None = None
    upper: VectorLike | None = None
    rules: Sequence[str] = ()
    A_ub: MatrixLike | None = None
    b_ub: VectorLike | None = None
    A_eq: MatrixLike | None = None
    b_eq: VectorLike | None = None


SetName: TypeAlias = Literal["sphere", "nonnegative", "mixture", "feasible"]
Measurements: TypeAlias = SetName | Mixture | Menu | BlendPolytope | MeasurementSet


def checked_measurements(
    given: object, max_parts: int | None, constraints: Polytope, *, intercept: bool
) -> MeasurementSet:
    """The set that was stated. `constraints` are the decision's, still without the intercept."""
    names = constraints.variables
    if isinstance(given, MeasurementSet):
        given, limit = stated_measurements(given, len(names), None)
        max_parts = limit if max_parts is None else max_parts
    blends = _plain_set(given, constraints)
    if max_parts is not None:
        if isinstance(blends, Listed):
            raise InputError("max_parts is not for a menu. Take the larger blends off the menu.")
        max_parts = whole(max_parts, "max_parts", 1, 10**9)
    limit = max_parts if max_parts is not None and max_parts < len(names) else None
    if intercept and not blends.unit_length:
        blends, names = _with_intercept(blends, names), (*names, INTERCEPT)
        limit = limit and limit + 1
    limited = FewParts(blends, limit, names) if limit and isinstance(blends, Conic) else blends
    return WithIntercept(limited) if intercept and blends.unit_length else limited


def stated_measurements(
    blends: MeasurementSet, size: int, names: Names | None
) -> tuple[Any, int | None]:
    """`measurements` and `max_parts` for the first `size` variables, labelled with `names`."""
    if isinstance(blends, WithIntercept):
        return stated_measurements(blends.inner, size, names)
    if isinstance(blends, FewParts):
        stated = stated_measurements(blends.whole, size, names)[0]
        return stated, blends.max_parts - (blends.size - size)
    if isinstance(blends, Listed) and blends.are_the_choices:
        return "feasible", None
    if isinstance(blends, Listed):
        rows: Any = Labelled(blends.items[:, :size], blends.names, names)
        return Menu(rows, blends.repeats), None
    if isinstance(blends, Mixtures):
        sides: list[Any] = [Labelled(side, names) for side in (blends.lower, blends.upper)]
        return Mixture(*sides), None
    if isinstance(blends, Polyhedral) and blends.name != "feasible":
        limits = stated_limits(blends.polytope, size, names)
        if blends.name == "mixture":
            return Mixture(limits["lower"], limits["upper"], limits["rules"]), None
        return BlendPolytope(**limits), None
    return blends.name, None


def is_one_each(given: object) -> bool:
    """Whether this is a list or a table, and not one number."""
    return isinstance(given, Labelled | Collection) and not (
        isinstance(given, str) or getattr(given, "ndim", 1) == 0
    )


def with_noise_and_cost(blends: MeasurementSet, noise: Any, cost: Any) -> dict[str, Any]:
    """Make a problem's attributes. One number is the problem's, and one for each item a menu's."""
    stated: dict[str, Any] = {}
    for key, own, given in (("noise_variance", "noises", noise), ("cost", "costs", cost)):
        check = partial(real, positive=key != "cost", least=0.0)
        if not is_one_each(given):
            stated[key] = None if given is None else check(given, key)
        elif isinstance(blends, Listed):
            values = inputs.vector(given, blends.names, f"measurement.{key}")
            for name, value in zip(blends.names, values.tolist(), strict=True):
                check(value, f"the {key} of {name!r}")
            each: dict[str, Any] = {own: frozen(values)}
            stated[key], blends = None, replace(blends, **each)
        else:
            raise InputError(f"{key} must be one number, unless the blends are a menu.")
    return stated | {"measurements": blends}


def stated_noise_and_cost(blends: MeasurementSet) -> dict[str, Any]:
    """The arguments that have one number for each item, by the items' names."""
    if not isinstance(blends, Listed):
        return {}
    own = {"noise_variance": blends.noises, "cost": blends.costs}
    return {
        key: dict(zip(blends.names, values.tolist(), strict=True))
        for key, values in own.items()
        if values is not None
    }


def polytope_of(blends: Mixtures, names: Names, rules: Sequence[str] = ()) -> Polytope:
    whole_batch = {"A_eq": np.ones(len(names)), "b_eq": {"the parts sum to 1": 1.0}}
    stated = {"lower": blends.lower, "upper": blends.upper, "rules": rules, **whole_batch}
    return checked_polytope(names, stated, "measurement.")


def _plain_set(given: object, constraints: Polytope) -> MeasurementSet:
    names = constraints.variables
    if not isinstance(given, str | Menu | Mixture | BlendPolytope):
        raise wrong_kind("measurements", "a set's name, Mixture, Menu or BlendPolytope", given)
    match given:
        case Menu():
            return _listed(given, names)
        case Mixture():
            return _mixtures(given, names)
        case BlendPolytope():
            return Polyhedral(checked_polytope(names, vars(given), "measurement."), "polytope")
        case "sphere":
            return Sphere()
        case "nonnegative":
            return NonNegative()
        case "mixture":
            return _mixtures(Mixture(), names)
        case "feasible":
            return Polyhedral(constraints, "feasible")
        case "menu":
            raise InputError("a menu needs its blends: give measurement.menu, or Menu(blends).")
        case "polytope":
            raise InputError("a polytope needs its limits: pass BlendPolytope(upper=…, rules=…).")
    raise unknown("measurement set", given, [*get_args(SetName), "polytope", "menu"])


def _with_intercept(blends: MeasurementSet, names: Names) -> MeasurementSet:
    if isinstance(blends, Listed):
        items = np.column_stack([blends.items, np.ones(len(blends.items))])
        return replace(blends, items=frozen(items))
    assert isinstance(blends, Polyhedral | Mixtures)
    polytope = blends.polytope if isinstance(blends, Polyhedral) else polytope_of(blends, names)
    return Polyhedral(with_constant(polytope, INTERCEPT), blends.name)


def _mixtures(given: Mixture, names: Names) -> MeasurementSet:
    lower = inputs.vector(given.lower, names, "measurement.lower", default=0.0)
    upper = inputs.vector(given.upper, names, "measurement.upper", default=1.0)
    for j in np.flatnonzero((lower < 0) | (lower > upper) | (upper > 1))[:1]:
        raise InputError(
            f"measurement limits of {names[j]!r} are {lower[j]:g} and {upper[j]:g}. "
            "They are fractions: make 0 ≤ lower ≤ upper ≤ 1."
        )
    if lower.sum() > 1 + 1e-12 or upper.sum() < 1 - 1e-12:
        raise InputError(
            f"no mixture sums to 1: measurement.lower sums to {lower.sum():g} and "
            f"measurement.upper to {upper.sum():g}. Widen the limits."
        )
    blends = Mixtures(frozen(lower), frozen(upper))
    return Polyhedral(polytope_of(blends, names, given.rules), "mixture") if given.rules else blends


def _listed(given: Menu, names: Names) -> Listed:
    rows, labels = inputs.row_matrix(given.blends, names, "measurement.menu")
    if rows.shape[0] == 0:
        raise InputError("measurement.menu is empty. List at least one blend.")
    for i in np.flatnonzero(np.diff(rows.indptr) == 0)[:1]:
        raise InputError(f"measurement.menu: blend {i + 1} is all zeros. Remove it.")
    labels = labels or tuple(f"item {i + 1}" for i in range(rows.shape[0]))
    labels = inputs.distinct_names(labels, "measurement.menu")
    return Listed(frozen(rows.toarray()), labels, bool(given.repeats))
