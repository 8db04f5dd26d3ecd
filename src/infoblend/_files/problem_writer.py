"""A `Problem` as a self-contained document, and as a commented TOML file."""

import json
from typing import Any

import numpy as np

from infoblend._common.arrays import Array
from infoblend._model.covariance import StructuredCovariance
from infoblend._model.measurements import Listed, Mixtures
from infoblend._model.polytope import Rows
from infoblend._model.problem import Problem, belief_of

_COMMENTS = {
    "sense": 'with "min" the coefficients are costs, and the risk is added',
    "mean": "what you believe each coefficient to be; any array may instead name a CSV, xlsx or "
    "NPY file",
    "covariance": "or std (with correlation), or factors and diagonal",
    "factors": "the covariance is factors·factorsᵀ + diag(diagonal)",
    "alpha": "standard deviations to guard against; or confidence = 0.95",
    "A_ub": "A_ub·x ≤ b_ub",
    "A_eq": "A_eq·x = b_eq",
    "transitions": "[state][action][next state]",
    "noise_variance": "of one measurement",
    "set": "sphere, nonnegative, mixture or menu",
}


def document_of(problem: Problem) -> dict[str, Any]:
    polytope = problem.constraints
    covariance = belief_of(problem).covariance
    blends = problem.measurements
    belief = {"mean": problem.mean.tolist()}
    if isinstance(covariance, StructuredCovariance) and not len(covariance.gains):
        belief |= {"factors": covariance.loadings.tolist()} if covariance.loadings.size else {}
        belief["diagonal"] = covariance.specific.tolist()
    else:
        belief["covariance"] = covariance.matrix().tolist()
    measurement: dict[str, Any] = {"set": blends.name}
    if problem.noise_variance is not None:
        measurement["noise_variance"] = problem.noise_variance
    if isinstance(blends, Mixtures):
        measurement |= {"lower": _limits(blends.lower), "upper": _limits(blends.upper)}
    elif isinstance(blends, Listed):
        measurement["menu"] = dict(zip(blends.labels, blends.blends.tolist(), strict=True))
    constraints = _rows(polytope.inequalities, "ub") | (
        {} if problem.mdp else _rows(polytope.equalities, "eq")
    )
    document = {
        "format": 1,
        **({} if problem.mdp else {"variables": list(problem.variables)}),
        "sense": problem.sense,
        **({"offset": problem.offset} if problem.offset else {}),
        "belief": belief,
        "risk": {"alpha": problem.alpha},
        "constraints": constraints
        | {"lower": _limits(polytope.lower), "upper": _limits(polytope.upper)},
        "measurement": measurement,
    }
    if (mdp := problem.mdp) is not None:
        document["mdp"] = {
            "states": list(mdp.states),
            "actions": list(mdp.actions),
            "discount": mdp.discount,
            "initial": mdp.initial.tolist(),
            "transitions": mdp.transitions.tolist(),
        }
    return document


def toml_of(problem: Problem) -> str:
    lines = []

    def add(entries: dict[str, Any]) -> None:
        for key, value in entries.items():
            lines.extend([f"# {_COMMENTS[key]}"] if key in _COMMENTS else [])
            lines.append(f"{key} = {_toml(value)}")

    document = document_of(problem)
    add({key: value for key, value in document.items() if not isinstance(value, dict)})
    for name, section in document.items():
        if isinstance(section, dict):
            lines.append(f"\n[{name}]")
            add(section)
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
        )
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[\n" + "".join(f"  {json.dumps(row)},\n" for row in value) + "]"
    return json.dumps(value, ensure_ascii=False)


def _limits(values: Array) -> Any:
    """JSON has no infinity, so it is spelled out."""
    spelled = [value if np.isfinite(value) else str(value) for value in values.tolist()]
    return spelled[0] if len(set(spelled)) == 1 else spelled


def _rows(rows: Rows, kind: str) -> dict[str, Any]:
    if not len(rows):
        return {}
    entries = rows.matrix.tocoo()
    matrix: Any = {
        "shape": list(entries.shape),
        "rows": entries.row.tolist(),
        "columns": entries.col.tolist(),
        "values": entries.data.tolist(),
    }
    if 3 * entries.nnz > entries.shape[0] * entries.shape[1]:
        matrix = entries.toarray().tolist()
    return {f"A_{kind}": matrix, f"b_{kind}": dict(zip(rows.names, rows.rhs.tolist(), strict=True))}
