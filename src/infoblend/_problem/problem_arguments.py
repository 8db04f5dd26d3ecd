"""The arguments of `Problem`: their types, and how new ones take the place of old."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

from infoblend._common.arrays import MatrixLike, VectorLike
from infoblend._common.labels import Labelled
from infoblend._problem.arguments.belief import SPREADS, RiskRule
from infoblend._problem.arguments.covariance import FactorCovariance
from infoblend._problem.mdp import MarkovDecisionProcess
from infoblend._problem.regression.priors import Prior
from infoblend._problem.runs import Response

Sense: TypeAlias = Literal["max", "min"]
Texts: TypeAlias = Sequence[str] | None
PerItem: TypeAlias = VectorLike | None  # one number, or one for each item of a menu
Spread: TypeAlias = MatrixLike | FactorCovariance
Limits: TypeAlias = VectorLike | Sequence[float | None] | Mapping[str, float | None]
_Pair: TypeAlias = Sequence[float | None]
Bounds: TypeAlias = _Pair | Sequence[_Pair] | Mapping[str, _Pair] | MatrixLike


class Changes(TypedDict, total=False):
    """What `Problem.replace` takes beside its own three arguments."""

    mean: VectorLike | Prior
    covariance: MatrixLike | FactorCovariance
    std: VectorLike
    relative_std: VectorLike
    correlation: MatrixLike | None
    confidence: float
    rule: RiskRule
    sense: Sense
    A_ub: MatrixLike | None
    b_ub: VectorLike | None
    A_eq: MatrixLike | None
    b_eq: VectorLike | None
    lower: Limits | None
    upper: Limits | None
    bounds: Bounds | None
    rules: Sequence[str] | None
    mdp: MarkovDecisionProcess | None
    max_parts: int | None
    cost: PerItem
    variables: Sequence[str] | None
    offset: float
    repair: bool
    intercept: bool
    outcome: str | None
    choices: MatrixLike | None
    categories: Sequence[str]
    integers: Sequence[str] | None
    limits: Sequence[str] | None
    response: Response


# Giving the key withdraws these, which say the same thing another way.
_DISPLACES = {
    **dict.fromkeys(SPREADS, SPREADS),
    "alpha": ("confidence", "rule"),
    "confidence": ("alpha",),
    "bounds": ("lower", "upper"),
}


def merged(stated: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    displaced = {other for key in changes for other in _DISPLACES.get(key, ())}
    for matrix, sides in (("A_ub", "b_ub"), ("A_eq", "b_eq")):
        displaced |= {sides} if changes.get(matrix, True) is None else set()
    if changes.get("mdp") is not None:
        displaced |= {"A_eq", "b_eq", "variables"}
    if isinstance(prior := changes.get("mean"), Prior):
        displaced |= {*SPREADS, "intercept"}
        if prior.noise_variance:
            displaced.add("noise_variance")
    return {key: value for key, value in stated.items() if key not in displaced} | dict(changes)


def belief_in(prior: Prior, spread: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The prior's mean, and its covariance unless another spread is given, both by name."""
    names = prior.variables
    if all(spread[key] is None for key in SPREADS):
        spread = spread | {"covariance": Labelled(prior.covariance, names, names)}
    return Labelled(prior.mean, names), spread
