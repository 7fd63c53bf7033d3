"""A deterministic estimator on fixed splits, where a second fit on a split would teach nothing.

The criterion over all the splits is then an objective without noise, and nothing is left to
confirm it with.
"""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import moocore
import numpy as np
import optuna
from optuna.samplers import BaseSampler
from sklearn.utils.parallel import Parallel, delayed

from robustune.criteria import Mean
from robustune.integrations.sklearn._fits import Fit, Fitter, params_key
from robustune.integrations.sklearn._space import Params, SearchSpace
from robustune.samplers._base import EngineSampler
from robustune.study import _optuna, _records
from robustune.study._records import Run, Settings
from robustune.study._seeds import run_seed
from robustune.tuner._measuring import measured
from robustune.tuner._recommend import build_result, read_ledger
from robustune.tuner._tune import tune
from robustune.tuner.result._result import Result
from robustune.tuner.result._summary import Candidate, Summary
from robustune.tuner.session._parameters import ParameterSource
from robustune.tuner.session._slot import StudySlot
from robustune.tuner.session._visits import Visit, close_visit

_SPARE_TRIALS = 8  # for the repeats by which a sampler learns that there is no noise


class AllSplitsObjective:
    """The criterion's values over every split. It stays in the main process and keeps `fits`."""

    def __init__(self, fitter: Fitter, settings: Settings, n_jobs: int | None) -> None:
        self.fits: list[Fit] = []
        self._fitter, self._settings, self._n_jobs = fitter, settings, n_jobs
        self._n_splits = fitter.n_fixed_splits
        self._values: dict[tuple[Any, ...], tuple[float, ...] | float] = {}
        self._fatal: Exception | None = None

    def search(
        self, space: SearchSpace, n_runs: int, sampler: BaseSampler | None, *, progress: bool
    ) -> Result:
        """Try as many configurations as `n_runs` fits pay for, or all that the sampler finds."""
        n_wanted = int(min(n_runs // self._n_splits, space.n_configurations))
        if isinstance(sampler, EngineSampler):
            sampler = copy.copy(sampler)
            sampler._criteria = None  # the objective has applied it already

        def watch(study: optuna.Study, trial: optuna.trial.FrozenTrial) -> None:
            if self._fatal is not None:
                raise self._fatal
            if len(self._values) >= n_wanted:
                study.stop()

        storage, n_trials = optuna.storages.InMemoryStorage(), 0
        while True:  # repeats use up trials but no fits, so the study may have to be resumed
            n_known = len(self._values)
            n_trials += n_wanted - n_known + _SPARE_TRIALS
            result = tune(
                self,
                space,
                n_runs=n_trials,
                criterion=Mean(),
                direction=self._settings.goal.value_directions,
                sampler=sampler,
                seed=self._settings.seed,
                n_confirm=0,
                n_repeats=None if sampler is None or isinstance(sampler, EngineSampler) else 1,
                storage=storage,
                callbacks=[watch],
                progress=progress,
            )
            if len(self._values) in (n_known, n_wanted) or result.stop_reason != "n_runs":
                return result

    def __call__(self, params: Params, seed: int) -> tuple[float, ...] | float:
        key = params_key(params)
        if key not in self._values:
            try:
                self._values[key] = self._measure(params)
            except Exception as error:  # `tune` would record it as a failed run and go on
                self._fatal = error
                raise
        return self._values[key]

    def _measure(self, params: Params) -> tuple[float, ...] | float:
        seeds = (
            run_seed(self._settings.seed or 0, len(self._values), split)
            for split in range(self._n_splits)
        )
        fits = Parallel(self._n_jobs)(
            delayed(self._fitter)(params, seed, split) for split, seed in enumerate(seeds)
        )
        self.fits += [replace(fit, params=params) for fit in fits]
        scores = np.array([[fit.score] for fit in fits])
        if np.isfinite(scores).mean() < self._settings.reliability:
            return math.nan
        return self._settings.goal.values(scores)


def result_of_fits(
    fits: Sequence[Fit],
    searched: Result,
    space: SearchSpace,
    settings: Settings,
    n_splits: int,
) -> Result:
    """A result with a run for each fit. Configurations that met every split need no model."""
    by_key, resolve = defaultdict(list), ParameterSource(space, None).resolve
    for fit in fits:
        by_key[params_key(fit.params)].append(fit)
    settings = replace(settings, pooled=True)
    slot = StudySlot(None, searched.study.study_name)
    study = slot.open(settings, optuna.samplers.RandomSampler())
    for original in _optuna.all_trials(searched.study):
        if own := by_key.pop(params_key(resolve(original.params)), None):
            template = optuna.trial.create_trial(
                state=optuna.trial.TrialState.RUNNING,
                params=original.params,
                distributions=original.distributions,
            )
            runs = dict(enumerate(map(_as_run, own)))
            visit = Visit(_optuna.start_trial(study, template), [], runs)
            for position, run in visit.runs.items():
                _records.write_run(study, visit.trial, position, run)
            close_visit(study, settings, visit)

    ledger = read_ledger(trials := _optuna.all_trials(study), settings)
    if any(len(configuration.runs) < n_splits for configuration in ledger.configurations):
        return build_result(study, settings, "n_runs", resolve)
    judged = {
        position: _unconfirmed(resolve(configuration.trial.params), configuration.runs, settings)
        for position, configuration in enumerate(ledger.configurations)
    }
    nearest_miss = min(judged, key=lambda position: judged[position].failure_rate)
    front = _front(judged, settings)
    return Result(study, Summary.of(ledger, trials, judged, front, nearest_miss, "n_runs"))


def unconfirm_if_seeds_changed_nothing(
    result: Result, fits: Sequence[Fit], settings: Settings
) -> Result:
    """An estimator may take a seed and ignore it. Its fresh runs are then old ones over again."""
    judged = dict(result.summary.judged)
    for position, candidate in zip(result.summary.front, result.front, strict=True):
        own = [fit for fit in fits if params_key(fit.params) == params_key(candidate.params)]
        by_split = {fit.split: fit for fit in own}
        if len({(fit.split, repr(fit.score)) for fit in own}) == len(by_split) < len(own):
            runs = [_as_run(fit) for fit in by_split.values()]
            judged[position] = _unconfirmed(candidate.params, runs, settings)
    return Result(result.study, replace(result.summary, judged=judged))


def _as_run(fit: Fit) -> Run:
    finished, duration = math.isfinite(fit.score), fit.fit_time + fit.score_time
    values, failure = ((fit.score,), None) if finished else (None, fit.cause)
    return Run(values, {}, failure, fit.seed, fit.split, duration=duration)


def _unconfirmed(params: Params, runs: Sequence[Run], settings: Settings) -> Candidate:
    candidate = measured(params, runs, settings)
    estimates = tuple(replace(estimate, confirmed=False) for estimate in candidate.estimates)
    return replace(candidate, estimates=estimates)


def _front(judged: dict[int, Candidate], settings: Settings) -> list[int]:
    reliable = [p for p, c in judged.items() if 1 - c.failure_rate >= settings.reliability - 1e-12]
    losses = {p: np.multiply(settings.goal.value_signs, judged[p].values) for p in reliable}
    reliable.sort(key=lambda position: tuple(losses[position]))
    if len(settings.goal.value_signs) == 1 or len(reliable) < 2:
        return reliable[:1]
    on_front = moocore.is_nondominated([losses[position] for position in reliable])
    return [position for position, kept in zip(reliable, on_front, strict=True) if kept]
