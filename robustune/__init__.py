"""Tune noisy algorithms to a dependably good configuration, with an interval you can trust."""

from robustune import _pickles, diagnostics, plot, samplers
from robustune._version import __version__ as __version__
from robustune.criteria import (
    Criterion,
    CVaR,
    Estimate,
    Mean,
    MeanPlusStd,
    MeanStd,
    Quantile,
    ThresholdProbability,
)
from robustune.integrations.report._report import report
from robustune.samplers._suggest import suggest_instance, suggest_ordered, suggest_seed
from robustune.study._optuna import set_constraint
from robustune.study._records import StoredStudyError
from robustune.tuner._confirm import confirm
from robustune.tuner._confirm_study import confirm_study
from robustune.tuner._recommend import recommend
from robustune.tuner._repeat import repeat
from robustune.tuner._tune import tune
from robustune.tuner._tuner import Tuner
from robustune.tuner.execution._evaluation import Outcome
from robustune.tuner.execution._worker_index import worker_index
from robustune.tuner.result._result import Candidate, Result
from robustune.tuner.session._agenda import Job

__all__ = [
    "CVaR",
    "Candidate",
    "Criterion",
    "Estimate",
    "Job",
    "Mean",
    "MeanPlusStd",
    "MeanStd",
    "Outcome",
    "Quantile",
    "Result",
    "StoredStudyError",
    "ThresholdProbability",
    "Tuner",
    "confirm",
    "confirm_study",
    "diagnostics",
    "plot",
    "recommend",
    "repeat",
    "report",
    "samplers",
    "set_constraint",
    "suggest_instance",
    "suggest_ordered",
    "suggest_seed",
    "tune",
    "worker_index",
]

_pickles.publish(__name__)
_pickles.provide_release_names()
