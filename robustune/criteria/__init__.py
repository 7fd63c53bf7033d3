"""Criteria turn the runs of a configuration into the number, or numbers, to optimise.

Each follows the direction of the runs: the bad tail is the upper one when minimising and the lower
one when maximising. A run that is not finite has failed.
"""

from robustune.criteria._arguments import DEFAULT_CRITERION as DEFAULT_CRITERION
from robustune.criteria._arguments import CriterionArgument as CriterionArgument
from robustune.criteria._arguments import as_criteria as as_criteria
from robustune.criteria._arguments import criterion_from_text as criterion_from_text
from robustune.criteria._arguments import criterion_to_text as criterion_to_text
from robustune.criteria._base import Criterion, Estimate
from robustune.criteria._kinds import (
    CVaR,
    Mean,
    MeanPlusStd,
    MeanStd,
    Quantile,
    ThresholdProbability,
)
from robustune.criteria._scale_free import GeometricMean, MeanRank

__all__ = [
    "CVaR",
    "Criterion",
    "Estimate",
    "GeometricMean",
    "Mean",
    "MeanPlusStd",
    "MeanRank",
    "MeanStd",
    "Quantile",
    "ThresholdProbability",
]
