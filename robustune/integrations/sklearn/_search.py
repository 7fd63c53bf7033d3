"""The estimator itself: scikit-learn's conventions around `tune`."""

from __future__ import annotations

import copy
import math
import numbers
import time
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage
from sklearn.base import _fit_context, is_classifier
from sklearn.model_selection import check_cv
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _warn_or_raise_about_fit_failures
from sklearn.utils import check_random_state, indexable
from sklearn.utils._param_validation import Interval, RealNotInt
from sklearn.utils.metadata_routing import MethodMapping
from sklearn.utils.validation import _check_method_params, _num_samples, check_is_fitted

from robustune.criteria import Criterion, Estimate, as_criteria
from robustune.integrations.sklearn import _fixed_folds, _notes, _seeding
from robustune.integrations.sklearn._baseline import baseline_of
from robustune.integrations.sklearn._earlier_fits import warm_start
from robustune.integrations.sklearn._fits import ONLY_METRIC, Fit, Fitter, params_key
from robustune.integrations.sklearn._holdout import Holdout
from robustune.integrations.sklearn._objectives import AllSplitsObjective, FitObjective
from robustune.integrations.sklearn._space import SearchSpace
from robustune.integrations.sklearn._splits import (
    FreshSplits,
    Split,
    fixed_splits,
    gap_in_time,
    request_for_groups,
)
from robustune.integrations.sklearn._study_name import study_name
from robustune.integrations.sklearn._table import cv_results, param_columns
from robustune.integrations.sklearn._tuning import Tuning
from robustune.samplers._base import stated_by_sampler
from robustune.study._goal import Goal, agreed_criteria
from robustune.study._records import Settings, read_settings
from robustune.tuner.result._result import Result
from robustune.tuner.storage._storage import open_storage

_FEWEST_CONFIGURATIONS = 4  # for each to be given every fixed split


