"""Optuna samplers. docs/samplers.md says which to choose."""

from robustune import _pickles
from robustune.samplers._emo import EMOSampler
from robustune.samplers._evolution import AssistedNSGAIISampler, MAESSampler, SMSEMOASampler
from robustune.samplers._mspot import MSPOTSampler
from robustune.samplers._parego import ParEGOSampler
from robustune.samplers._robust import RobustSampler
from robustune.samplers._sparego import SParEGOSampler
from robustune.samplers._spot import SPOTSampler

__all__ = [
    "AssistedNSGAIISampler",
    "EMOSampler",
    "MAESSampler",
    "MSPOTSampler",
    "ParEGOSampler",
    "RobustSampler",
    "SMSEMOASampler",
    "SPOTSampler",
    "SParEGOSampler",
]

_pickles.publish(__name__)
