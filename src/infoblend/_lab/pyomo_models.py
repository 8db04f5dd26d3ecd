"""A problem straight from a Pyomo model."""

import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from infoblend._common.errors import InputError, listing, wrong_kind
from infoblend._lab.pyomo_parameters import doubted, parameters_in, shared_parameters, totals_of
from infoblend._problem.problem import Problem, with_background
from infoblend.modelling._formats.linear_model import (
    Column,
    LinearModel,
    Row,
    as_arrays,
    unsupported,
)
from infoblend.modelling._language.operands import ModellingWarning

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def from_pyomo(model: "ConcreteModel", *, std: Mapping[str, float] | None = None) -> Problem:
    """The problem that a linear Pyomo model states, with the model's own names.

    The costs become the mean, with no uncertainty until `std` or `replace` gives some. Only active
    constraints count. A fixed variable is a constant, and one that nothing uses is left out.
    What may be a slip, such as a variable fixed outside its bounds, gets a warning and a note.

    Args:
        model: A concrete model or a block, of `pyomo.environ` or `pyomo.kernel`, with at most
            one active objective.
        std: By name, the standard deviations of mutable parameters of the objective, such as
            `{"price[gas]": 6}`. Each becomes a variable, for the total that it multiplies, so that
            blends and results are of the parameters themselves.

    Returns:
        A problem with the model's variables, constraints, sense and constant.

    Raises:
        InputError: If a part of the model is nonlinear or of another kind than a
            constraint, or a parameter has no value. The message names it.

    Examples:
        >>> import infoblend as ib
        >>> import pyomo.environ as pyo
        >>> model = pyo.ConcreteModel()
        >>> model.buy = pyo.Var(["steel", "scrap"], bounds=(0, 8))
        >>> model.cost = pyo.Objective(expr=2 * model.buy["steel"] + 3 * model.buy["scrap"])
        >>> model.demand = pyo.Constraint(expr=sum(model.buy.values()) >= 10)
        >>> problem = ib.from_pyomo(model)
        >>> problem.variables, ib.decide(problem).value
        (('buy[steel]', 'buy[scrap]'), 22.0)
    """
    linear, deviations, shared = _linear_model(model, {} if std is None else std)
    program = as_arrays(linear)
    problem = Problem(
        program.costs,
        std=[deviations.get(name, 0.0) for name in program.variables],
        sense=program.sense,
        variables=program.variables,
        offset=program.offset,
        **program.constraints,
    )
    for note in program.notes:
        warnings.warn(note, ModellingWarning, stacklevel=2)
    notes = (*problem.notes, *program.notes)
    if deviations:
        notes += (
            f"In a blend, {listing(deviations)} is the parameter itself. In a decision it is the "
            "total that the parameter multiplies.",
        )
    return with_background(problem, notes=notes, shared=shared)