class RobustSearchCV(BaseSearchCV):  # type: ignore[misc]
    """A search for the parameters whose score is dependably good over splits and seeds.

    It stands where `RandomizedSearchCV` does. A run is one fit on one split with one seed, which
    becomes every `random_state` in the estimator. Configurations are compared on the same splits
    and seeds, and the answer is then measured on fresh ones. Its interval describes splits and
    seeds of this data set; for new data, pass `holdout`.

    Args:
        estimator: Any scikit-learn estimator or pipeline.
        param_distributions: A dict, or a list of dicts, from parameter names to lists, Optuna
            distributions, or scipy's `uniform`, `loguniform` and `randint`.
        n_runs: Fits in all, those in `storage` included, and the refit and the holdout's not.
            It may be None if there is a `timeout`.
        criterion: What to maximise. By default the sampler's, else `Quantile(0.9)`: the score that
            nine runs in ten reach.
        baseline: True for the estimator as it is, or a dict of searched parameters to set on it.
            It is tried first and measured beside the answer, even if it lies outside the space.
        scoring: As in scikit-learn. Of several metrics, the one that `refit` names is searched,
            or else the first.
        cv: By default every run holds out a fresh fifth of the data, stratified for a classifier,
            or a fifth of the groups if `fit` is given any. Otherwise as in scikit-learn: those
            splits are dealt evenly to the runs.
        holdout: A share of the rows that the search never sees: whole groups if there are groups,
            and the last rows if `cv` follows time. The refit takes all rows.
        storage: An Optuna storage or its URL, which keeps every fit. The same search on the same
            data resumes, and a larger `n_runs` extends it. Any other gets a study of its own.
        timeout: Seconds for the search and its confirmation, in this call of `fit`.
        warm_start_from: Earlier fits of a like problem: a search's `result_`, the `cv_results_` of
            any search with one metric, or whatever `tune` takes. They guide the search as far as
            the new fits bear them out. If they saw the held-out rows, `holdout_score_` may flatter.
        sampler: Any Optuna sampler; by default `RobustSampler`. The search works on a copy.
        n_jobs: Fits made at once.
        random_state: With the same `n_jobs`, makes the search repeat exactly.
        refit: As in scikit-learn. Under `MeanStd` there is a front to choose from, so it must be
            False or a function from `cv_results_` to a row.
        error_score: The score of a fit that raises, or "raise". NaN makes it a failed run.
        return_train_score: Whether `cv_results_` has training scores too.
        verbose: Above 0, shows a progress bar.

    Attributes:
        best_params_: The chosen configuration, row `best_index_` of `cv_results_`.
        best_score_: The criterion's estimate for it. Not set if `refit` is a function.
        best_estimator_: Refitted on all the data; `predict` and its kin use it.
        holdout_score_: An `Estimate` of the score on new rows of the same source, for
            `best_params_` as fitted on the searched rows. None without `holdout`.
        holdout_improvement_: The same for its gain over the baseline; None without either.
        cv_results_: Equal-length columns with a row for each configuration.
        result_: The `Result`, with the interval in `result_.estimate` and every fit in
            `result_.runs`.

    Example:
        >>> from sklearn.datasets import load_iris
        >>> from sklearn.tree import DecisionTreeClassifier
        >>> from robustune import Mean
        >>> from robustune.integrations.sklearn import RobustSearchCV
        >>> stump, space = DecisionTreeClassifier(max_depth=1), {"max_depth": range(1, 7)}
        >>> search = RobustSearchCV(
        ...     stump, space, n_runs=60, criterion=Mean(), baseline=True, random_state=0
        ... ).fit(*load_iris(return_X_y=True))
        >>> search.best_score_ > 0.9, search.improvement_.low > 0
        (True, True)
    """

    # For a pickle from before these arguments.
    baseline: Mapping[str, Any] | bool | None = None
    holdout: float | None = None
    storage: str | BaseStorage | None = None
    timeout: float | None = None
    warm_start_from: Any = None
    _on_holdout: tuple[Estimate | None, Estimate | None] = (None, None)

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseSearchCV._parameter_constraints,
        "param_distributions": [Mapping, list, tuple],
        "n_runs": [Interval(numbers.Integral, 8, None, closed="left"), None],
        "holdout": [Interval(RealNotInt, 0, 1, closed="neither"), None],
        "storage": [str, BaseStorage, None],
        "timeout": [Interval(numbers.Real, 0, None, closed="neither"), None],
        "warm_start_from": "no_validation",
        "criterion": [Criterion, None],
        "baseline": ["boolean", Mapping, None],
        "sampler": [BaseSampler, None],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        estimator: Any,
        param_distributions: Mapping[str, Any] | Sequence[Mapping[str, Any]],
        *,
        n_runs: int | None = 200,
        criterion: Criterion | None = None,
        baseline: Mapping[str, Any] | bool | None = None,
        scoring: Any = None,
        cv: Any = None,
        holdout: float | None = None,
        storage: str | BaseStorage | None = None,
        timeout: float | None = None,
        warm_start_from: Any = None,
        sampler: BaseSampler | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        refit: Any = True,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.param_distributions = param_distributions
        self.n_runs = n_runs
        self.criterion = criterion
        self.baseline = baseline
        self.scoring = scoring
        self.cv = cv
        self.holdout = holdout
        self.storage = storage
        self.timeout = timeout
        self.warm_start_from = warm_start_from
        self.sampler = sampler
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.refit = refit
        self.error_score = error_score
        self.return_train_score = return_train_score
        self.verbose = verbose

    @_fit_context(prefer_skip_nested_validation=False)  # type: ignore[untyped-decorator]
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search, and refit. `params` reach the estimator, scorer and splitter as usual."""
        settings = self._settings()
        seed = settings.seed or 0
        space = SearchSpace(self.param_distributions)
        space.baseline = baseline_of(self.estimator, self.baseline, space)
        scorers, _ = self._get_scorers()
        X, y = indexable(X, y)
        routed = self._get_routed_params_for_fit(_check_method_params(X, params=params))
        options = {
            "scorer": scorers,
            "fit_params": routed.estimator.fit,
            "score_params": routed.scorer.score,
            "error_score": self.error_score,
            "return_train_score": self.return_train_score,
        }
        groups = routed.splitter.split.get("groups")
        splits, holdout = self._splits(X, y, routed.splitter.split, seed)
        metric = self.refit if isinstance(self.refit, str) else None
        fitter = Fitter(self.estimator, X, y, splits, metric, options)
        _fixed_folds.check_criterion(settings.goal, fitter.n_fixed_splits)
        result, fits = self._tune(fitter, space, settings, groups)

        for name in [name for name in vars(self) if name.startswith(("best_", "feature_names"))]:
            delattr(self, name)  # of an earlier fit
        may_shuffle = isinstance(self.cv, numbers.Integral) and groups is None
        self.result_ = _notes.for_these_rows(result, may_shuffle=may_shuffle)
        self.scorer_ = getattr(scorers, "_scorers", scorers)
        self.n_splits_ = fitter.n_fixed_splits or len({fit.seed for fit in fits})
        metric = self._tabulate(fits, space, fitter.n_fixed_splits)
        if callable(self.refit) or settings.goal.criteria[0].n_values == 1:
            self._choose(metric)
        self._on_holdout = (None, None)
        if holdout is not None:
            self._measure_on(holdout, fitter, space, seed)
        if self.refit:
            self._refit(X, y, routed.estimator.fit, seed)
        return self

    @property
    def holdout_score_(self) -> Estimate | None:
        """The score on new rows, with its interval; None without `holdout`."""
        check_is_fitted(self, "result_")
        return self._on_holdout[0]

    @property
    def holdout_improvement_(self) -> Estimate | None:
        """The gain on new rows, with its interval; None without `holdout` or a baseline."""
        check_is_fitted(self, "result_")
        return self._on_holdout[1]

    @property
    def improvement_(self) -> Estimate | None:
        """The answer's gain over the baseline, with its interval; None without a baseline."""
        return self.result_.improvement

    @property
    def baseline_index_(self) -> int | None:
        """The baseline's row of `cv_results_`; None without a baseline."""
        return self.result_.summary.baseline

    def get_metadata_routing(self) -> Any:
        """As for `RandomizedSearchCV`, except that the default splitter takes `groups`."""
        router = super().get_metadata_routing()
        if self.cv is None:
            mapping = MethodMapping().add(caller="fit", callee="split")
            router.add(splitter=request_for_groups(), method_mapping=mapping)
        return router

    def _settings(self) -> Settings:
        of_sampler, reliability = stated_by_sampler(self.sampler)
        goal = Goal.of(("maximize",), agreed_criteria(as_criteria(self.criterion), of_sampler))
        if goal.criteria[0].n_values > 1 and not callable(self.refit):
            if self.refit:
                raise ValueError(
                    "MeanStd gives a front and no single best configuration, so refit must be "
                    "False or a function that picks a row of cv_results_."
                )
            if self.holdout is not None:
                raise ValueError(
                    "holdout measures one configuration, but MeanStd gives a front. Pass as refit "
                    "a function that picks a row of cv_results_."
                )
        if self.n_runs is None and self.timeout is None:
            raise ValueError("A budget is needed: give n_runs or timeout.")
        return Settings(goal, reliability, seed=self._seed())

    def _seed(self) -> int:
        if self.random_state is not None:
            return int(check_random_state(self.random_state).randint(2**31 - 1))
        if self.storage is not None:
            return 0  # a search that resumes must hold out the same rows
        return int(np.random.default_rng().integers(2**31))

    def _splits(
        self, x: Any, y: Any, metadata: Mapping[str, Any], seed: int
    ) -> tuple[list[Split] | FreshSplits, Holdout | None]:
        """The splits for the search, and the rows that none of them has."""
        classifier = is_classifier(self.estimator)
        n_rows = _num_samples(x)
        groups = metadata.get("groups")
        splitter = None if self.cv is None else check_cv(self.cv, y, classifier=classifier)
        holdout = None
        if self.holdout is not None:
            gap = None if splitter is None else gap_in_time(fixed_splits(splitter, x, y, metadata))
            if gap is None:
                holdout = Holdout.at_random(
                    self.holdout, n_rows, y, groups, seed, classifier=classifier
                )
            else:
                holdout = Holdout.at_the_end(self.holdout, n_rows, groups, gap)
        rows = None if holdout is None else holdout.searched
        if splitter is not None:
            return fixed_splits(splitter, x, y, metadata, rows), holdout
        rows = np.arange(n_rows) if rows is None else rows
        return FreshSplits(rows, y, groups, classifier=classifier), holdout

    def _tune(
        self, fitter: Fitter, space: SearchSpace, settings: Settings, groups: Any
    ) -> tuple[Result, list[Fit]]:
        earlier = warm_start(self.warm_start_from, space)
        storage = open_storage(self.storage)
        name = "robustune"
        if self.storage is not None:
            name = study_name(storage, fitter, space, settings, split_by=[groups, self.holdout])
        tuning = Tuning(
            space=space,
            settings=settings,
            sampler=copy.deepcopy(self.sampler),
            storage=storage,
            study_name=name,
            n_fits=self.n_runs or math.inf,
            deadline=self.timeout and time.monotonic() + self.timeout,
            n_jobs=self.n_jobs,
            progress=bool(self.verbose),
            warm_start=earlier,
        )
        objective = self._objective(fitter, tuning)
        try:
            result = objective.search()
        except RuntimeError:  # as `tune` raises when no run finishes
            self._report_failures(list(objective.fits.values()))
            raise
        fits = list(objective.fits.values())
        self._report_failures(fits)
        return result, fits

    def _objective(self, fitter: Fitter, tuning: Tuning) -> FitObjective | AllSplitsObjective:
        space = tuning.space
        n_splits = fitter.n_fixed_splits
        takes_seed = n_splits == 0 or _seeding.uses_seed(
            self.estimator, space.combinations_of_choices(), space.names
        )
        n_needed = n_splits * min(_FEWEST_CONFIGURATIONS, space.n_configurations)
        takes_all_splits = not takes_seed and tuning.n_fits >= n_needed
        if tuning.warm_start and tuning.settings.goal.criteria[0].n_values > 1:
            takes_all_splits = False  # such a run has two values, and an earlier fit has one
        study = tuning.study()
        if stored := study and read_settings(study):  # it goes on as it began
            takes_all_splits = not takes_seed and stored.n_instances == 0
        if takes_all_splits:
            return AllSplitsObjective(fitter, tuning)
        return FitObjective(fitter, tuning, takes_seed=takes_seed)

    def _report_failures(self, fits: Sequence[Fit]) -> None:
        """scikit-learn's own warning if some fits raised, and its error if all did."""
        outcomes = [{"fit_error": fit.error} for fit in fits]
        _warn_or_raise_about_fit_failures(outcomes, self.error_score)

    def _tabulate(self, fits: Sequence[Fit], space: SearchSpace, n_splits: int) -> str:
        """Fill `cv_results_`, and name the metric that was searched."""
        columns = min(fits, key=lambda fit: fit.error is not None).scores
        metrics = [name.removeprefix("test_") for name in columns if name.startswith("test_")]
        self.multimetric_ = metrics != [ONLY_METRIC] or isinstance(self.scorer_, dict)
        metric = self.refit if self.refit in metrics else metrics[0]
        error_score = math.nan if isinstance(self.error_score, str) else self.error_score
        self.cv_results_ = cv_results(self.result_, fits, space, metric, n_splits, error_score)
        self.result_.runs.update(param_columns(self.result_, space))
        return metric

    def _choose(self, metric: str) -> None:
        if not callable(self.refit):
            self.best_score_ = self.result_.estimate.value
        self.best_index_ = self._select_best_index(self.refit, metric, self.cv_results_)
        self.best_params_ = self.cv_results_["params"][self.best_index_]

    def _measure_on(self, holdout: Holdout, fitter: Fitter, space: SearchSpace, seed: int) -> None:
        answer = _seeding.seeded(self.estimator, self.best_params_, seed, keep_given=True)
        baseline = None
        if space.baseline is not None:
            params = space.baseline.params
            baseline = _seeding.seeded(self.estimator, params, seed, keep_given=True)
            if params_key(params) == params_key(self.best_params_):
                baseline = answer
        score, gain = holdout.measure(fitter, answer, baseline)
        self._on_holdout = (score, gain)
        self.result_ = _notes.with_holdout(self.result_, holdout.in_words, score, gain)

    def _refit(self, x: Any, y: Any, fit_params: Mapping[str, Any], seed: int) -> None:
        estimator = _seeding.seeded(self.estimator, self.best_params_, seed, keep_given=True)
        start = time.perf_counter()
        estimator.fit(*((x,) if y is None else (x, y)), **fit_params)
        self.best_estimator_, self.refit_time_ = estimator, time.perf_counter() - start
        if hasattr(estimator, "feature_names_in_"):
            self.feature_names_in_ = estimator.feature_names_in_
