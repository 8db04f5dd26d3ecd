"""Choose the next noisy blended measurement for a risk-averse linear decision.

The public surface is `__all__` here, and in `modelling`, `families` and `studies`. Every name that
starts with an underscore is private. The core is `modelling`, and `_formulations` is the paper.
"""

from typing import TYPE_CHECKING

from infoblend._common.lazy_names import LazyNames as _LazyNames

# The one list of public names. Each is imported on first use, so that `infoblend --help` does not
# wait for NumPy and SciPy.
if TYPE_CHECKING:
    from infoblend._common.errors import CertificateError as CertificateError
    from infoblend._common.errors import InfeasibleError as InfeasibleError
    from infoblend._common.errors import InfoblendError as InfoblendError
    from infoblend._common.errors import InputError as InputError
    from infoblend._common.errors import RepairWarning as RepairWarning
    from infoblend._common.errors import SolverError as SolverError
    from infoblend._common.errors import UnboundedError as UnboundedError
    from infoblend._common.results import Result as Result
    from infoblend._formulations.relaxations.formulate import formulate as formulate
    from infoblend._formulations.relaxations.solved_moments import GapTerms as GapTerms
    from infoblend._lab.campaigns.campaign import Campaign as Campaign
    from infoblend._lab.campaigns.history import Stage as Stage
    from infoblend._lab.campaigns.runs import Observation as Observation
    from infoblend._lab.campaigns.runs import Recorded as Recorded
    from infoblend._lab.campaigns.runs import Run as Run
    from infoblend._lab.campaigns.status import CampaignStatus as CampaignStatus
    from infoblend._lab.loading import load as load
    from infoblend._lab.loading import load_settings as load_settings
    from infoblend._lab.loading import save as save
    from infoblend._lab.pyomo_models import from_pyomo as from_pyomo
    from infoblend._policies.batches import Batch as Batch
    from infoblend._policies.batches import suggest_batch as suggest_batch
    from infoblend._policies.suggestion import Suggestion as Suggestion
    from infoblend._policies.suggestion import suggest as suggest
    from infoblend._problem.arguments.blend_set import BlendPolytope as BlendPolytope
    from infoblend._problem.arguments.blend_set import Menu as Menu
    from infoblend._problem.arguments.blend_set import Mixture as Mixture
    from infoblend._problem.arguments.covariance import FactorCovariance as FactorCovariance
    from infoblend._problem.blends.sets import MeasurementSet as MeasurementSet
    from infoblend._problem.examples import example as example
    from infoblend._problem.mdp import MarkovDecisionProcess as MarkovDecisionProcess
    from infoblend._problem.polytope import Polytope as Polytope
    from infoblend._problem.polytope import Rows as Rows
    from infoblend._problem.problem import Problem as Problem
    from infoblend._problem.quantizer import Quantizer as Quantizer
    from infoblend._problem.quantizer import quantizer as quantizer
    from infoblend._problem.regression.priors import Prior as Prior
    from infoblend._problem.regression.priors import regression_prior as regression_prior
    from infoblend._problem.regression.priors import sample_prior as sample_prior
    from infoblend._proofs.bounds.bound import bound as bound
    from infoblend._proofs.bounds.reading import Reading as Reading
    from infoblend._proofs.bounds.reading import read_relaxation as read_relaxation
    from infoblend._proofs.bounds.result import Bound as Bound
    from infoblend._proofs.bounds.result import Milestone as Milestone
    from infoblend._proofs.bounds.rounding import Rounding as Rounding
    from infoblend._proofs.certificates.verification import Verification as Verification
    from infoblend._proofs.certificates.verification import verify as verify
    from infoblend._search.deciding import decide as decide
    from infoblend._search.decisions.decision import Decision as Decision
    from infoblend._search.evaluation import Evaluation as Evaluation
    from infoblend._search.evaluation import evaluate as evaluate
    from infoblend._search.prediction import Prediction as Prediction
    from infoblend._search.prediction import predict as predict
    from infoblend.modelling._program.parts import FamilyUse as FamilyUse
    from infoblend.modelling._program.solution import Residuals as Residuals
    from infoblend.modelling._solving.registry import BackendInfo as BackendInfo
    from infoblend.modelling._solving.registry import backends as backends
    from infoblend.modelling._solving.settings import Settings as Settings
else:
    _names = _LazyNames(globals())
    __getattr__, __dir__ = _names.find, _names.listed

__version__ = "0.2.0"
