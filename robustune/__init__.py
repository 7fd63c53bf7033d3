"""Tune noisy algorithms to a dependably good configuration, with an interval you can trust."""

from typing import TYPE_CHECKING

from robustune import _lazy
from robustune._version import __version__ as __version__

# A public name takes two lines: one for type checkers, and one that imports it on first use.
if TYPE_CHECKING:
    from robustune import diagnostics as diagnostics
    from robustune import plot as plot
    from robustune import samplers as samplers
    from robustune.criteria import Criterion as Criterion
    from robustune.criteria import CVaR as CVaR
    from robustune.criteria import Estimate as Estimate
    from robustune.criteria import GeometricMean as GeometricMean
    from robustune.criteria import Mean as Mean
    from robustune.criteria import MeanPlusStd as MeanPlusStd
    from robustune.criteria import MeanRank as MeanRank
    from robustune.criteria import MeanStd as MeanStd
    from robustune.criteria import Quantile as Quantile
    from robustune.criteria import ThresholdProbability as ThresholdProbability
    from robustune.integrations.report._report import report as report
    from robustune.samplers._suggest import suggest_instance as suggest_instance
    from robustune.samplers._suggest import suggest_ordered as suggest_ordered
    from robustune.samplers._suggest import suggest_seed as suggest_seed
    from robustune.study._optuna import set_constraint as set_constraint
    from robustune.study._records import StoredStudyError as StoredStudyError
    from robustune.tuner._compare import compare as compare
    from robustune.tuner._confirm import confirm as confirm
    from robustune.tuner._confirm_study import confirm_study as confirm_study
    from robustune.tuner._recommend import recommend as recommend
    from robustune.tuner._repeat import repeat as repeat
    from robustune.tuner._tune import tune as tune
    from robustune.tuner._tuner import Tuner as Tuner
    from robustune.tuner.ablation._ablate import ablate as ablate
    from robustune.tuner.execution._evaluation import Outcome as Outcome
    from robustune.tuner.execution._worker_index import worker_index as worker_index
    from robustune.tuner.result._ablation import Ablation as Ablation
    from robustune.tuner.result._ablation import Step as Step
    from robustune.tuner.result._race import Comparison as Comparison
    from robustune.tuner.result._result import Result as Result
    from robustune.tuner.result._summary import Candidate as Candidate
    from robustune.tuner.session._agenda import Job as Job
else:
    __all__, __getattr__, __dir__ = _lazy.export(
        submodules=["diagnostics", "plot", "samplers"],
        homes={
            "Ablation": "tuner.result._ablation",
            "CVaR": "criteria",
            "Candidate": "tuner.result._summary",
            "Comparison": "tuner.result._race",
            "Criterion": "criteria",
            "Estimate": "criteria",
            "GeometricMean": "criteria",
            "Job": "tuner.session._agenda",
            "Mean": "criteria",
            "MeanPlusStd": "criteria",
            "MeanRank": "criteria",
            "MeanStd": "criteria",
            "Outcome": "tuner.execution._evaluation",
            "Quantile": "criteria",
            "Result": "tuner.result._result",
            "Step": "tuner.result._ablation",
            "StoredStudyError": "study._records",
            "ThresholdProbability": "criteria",
            "Tuner": "tuner._tuner",
            "ablate": "tuner.ablation._ablate",
            "compare": "tuner._compare",
            "confirm": "tuner._confirm",
            "confirm_study": "tuner._confirm_study",
            "recommend": "tuner._recommend",
            "repeat": "tuner._repeat",
            "report": "integrations.report._report",
            "set_constraint": "study._optuna",
            "suggest_instance": "samplers._suggest",
            "suggest_ordered": "samplers._suggest",
            "suggest_seed": "samplers._suggest",
            "tune": "tuner._tune",
            "worker_index": "tuner.execution._worker_index",
        },
    )
