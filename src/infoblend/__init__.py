"""Choose the next noisy blended measurement for a risk-averse linear decision.

The public surface is `__all__` here, in `infoblend.modelling` and in `infoblend.studies`.
Every name that starts with an underscore is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from infoblend._bounds.bound import Bound
    from infoblend._bounds.bounding import bound
    from infoblend._bounds.formulating import formulate
    from infoblend._campaigns.campaign import Campaign
    from infoblend._campaigns.status import CampaignStatus, Observation
    from infoblend._common.errors import (
        InfeasibleError,
        InfoblendError,
        InputError,
        RepairWarning,
        SolverError,
        UnboundedError,
    )
    from infoblend._decisions.deciding import decide
    from infoblend._decisions.decision import Decision
    from infoblend._files.loading import load, load_settings, save
    from infoblend._improvement.evaluating import evaluate
    from infoblend._improvement.evaluation import Evaluation
    from infoblend._model.covariance_input import FactorCovariance
    from infoblend._model.examples import example
    from infoblend._model.mdp import MarkovDecisionProcess
    from infoblend._model.measurement_input import BlendPolytope, Menu, Mixture
    from infoblend._model.priors import regression_prior, sample_prior
    from infoblend._model.problem import Problem
    from infoblend._model.quantizer import quantizer
    from infoblend._policies.batches import suggest_batch
    from infoblend._policies.suggesting import suggest
    from infoblend._policies.suggestion import Batch, Suggestion
    from infoblend._solving.registry import backends
    from infoblend._solving.settings import Settings

__version__ = "0.1.0"

# Imported on first use, so that `infoblend --help` does not wait for NumPy and SciPy.
_HOMES = {
    "_campaigns.campaign": "Campaign",
    "_campaigns.status": "CampaignStatus Observation",
    "_common.errors": (
        "InfeasibleError InfoblendError InputError RepairWarning SolverError UnboundedError"
    ),
    "_files.loading": "load load_settings save",
    "_model.covariance_input": "FactorCovariance",
    "_model.examples": "example",
    "_model.mdp": "MarkovDecisionProcess",
    "_model.measurement_input": "BlendPolytope Menu Mixture",
    "_model.priors": "regression_prior sample_prior",
    "_model.problem": "Problem",
    "_model.quantizer": "quantizer",
    "_policies.batches": "suggest_batch",
    "_bounds.bounding": "bound",
    "_decisions.deciding": "decide",
    "_improvement.evaluating": "evaluate",
    "_decisions.decision": "Decision",
    "_improvement.evaluation": "Evaluation",
    "_bounds.formulating": "formulate",
    "_policies.suggestion": "Batch Suggestion",
    "_bounds.bound": "Bound",
    "_policies.suggesting": "suggest",
    "_solving.registry": "backends",
    "_solving.settings": "Settings",
}

__all__ = [
    "Batch", "BlendPolytope", "Bound",
    "Campaign", "CampaignStatus", "Decision", "Evaluation", "FactorCovariance",
    "InfeasibleError", "InfoblendError", "InputError", "MarkovDecisionProcess", "Menu", "Mixture",
    "Observation", "Problem", "RepairWarning", "Settings", "SolverError", "Suggestion",
    "UnboundedError", "backends", "bound", "decide", "evaluate", "example", "formulate", "load",
    "load_settings", "quantizer", "regression_prior", "sample_prior", "save", "suggest",
    "suggest_batch",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return globals().setdefault(name, getattr(_import_module(f"{__name__}.{module}"), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
