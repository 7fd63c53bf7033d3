"""One run: a fit on one split with one seed."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sklearn
from joblib import effective_n_jobs
from optuna.samplers import BaseSampler
from sklearn.model_selection._validation import _fit_and_score

from robustune.integrations.sklearn._seeding import seeded
from robustune.integrations.sklearn._space import Params, SearchSpace
from robustune.integrations.sklearn._splits import Split
from robustune.samplers._base import EngineSampler
from robustune.study._records import Settings
from robustune.tuner._tune import tune
from robustune.tuner.execution._evaluation import Evaluation, Supervised, Task
from robustune.tuner.result._result import Result

ONLY_METRIC = "score"
_RUNS_A_VISIT = 5


@dataclass(frozen=True)
class Fit:
    params: Params
    seed: int
    split: int | None  # a position among the fixed splits
    score: float = math.nan  # of the metric that is searched
    scores: dict[str, float] = field(default_factory=dict)  # by column, such as "test_score"
    fit_time: float = 0.0
    score_time: float = 0.0
    error: str | None = None  # the traceback of a fit that was given `error_score`
    fatal: Exception | None = None  # one that must end the search

    def __float__(self) -> float:
        return self.score

    @property
    def cause(self) -> str:
        return (self.error or f"the score is not finite: {self.score}").strip()


@dataclass(frozen=True)
class Fitter:
    """Everything that a worker needs to make a run."""

    estimator: Any
    x: Any
    y: Any
    splits: Sequence[Split] | Callable[[int], Split]
    metric: str | None  # None: the first, or the only one
    options: Mapping[str, Any]  # of `_fit_and_score`
    config: Mapping[str, Any] = field(default_factory=sklearn.get_config)

    @property
    def n_fixed_splits(self) -> int:
        return 0 if callable(self.splits) else len(self.splits)

    def __call__(self, params: Params, seed: int, split: int | None = None) -> Fit:
        train, test = self.splits(seed) if callable(self.splits) else self.splits[split or 0]
        with sklearn.config_context(**self.config):  # a worker starts with the default one
            outcome = _fit_and_score(
                seeded(self.estimator, params, seed),
                self.x,
                self.y,
                train=train,
                test=test,
                parameters=None,
                verbose=0,
                return_times=True,
                **self.options,
            )
        scores = {
            f"{part}_{metric}": float(score)
            for part in ("test", "train")
            for metric, score in _by_metric(outcome.get(f"{part}_scores", {})).items()
        }
        times, error = (outcome["fit_time"], outcome["score_time"]), outcome["fit_error"]
        score = self._searched(outcome["test_scores"])
        return Fit(params, seed, split, score, scores, *times, error)

    def _searched(self, scores: Any) -> float:
        if isinstance(scores, numbers.Real):
            return float(scores)
        if self.metric is not None and self.metric not in scores:
            raise ValueError(f"refit must name one of {list(scores)}, got {self.metric!r}.")
        return float(scores[self.metric or next(iter(scores))])


class FitObjective(Supervised):
    """The objective for `tune`. In the main process it keeps every fit in `fits`.

    If the estimator is `deterministic`, a fit that has been made is answered from memory.
    """

    def __init__(
        self, fitter: Fitter, settings: Settings, n_jobs: int | None, *, deterministic: bool
    ) -> None:
        self.fits: list[Fit] = []
        self._fitter, self._settings, self._n_jobs = fitter, settings, n_jobs
        self._deterministic = deterministic
        self._made: dict[tuple[Any, ...], Fit] = {}

    def search(
        self, space: SearchSpace, n_runs: int, sampler: BaseSampler | None, *, progress: bool
    ) -> Result:
        n_splits, n_repeats = self._fitter.n_fixed_splits, None
        if self._deterministic and sampler and not isinstance(sampler, EngineSampler):
            n_repeats = min(n_splits, _RUNS_A_VISIT)  # a visit must not meet a split twice
        return tune(
            self,
            space,
            n_runs=n_runs,
            criterion=self._settings.goal.criteria,
            direction="maximize",
            sampler=sampler,
            n_jobs=effective_n_jobs(self._n_jobs),
            seed=self._settings.seed,
            n_confirm=0 if self._deterministic else None,
            n_repeats=n_repeats,
            instances=range(n_splits) or None,
            share_seeds=not self._deterministic,  # a seed also draws the default split
            baseline=space.baseline.stored if space.baseline else None,
            progress=progress,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"fits": [], "_made": {}}

    def __call__(
        self, params: Params, seed: int, split: int | None = None, made: Fit | None = None
    ) -> Fit:
        try:
            return made or self._fitter(params, seed, split)
        except Exception as error:  # `tune` would record it as a failed run and go on
            return Fit(params, seed, split, fatal=error)

    def before_run(self, task: Task) -> Task:
        made = self._made.get(self._key(task)) if self._deterministic else None
        return replace(task, arguments=(*task.arguments, made)) if made else task

    def after_run(self, task: Task, evaluation: Evaluation) -> Evaluation:
        params, seed = task.arguments[:2]
        lost = Fit(params, seed, task.instance, error=evaluation.run.failure)  # with its worker
        fit = replace(evaluation.returned or lost, params=params)
        if fit.fatal is not None:
            raise fit.fatal
        if not self._deterministic or self._made.setdefault(self._key(task), fit) is fit:
            self.fits.append(fit)
        if evaluation.run.failed:
            return replace(evaluation, run=task.failed(fit.cause, evaluation.run.duration))
        return evaluation

    @staticmethod
    def _key(task: Task) -> tuple[Any, ...]:
        return (params_key(task.arguments[0]), task.instance)


def params_key(params: Params) -> tuple[Any, ...]:
    """Tells configurations apart in the main process, where a listed choice is one object."""
    return tuple((name, _value_key(value)) for name, value in params.items())


def _value_key(value: Any) -> Any:
    """Each run has its own copy of a container."""
    if isinstance(value, Mapping):
        return params_key(dict(value))
    if hasattr(value, "tolist") and not isinstance(value, numbers.Number | str):
        return _value_key(value.tolist())
    if isinstance(value, list | tuple | set):
        return (type(value), *map(_value_key, value))
    return repr(value) if isinstance(value, numbers.Number | str) else id(value)


def _by_metric(scores: Any) -> Mapping[str, Any]:
    return scores if isinstance(scores, Mapping) else {ONLY_METRIC: scores}
