"""Multi-criteria sequential parameter optimisation."""

from __future__ import annotations

from typing import Any, Literal

from robustune import _checks
from robustune.criteria import CriterionArgument
from robustune.engines.core.engine import Engine
from robustune.engines.spot.candidates import SOURCES
from robustune.engines.spot.loss_models import SURROGATES
from robustune.engines.spot.search import MSPOTEngine, SPOTSettings
from robustune.samplers._base import DEFAULT_RELIABILITY, EngineSampler
from robustune.study._goal import Goal

CandidateSource = Literal["lhs", "nsga2", "sms-emoa"]


class MSPOTSampler(EngineSampler):
    """Fits a surrogate to each of the criteria's values, and runs batches from their front.

    After Zaefferer et al., "Multi-Criteria Optimization for Hard Problems under Limited Budgets".
    It takes every criterion and any number of objectives; with `MeanStd` it trades the mean
    against the spread. Read the answer with `robustune.recommend(study)`.

    Args:
        surrogate: "kriging", "forest", "mars", or a scikit-learn regressor, which is cloned and
            seeded.
        candidates: How the surrogates are searched: by "nsga2", by "sms-emoa", or on a Latin
            hypercube, "lhs".
        n_candidates: Predictions that this search may make for each batch.
        batch_size: New configurations between two fits of the surrogates.
        use_archive: Start that search from the configurations tried so far, and choose the batch
            for the hypervolume that it adds to them. False is the paper's method, which ranks the
            candidates among themselves.
        criterion: As in `RobustSampler`.
        reliability: As in `RobustSampler`.
        n_repeats: Runs for each configuration. By default 5, or 1 once repeats show no noise.
        n_startup_trials: Trials spent on a Latin hypercube before the models take over.
        seed: Makes a sequential study repeat exactly.
    """

    def __init__(
        self,
        *,
        surrogate: Any = "kriging",
        candidates: CandidateSource = "nsga2",
        n_candidates: int = 1000,
        batch_size: int = 4,
        use_archive: bool = True,
        criterion: CriterionArgument = None,
        reliability: float = DEFAULT_RELIABILITY,
        n_repeats: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(
            criterion=criterion,
            reliability=reliability,
            n_repeats=n_repeats,
            n_startup_trials=n_startup_trials,
            seed=seed,
        )
        self._options = checked_options(
            surrogate, candidates, n_candidates, batch_size, use_archive
        )

    def _make_engine(self) -> Engine:
        return MSPOTEngine(self._options)

    def _check_goal(self, goal: Goal) -> None:
        if self._schedule.n_repeats == 1 and any(c.n_values > 1 for c in goal.criteria):
            raise ValueError(
                "MSPOTSampler measures a standard deviation by repeats, so MeanStd needs n_repeats "
                "of 2 or more. SParEGOSampler estimates it from neighbours instead."
            )


def checked_options(
    surrogate: Any, candidates: str, n_candidates: int, batch_size: int, use_archive: bool
) -> SPOTSettings:
    if isinstance(surrogate, str):
        _checks.one_of("surrogate", surrogate, SURROGATES)
    elif not _is_regressor(surrogate):
        raise TypeError(
            f"surrogate must be one of {', '.join(map(repr, SURROGATES))}, or an instance of a "
            f"scikit-learn regressor such as ExtraTreesRegressor(); got {surrogate!r:.200}."
        )
    _checks.one_of("candidates", candidates, SOURCES)
    _checks.one_of("use_archive", use_archive, (True, False))
    batch_size = _checks.whole_number("batch_size", batch_size, 1)
    n_candidates = _checks.whole_number("n_candidates", n_candidates, batch_size)
    return SPOTSettings(surrogate, candidates, n_candidates, batch_size, use_archive)


def _is_regressor(model: Any) -> bool:
    methods = ("fit", "predict", "get_params", "set_params")
    if isinstance(model, type) or not all(hasattr(model, method) for method in methods):
        return False
    from sklearn.base import BaseEstimator, is_classifier

    return not (isinstance(model, BaseEstimator) and is_classifier(model))
