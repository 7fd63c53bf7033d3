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
from optuna.trial import FrozenTrial
from sklearn.utils.parallel import Parallel, delayed

from robustune.criteria import Mean
from robustune.integrations.sklearn._fits import Fit, Fitter, params_key
from robustune.integrations.sklearn._space import Params, SearchSpace
from robustune.samplers._base import EngineSampler
from robustune.study import _optuna, _records
from robustune.study._records import Run, Settings
from robustune.study._seeds import run_seed
from robustune.tuner._judging import measured, with_baseline
from robustune.tuner._recommend import read_ledger, summarise
from robustune.tuner._tune import tune
from robustune.tuner.result._result import Result
from robustune.tuner.result._summary import Candidate, Summary, unconfirmed
from robustune.tuner.session._closing import finished_trial

_SPARE_TRIALS = 8  # for the repeats by which a sampler learns that there is no noise
_ADVICE = "new seeds change nothing on these splits, but cv=None confirms the answer on fresh ones"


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
                baseline=space.baseline.stored if space.baseline else None,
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
    baseline = searched.summary.settings.baseline
    settings = replace(settings, pooled=True, baseline=baseline, n_instances=n_splits)
    trials = _trials_of_fits(fits, searched, space, settings)
    ledger = read_ledger(trials, settings)
    if any(len(configuration.runs) < n_splits for configuration in ledger.configurations):
        modelled = summarise(ledger, "n_runs", space.meaning)
        return Result(None, replace(modelled, advice=_ADVICE))
    summary = Summary.of(ledger, trials, {}, [], stop_reason="n_runs")
    judged = {
        position: unconfirmed(measured(summary, space.params_of(trial), runs))
        for position, (trial, runs) in enumerate(summary.configurations)
    }
    nearest_miss = min(judged, key=lambda position: judged[position].failure_rate)
    front = _front(judged, settings)
    summary = replace(summary, judged=judged, front=front, nearest_miss=nearest_miss)
    if baseline is not None:
        summary = _with_gain_on_splits(with_baseline(summary, 0))  # it was run first
    return Result(None, replace(summary, advice=_ADVICE))


def unconfirm_if_seeds_changed_nothing(result: Result) -> Result:
    """An estimator may take a seed and ignore it. Its fresh runs are then old ones over again."""
    summary = result.summary
    rejudged = {}
    for position in summary.judged.keys() & {*summary.front, summary.baseline}:
        runs = summary.configurations[position].runs
        once = _one_on_each_split(runs)
        if len({(run.instance, run.values) for run in runs}) == len(once) < len(runs):
            params = summary.judged[position].params
            rejudged[position] = unconfirmed(measured(summary, params, once))
    summary = replace(summary, judged={**summary.judged, **rejudged})
    if rejudged.keys() & summary.front:
        summary = replace(_with_gain_on_splits(summary), advice=_ADVICE)
    return Result(result.study, summary)


def _trials_of_fits(
    fits: Sequence[Fit], searched: Result, space: SearchSpace, settings: Settings
) -> list[FrozenTrial]:
    """A trial for each configuration, which holds its fits."""
    by_key = defaultdict(list)
    for fit in fits:
        by_key[params_key(fit.params)].append(fit)
    trials: list[FrozenTrial] = []
    for original in searched.summary.first_trials:
        if runs := list(map(_as_run, by_key.pop(params_key(space.params_of(original)), []))):
            attrs = _records.outside_attrs(_records.outside_params(original))
            template = _optuna.running_like(original, attrs)
            trials.append(finished_trial(len(trials), template, runs, settings))
    return trials


def _with_gain_on_splits(summary: Summary) -> Summary:
    """Paired by split. The answer was chosen on these splits, so the gain may flatter."""
    if summary.improvement is None or summary.baseline is None:
        return summary
    improvement = summary.improvement  # zero, if the baseline is the answer
    if (answer := summary.front[0]) != summary.baseline:
        ours, theirs = (summary.configurations[p].runs for p in (answer, summary.baseline))
        improvement = summary.reader.gain(_one_on_each_split(ours), _one_on_each_split(theirs))
    return replace(summary, improvement=replace(improvement, confirmed=False))


def _one_on_each_split(runs: Sequence[Run]) -> list[Run]:
    return list({run.instance: run for run in runs}.values())


def _as_run(fit: Fit) -> Run:
    finished, duration = math.isfinite(fit.score), fit.fit_time + fit.score_time
    values, failure = ((fit.score,), None) if finished else (None, fit.cause)
    return Run(values, {}, failure, fit.seed, fit.split, duration=duration)


def _front(judged: dict[int, Candidate], settings: Settings) -> list[int]:
    reliable = [p for p, c in judged.items() if 1 - c.failure_rate >= settings.reliability - 1e-12]
    losses = {p: np.multiply(settings.goal.value_signs, judged[p].values) for p in reliable}
    reliable.sort(key=lambda position: tuple(losses[position]))
    if len(settings.goal.value_signs) == 1 or len(reliable) < 2:
        return reliable[:1]
    on_front = moocore.is_nondominated([losses[position] for position in reliable])
    return [position for position, kept in zip(reliable, on_front, strict=True) if kept]
