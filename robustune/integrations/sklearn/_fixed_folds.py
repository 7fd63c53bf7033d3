"""The result of a search on fixed splits, when a new seed changes nothing.

Nothing fresh is then left to confirm the answer with, so no estimate is marked as confirmed.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import moocore
import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from robustune.criteria import CVaR, Mean, Quantile
from robustune.integrations.sklearn._fits import Fit, params_key
from robustune.integrations.sklearn._space import SearchSpace
from robustune.study import _optuna, _records
from robustune.study._goal import Goal
from robustune.study._past import read_sources
from robustune.study._records import Run, Settings, run_values
from robustune.tuner._context import context_of
from robustune.tuner._judging import measured, with_baseline
from robustune.tuner._recommend import read_ledger, summarise
from robustune.tuner.result._result import Result
from robustune.tuner.result._summary import Candidate, Summary, unconfirmed
from robustune.tuner.session._closing import finished_trial


def check_criterion(goal: Goal, n_splits: int) -> None:
    """Refuse a criterion that one fit on each of the fixed splits does not give."""
    if n_splits and (goal.needs_rivals or goal.needs_repeats_on_instances):
        raise ValueError(
            f"RobustSearchCV cannot search by {goal.criteria[0]} on fixed splits, where it judges "
            "a configuration by one fit on each. Use Mean() or MeanPlusStd(k), or cv=None."
        )


def needs_a_model(goal: Goal, n_splits: int) -> bool:
    """Whether the criterion is a tail that holds one of the splits at most.

    The 90% quantile of five folds is the worst fold, which is mostly luck.
    """
    criterion = goal.criteria[0]
    return isinstance(criterion, Quantile | CVaR) and n_splits * (1 - criterion.level) <= 1 + 1e-9


def result_of_fits(
    fits: Iterable[Fit],
    study: Study,
    space: SearchSpace,
    settings: Settings,
    n_splits: int,
    stop_reason: str | None,
) -> Result:
    """A result with one run for each split that a configuration of the `study` has met."""
    baseline = _records.as_json(space.baseline.stored) if space.baseline else None
    settings = replace(settings, pooled=True, baseline=baseline, n_instances=n_splits)
    settings = replace(settings, sources=read_sources(_optuna.study_attrs(study)))
    trials = _trials_of_fits(fits, study, space, settings)
    ledger = read_ledger(trials, settings)
    is_complete = all(len(one.runs) == n_splits for one in ledger.configurations)
    if not is_complete or needs_a_model(settings.goal, n_splits):
        summary = summarise(ledger, stop_reason, space.meaning)
        if is_complete:
            summary = _chosen_by_the_mean(summary)
        return Result(None, _measured_on_the_splits(summary, _shown(summary)))
    summary = Summary.of(ledger, trials, {}, [], stop_reason=stop_reason)
    summary = replace(summary, context=context_of(ledger))
    judged = {
        position: unconfirmed(measured(summary, space.params_of(trial), runs))
        for position, (trial, runs) in enumerate(summary.configurations)
    }
    nearest_miss = min(judged, key=lambda position: judged[position].failure_rate)
    front = _front(judged, settings)
    summary = replace(summary, judged=judged, front=front, nearest_miss=nearest_miss)
    if baseline is not None:
        summary = _with_gain_on_splits(with_baseline(summary, 0))  # it was run first
    return Result(None, summary)


def unconfirm_if_seeds_changed_nothing(result: Result) -> Result:
    """Seeds may matter to others and not to the answer. Its fresh runs then repeat old ones."""
    summary = result.summary
    rejudged = {}
    for position in _shown(summary):
        runs = summary.configurations[position].runs
        once = _one_on_each_split(runs)
        if len({(run.instance, run.values) for run in runs}) == len(once) < len(runs):
            params = summary.judged[position].params
            rejudged[position] = unconfirmed(measured(summary, params, once))
    summary = replace(summary, judged={**summary.judged, **rejudged})
    if rejudged.keys() & summary.front:
        summary = _with_gain_on_splits(summary)
    return Result(result.study, summary)


def _shown(summary: Summary) -> list[int]:
    """The front and the baseline."""
    return [p for p in summary.judged if p in summary.front or p == summary.baseline]


def _chosen_by_the_mean(summary: Summary) -> Summary:
    """So few splits cannot tell spreads apart, and with equal spreads the mean ranks the tails."""
    means = {
        position: Mean().values(run_values(summary.configurations[position].runs, 1)[:, 0])[0]
        for position in summary.judged
        if not summary.is_unreliable(position)
    }
    if not means:
        return summary
    return with_baseline(
        replace(summary, front=[max(means, key=means.__getitem__)]), summary.baseline
    )


def _measured_on_the_splits(summary: Summary, positions: Sequence[int]) -> Summary:
    """If these have met every split, their own scores take the place of the model's figures."""
    n_splits = summary.settings.n_instances
    runs = {position: summary.configurations[position].runs for position in positions}
    if needs_a_model(summary.goal, n_splits) or any(len(own) < n_splits for own in runs.values()):
        return summary
    rejudged = {
        position: unconfirmed(measured(summary, summary.judged[position].params, own))
        for position, own in runs.items()
    }
    return _with_gain_on_splits(replace(summary, judged={**summary.judged, **rejudged}))


def _trials_of_fits(
    fits: Iterable[Fit], study: Study, space: SearchSpace, settings: Settings
) -> list[FrozenTrial]:
    """A trial for each configuration, which holds its fits."""
    by_key = defaultdict[Any, list[Run]](list)
    for fit in fits:
        by_key[params_key(fit.params)].append(_as_run(fit))
    trials: list[FrozenTrial] = []
    for original in filter(_records.recorded_runs, _optuna.all_trials(study)):
        if runs := by_key.pop(params_key(space.params_of(original)), None):
            attrs = _records.outside_attrs(_records.outside_params(original))
            template = _optuna.running_like(original, attrs)
            trials.append(finished_trial(len(trials), template, _one_on_each_split(runs), settings))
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
    return Run(values, {}, failure, fit.seed, fit.split, duration=duration, info=fit.record)


def _front(judged: dict[int, Candidate], settings: Settings) -> list[int]:
    reliable = [p for p, c in judged.items() if 1 - c.failure_rate >= settings.reliability - 1e-12]
    losses = {p: np.multiply(settings.goal.value_signs, judged[p].values) for p in reliable}
    reliable.sort(key=lambda position: tuple(losses[position]))
    if len(settings.goal.value_signs) == 1 or len(reliable) < 2:
        return reliable[:1]
    on_front = moocore.is_nondominated([losses[position] for position in reliable])
    return [position for position, kept in zip(reliable, on_front, strict=True) if kept]
