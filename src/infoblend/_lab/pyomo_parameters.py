"""Doubt about the parameters of a Pyomo objective.

With the costs c₀ + Mθ, the objective is c₀ᵀx + θᵀ(Mᵀx). So each parameter becomes a variable, for
the total that it multiplies, and the belief about θ is that about those variables' coefficients.
"""

from collections.abc import Mapping
from typing import Any

from infoblend._common.checks import real
from infoblend._common.errors import InputError, unknown, wrong_kind


def parameters_in(expression: Any) -> dict[str, Any]:
    """Find the mutable parameters, by name. Pyomo has put numbers in place of any other."""
    from pyomo.core.expr import identify_mutable_parameters

    return {one.name: one for one in identify_mutable_parameters(expression)}


def doubted(std: object, parameters: Mapping[str, Any]) -> dict[str, float]:
    """Give each named parameter its deviation. An indexed one's name stands for all its entries."""
    if not isinstance(std, Mapping):
        raise wrong_kind("std", 'a dict such as {"price[gas]": 6}', std)
    deviations: dict[str, float] = {}
    for key in sorted(std, key=lambda key: str(key) in parameters):  # an entry's own comes last
        names = [name for name in parameters if name == str(key) or name.startswith(f"{key}[")]
        if not names:
            raise InputError(
                f"std: {unknown('parameter', str(key), parameters)} It must be a Param of the "
                "objective, declared with mutable=True."
            )
        deviations |= dict.fromkeys(names, real(std[key], f"the std of {key}", least=0.0))
    return {name: deviations[name] for name in parameters if name in deviations}


def totals_of(expression: Any, parameters: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Split an objective into its part without these parameters, and what each one multiplies."""
    import pyomo.environ as pyo
    from pyomo.core.expr import replace_expressions
    from pyomo.repn import generate_standard_repn

    holder = pyo.ConcreteModel()
    holder.stand_in = pyo.Var(list(parameters))
    names = {id(holder.stand_in[name]): name for name in parameters}
    swaps = {id(one): holder.stand_in[name] for name, one in parameters.items()}
    form = generate_standard_repn(replace_expressions(expression, swaps), quadratic=True)
    terms: dict[str | None, list[Any]] = {
        None: [form.constant],
        **{name: [] for name in parameters},
    }
    linear = zip(((one, 1) for one in form.linear_vars), form.linear_coefs, strict=True)
    curved = [names[id(one)] for one in form.nonlinear_vars if id(one) in names]
    for pair, weight in (*linear, *zip(form.quadratic_vars, form.quadratic_coefs, strict=True)):
        first, second = sorted(pair, key=lambda one: id(one) not in names)
        if id(second) in names:
            curved += [names[id(first)], names[id(second)]]
        elif id(first) in names:
            terms[names[id(first)]].append(weight * second)
        else:
            terms[None].append(weight * first * second)
    if curved:
        raise InputError(
            f"the objective is not linear in {' and '.join(dict.fromkeys(curved))}. Make one Param "
            "of the product or the function, and doubt that."
        )
    return pyo.quicksum(terms[None]), {name: pyo.quicksum(terms[name]) for name in parameters}


def shared_parameters(expression: Any) -> dict[str, tuple[str, ...]]:
    """Name the variables in whose costs each parameter is, if there are several."""
    from pyomo.repn import generate_standard_repn

    form, users = generate_standard_repn(expression, compute_values=False), dict[str, list[str]]()
    for variable, cost in zip(form.linear_vars, form.linear_coefs, strict=True):
        for name in parameters_in(cost):
            users.setdefault(name, []).append(variable.name)
    return {name: tuple(names) for name, names in users.items() if len(names) > 1}
