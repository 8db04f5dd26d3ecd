"""A `Problem` as a self-contained document, and as a commented TOML file."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from infoblend._common.arrays import Sparse
from infoblend._problem.arguments.blend_set import Menu, Mixture
from infoblend._problem.covariance import StructuredCovariance
from infoblend._problem.inputs import with_labels
from infoblend._problem.problem import Problem, arguments_of, background_of, belief_of
from infoblend._problem.runs import Runs

_COMMENTS = {
    "sense": 'with "min" the coefficients are costs, and the risk is added',
    "mean": "what you believe each coefficient to be; any array may instead name a CSV, xlsx or "
    "NPY file",
    "covariance": "or std (with correlation), or factors and diagonal",
    "factors": "the covariance is factors·factorsᵀ + diag(diagonal)",
    "tried": "the least and the most of each variable in the runs so far",
    "results": "the least and the most that they gave",
    "runs": "the runs themselves, which a smooth response is fitted to",
    "alpha": "standard deviations to guard against; or confidence = 0.95",
    "A_ub": "A_ub·x ≤ b_ub",
    "A_eq": "A_eq·x = b_eq",
    "transitions": "[state][action][next state]",
    "noise_variance": "of one measurement",
    "set": "sphere, nonnegative, mixture, polytope, feasible or menu",
}


def document_of(problem: Problem, *, wording: bool = True) -> dict[str, Any]:
    """Without `wording`, only what the numbers depend on. Stored studies hold digests of that."""
    stated = arguments_of(problem)
    risk = ("confidence", "rule") if wording and problem.confidence is not None else ("alpha",)
    document = {
        "format": 1,
        **({} if problem.mdp else {"variables": list(stated["variables"])}),
        "sense": problem.sense,
        **({"offset": problem.offset} if problem.offset else {}),
        "belief": _belief(problem) | (_background(problem) if wording else {}),
        "risk": {key: getattr(problem, key) for key in risk},
        "constraints": _limits(stated) | _nonconvex(stated),
        "measurement": _measurement(stated),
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
            lines.append(f"{key} = {toml_value(value)}")

    document = document_of(problem)
    add({key: value for key, value in document.items() if not isinstance(value, dict)})
    for name, section in document.items():
        if isinstance(section, dict):
            lines.append(f"\n[{name}]")
            add(section)
    return "\n".join(lines) + "\n"


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{ "
            + ", ".join(f"{toml_value(key)} = {toml_value(item)}" for key, item in value.items())
            + " }"
        )
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[\n" + "".join(f"  {json.dumps(row)},\n" for row in value) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _belief(problem: Problem) -> dict[str, Any]:
    covariance = belief_of(problem).covariance
    belief: dict[str, Any] = {"mean": problem.mean.tolist()}
    if isinstance(covariance, StructuredCovariance) and not len(covariance.gains):
        belief |= {"factors": covariance.loadings.tolist()} if covariance.loadings.size else {}
        belief["diagonal"] = covariance.specific.tolist()
    else:
        belief["covariance"] = covariance.matrix().tolist()
    if problem.intercept:
        belief["intercept"] = True
    background = background_of(problem)
    if background.categories:
        belief["categories"] = list(background.categories)
    if background.response != "linear" and background.runs is not None:
        belief |= {"response": background.response, "runs": _runs(background.runs)}
        belief["fit_version"] = background.runs.fit_version
    return belief


def _background(problem: Problem) -> dict[str, Any]:
    background = background_of(problem)
    optional = {
        "outcome": problem.outcome,
        "as_fractions": [problem.variables[j] for j in background.fractions],
        "tried": background.tried is not None and background.tried.tolist(),
        "results": background.results is not None and background.results.tolist(),
        "notes": list(background.notes),
        "fit_notes": list(background.fit_notes),
        "runs": background.runs and _runs(background.runs),
        "fit_version": background.runs and background.runs.fit_version,
    }
    return {key: value for key, value in optional.items() if value}


def _runs(runs: Runs) -> dict[str, Any]:
    optional = {
        "variances": runs.variances.any() and runs.variances.tolist(),
        "counts": (runs.counts != 1).any() and runs.counts.tolist(),
        "blocks": runs.blocks.size and runs.blocks.tolist(),
        "block_levels": {name: list(labels) for name, labels in runs.block_levels.items()},
        "block_variance": runs.between,
        "noise_variance": runs.noise,
        "others": {
            name: ["none" if np.isnan(value) else value for value in readings.tolist()]
            for name, readings in runs.responses.items()
        },
    }
    stated = {key: value for key, value in optional.items() if value}
    return {"blends": runs.blends.tolist(), "results": runs.results.tolist(), **stated}


def _measurement(stated: Mapping[str, Any]) -> dict[str, Any]:
    name, details = stated["measurements"], dict[str, Any]()
    if isinstance(blends := name, Menu):
        items = with_labels(blends.blends)
        name, menu = "menu", dict(zip(items.rows or (), items.values.tolist(), strict=True))
        details = {"menu": menu, **({} if blends.repeats else {"repeats": False})}
    elif not isinstance(blends, str):
        name = "mixture" if isinstance(blends, Mixture) else "polytope"
        details = _limits(vars(blends))
    keys = ("noise_variance", "cost", "max_parts")
    optional = {key: stated[key] for key in keys if stated[key] is not None}
    return {"set": name, **optional, **details}


def _nonconvex(stated: Mapping[str, Any]) -> dict[str, Any]:
    section: dict[str, Any] = {
        key: list(stated[key]) for key in ("integers", "limits") if stated[key]
    }
    if (choices := stated["choices"]) is not None:
        section["choices"] = dict(zip(choices.rows, choices.values.tolist(), strict=True))
    return section


def _limits(stated: Mapping[str, Any]) -> dict[str, Any]:
    section: dict[str, Any] = {"rules": list(stated["rules"])} if stated["rules"] else {}
    for kind in ("ub", "eq"):
        if (sides := stated.get(f"b_{kind}")) is not None:
            section[f"A_{kind}"] = _matrix(stated[f"A_{kind}"].values)
            section[f"b_{kind}"] = dict(zip(sides.rows, sides.values.tolist(), strict=True))
    for key in ("lower", "upper"):
        values = np.ravel(with_labels(stated[key]).values).tolist()
        spelled = [value if np.isfinite(value) else str(value) for value in values]  # for JSON
        section[key] = spelled[0] if len(set(spelled)) == 1 else spelled
    return section


def _matrix(matrix: Sparse) -> Any:
    entries = matrix.tocoo()
    if 3 * entries.nnz > entries.shape[0] * entries.shape[1]:
        return entries.toarray().tolist()
    return {
        "shape": list(entries.shape),
        "rows": entries.row.tolist(),
        "columns": entries.col.tolist(),
        "values": entries.data.tolist(),
    }