def _linear_model(
    model: Any, std: object
) -> tuple[LinearModel, dict[str, float], dict[str, tuple[str, ...]]]:
    """Read the model, its doubted parameters' deviations, and which costs share any other."""
    import pyomo.environ as pyo

    _check_components(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise unsupported("several objectives", _names(objectives), "Deactivate all but one.")
    linear, used = LinearModel(), dict[str, Any]()
    costs: dict[str, float] = {}
    parameters = parameters_in(objectives[0].expr) if objectives else {}
    deviations, shared = doubted(std, parameters), dict[str, tuple[str, ...]]()
    for objective in objectives:
        costs, linear.offset = _terms(objective, objective.expr, used)
        if deviations:
            rest, totals = totals_of(
                objective.expr, {name: parameters[name] for name in deviations}
            )
            costs, linear.offset = _terms(objective, rest, used)
            for name, total in totals.items():
                terms, constant = _terms(objective, total, used)
                linear.rows.append(
                    Row(f"total of {name}", terms | {name: -1}, -constant, -constant)
                )
        if parameters.keys() - deviations.keys():
            shared = shared_parameters(objective.expr)
        linear.sense = "min" if objective.sense == pyo.minimize else "max"
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        terms, constant = _terms(constraint, constraint.body, used)
        lower, upper = _limits(constraint)
        linear.rows.append(Row(constraint.name, terms, lower - constant, upper - constant))
    if odd := [one for one in used.values() if _is_discrete(one) and not one.is_integer()]:
        raise unsupported("domains with gaps", _names(odd), "Use whole numbers.")
    for name in (*_names(model.component_data_objects(pyo.Var)), *used):  # in the declared order
        if name in used:
            linear.columns[name] = Column(costs.get(name, 0.0), *_limits(used[name]))
            linear.columns[name].integer = used[name].is_integer()
    for name in deviations:
        linear.columns[name] = Column(pyo.value(parameters[name]), -math.inf, math.inf)
    linear.notes += _doubts(model, used) + _doubted_in_constraints(model, deviations)
    return linear, deviations, {name: shared[name] for name in shared if name not in deviations}


def _doubted_in_constraints(model: Any, deviations: Mapping[str, float]) -> list[str]:
    import pyomo.environ as pyo

    rows = model.component_data_objects(pyo.Constraint, active=True) if deviations else ()
    found = {name for row in rows for name in parameters_in(row.expr) if name in deviations}
    note = f"Constraints are taken as certain, so there {listing(sorted(found))} keeps its value."
    return [note] if found else []


def _check_components(model: Any) -> None:
    import pyomo.environ as pyo

    if not hasattr(model, "component_data_objects"):
        cure = "For an LP or MPS file, use infoblend.load(path)."
        raise wrong_kind("model", "a Pyomo ConcreteModel", model, cure)
    if not hasattr(model, "parent_component"):  # the kernel has no abstract models
        from pyomo.core.kernel.sos import ISOS

        others = list(model.components(ISOS))
    elif not model.parent_component().is_constructed():
        raise InputError("the model is abstract. Pass model.create_instance(data).")
    else:
        read = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
        found = model.component_objects(active=True)
        others = [one for one in found if one.ctype not in read and _constrains(one)]
    if others:
        kinds = [f"{one.name} ({one.ctype.__name__})" for one in others]
        raise unsupported("components of this kind", kinds, "Transform or remove them.")


def _constrains(component: Any) -> bool:
    """Only what can be deactivated states anything; and a derivative, until it is discretised."""
    if component.ctype.__name__ in ("DerivativeVar", "Integral"):
        return True
    return hasattr(component, "deactivate") and any(one.active for one in component.values())


def _is_discrete(variable: Any) -> bool:
    domain = getattr(variable, "domain", None)
    return not variable.is_continuous() and str(domain) != "Any"


def _doubts(model: Any, used: dict[str, Any]) -> list[str]:
    """What Pyomo warns of as a model is made or written, and variables that are not its own."""
    import pyomo.environ as pyo

    notes, declared = [], list(model.component_data_objects(pyo.Var))
    for one in (one for one in declared if one.fixed and one.value is not None):
        lower, upper = _limits(one)
        if not lower <= one.value <= upper or (one.is_integer() and one.value % 1):
            notes.append(f"{one.name} is fixed at {one.value:g}, outside its bounds or its domain.")
    suffixes = model.component_objects(pyo.Suffix, active=True)
    if exported := [one.name for one in suffixes if one.direction & one.EXPORT and len(one)]:
        notes.append(f"Suffixes are not read, so these play no part: {listing(exported)}.")
    if hasattr(model, "model"):
        strays = [name for name, one in used.items() if one.model() is not model.model()]
        if strays:
            notes.append(
                f"These variables were deleted, or are another model's: {listing(strays)}."
            )
    return notes


def _terms(owner: Any, expression: Any, used: dict[str, Any]) -> tuple[dict[str, float], float]:
    from pyomo.core.expr import identify_variables
    from pyomo.repn import generate_standard_repn

    try:
        form = generate_standard_repn(expression, quadratic=True)
        float(form.constant + sum(form.linear_coefs))  # a complex number fails here
    except (ValueError, TypeError, ArithmeticError, AttributeError) as error:
        unset = [one for one in identify_variables(expression) if one.fixed and one.value is None]
        cause = f"{unset[0].name} is fixed, but has no value." if unset else error
        raise InputError(f"{owner.name} cannot be evaluated: {cause}") from error
    products = zip(form.quadratic_vars, form.quadratic_coefs, strict=True)
    if curved := [*form.nonlinear_vars, *(one for pair, w in products if w for one in pair)]:
        names = [f"{name} in {owner.name}" for name in _names(curved)]
        raise unsupported("nonlinear terms", names)
    names = _names(form.linear_vars)
    for name, variable in zip(names, form.linear_vars, strict=True):
        if used.setdefault(name, variable) is not variable:
            raise InputError(f"two variables are called {name!r}. One may be of another model.")
    return dict(zip(names, map(float, form.linear_coefs), strict=True)), float(form.constant)


def _limits(part: Any) -> tuple[float, float]:
    try:
        lower, upper = part.lb, part.ub
    except ValueError as error:
        raise InputError(f"the limits of {part.name} cannot be evaluated: {error}") from error
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _names(components: Any) -> list[str]:
    return [component.name for component in components]
