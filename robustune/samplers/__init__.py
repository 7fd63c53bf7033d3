"""Optuna samplers. docs/samplers.md says which to choose."""

from robustune.samplers._evolution import AssistedNSGAIISampler, MAESSampler, SMSEMOASampler
from robustune.samplers._robust import RobustSampler

__all__ = [
    "AssistedNSGAIISampler",
    "MAESSampler",
    "RobustSampler",
    "SMSEMOASampler",
]
