"""From a study's runs to a `Result`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import moocore
import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from robustune.criteria import CriterionArgument, as_criteria
from robustune.criteria._base import signed_estimate
from robustune.criteria._intervals import binomial_interval
from robustune.engines.core.blas import single_blas_thread
from robustune.engines.robust.assessment import Assessment, assess
from robustune.samplers._base import stated_by_sampler, study_settings
from robustune.study import _optuna
from robustune.study._choice import Choice, current_choice, spread_members
from robustune.study._ledger import Ledger
from robustune.study._name_watch import changes_among
from robustune.study._records import CONFIRM, Run, Settings, all_params, as_failure_value
from robustune.tuner._context import context_of
from robustune.tuner._judging import can_measure, candidate_of, measured, with_baseline
from robustune.tuner.fresh._reader import is_acceptable
from robustune.tuner.result._result import Result
from robustune.tuner.result._summary import Candidate, Summary, unconfirmed

Params = dict[str, Any]
Admits = Callable[[Params], bool]  # of a trial's parameters


def recommend(
    study: Study,
    criterion: CriterionArgument = None,
    *,
    failure_value: float | Sequence[float] | None = None,
) -> Result:
    """The dependably good configuration of any study, whichever sampler filled it.

    Trials with equal parameters are pooled, and a model of all the runs tells merit from luck. The
    estimates are that model's predictions, unless `tune` or `confirm_study` has confirmed them.

    Args:
        study: An Optuna study with at least one finished run.
        criterion: One criterion, or one for each objective. By default the sampler's, else the
            one stored in the study, else `Quantile(0.9)`.
        failure_value: What a failed run counts as. By default the one stored in the study, if any.

    Example:
        >>> import optuna, robustune
        >>> study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
        >>> study.optimize(lambda trial: trial.suggest_int("depth", 1, 3), n_trials=20)
        >>> robustune.recommend(study, robustune.Mean()).best_params
        {'depth': 1}
    """
    result = build_result(study, stated_settings(study, criterion, failure_value))
    if not result.summary.log:
        raise ValueError("study has no finished trial yet. Call study.optimize first.")
    return result


def stated_settings(
    study: Study, criterion: CriterionArgument, failure_value: object = None
) -> Settings:
    """A user's study's settings, with the arguments in their place."""
    if not isinstance(study, Study):
        raise TypeError(f"study must be an optuna.Study, got a {type(study).__name__}.")
    of_sampler, reliability = stated_by_sampler(study.sampler)
    settings = study_settings(study, as_criteria(criterion) or of_sampler, reliability)
    stated = as_failure_value(failure_value, len(settings.goal.directions))
    changes = (*settings.changes, *changes_among(_optuna.all_trials(study), settings.first_trial))
    return replace(settings, failure_value=stated or settings.failure_value, changes=changes)


def build_result(
    study: Study,
    settings: Settings,
    stop_reason: str | None = None,
    resolve: Callable[[Params], Params] = dict,
    choice: Choice | None = None,
    admits: Admits | None = None,
) -> Result:
    """The choice is by default the stored one. The answer is a configuration that it `admits`."""
    ledger = read_ledger(_optuna.all_trials(study), settings)
    choice = choice or current_choice(study, ledger)
    return Result(study, summarise(ledger, stop_reason, resolve, choice, admits))


def summarise(
    ledger: Ledger,
    stop_reason: str | None = None,
    resolve: Callable[[Params], Params] = dict,
    choice: Choice | None = None,
    admits: Admits | None = None,
) -> Summary:
    """Judge a ledger's configurations: by fresh runs where they have any, else by the model."""
    trials = ledger.trials
    settings = ledger.settings
    searched = ledger if choice is None else read_ledger(trials[: choice.first_trial], settings)
    summary = Summary.of(ledger, trials, {}, [], stop_reason=stop_reason)
    summary = replace(summary, context=context_of(ledger))
    if choice is not None:
        summary = replace(summary, extensions=choice.extensions, n_planned=choice.n_runs)
    baseline = _baseline(ledger, choice)

    def params_of(position: int) -> Params:
        trial = ledger.configurations[position].trial
        return resolve(all_params(trial))

    # Configurations are numbered by their first trial, so the two ledgers agree.
    judged, front, nearest_miss = _predicted(searched, params_of, admits)
    expected = set(front)
    front = _unbeaten(front, judged, settings.goal.value_signs)
    members = set(map(ledger.position_of_trial, choice.members)) if choice else set()
    fresh = confirmation_runs(ledger, choice) if choice else {}
    for position, made in fresh.items():
        if not (runs := summary.counted(made)):
            continue
        if can_measure(settings.goal, runs) or position not in judged:
            judged[position] = measured(summary, params_of(position), runs)
        if position in members:
            front = [member for member in front if member != position]
            if _bears_out(runs, settings, expected=position in expected):
                front = [*front, position] if len(settings.goal.value_signs) > 1 else [position]
            else:
                nearest_miss = position
    if baseline is not None and baseline not in judged:  # as when all of its runs have failed
        runs = ledger.configurations[baseline].runs
        judged[baseline] = unconfirmed(measured(summary, params_of(baseline), runs))
    front.sort(key=lambda member: settings.goal.value_signs[0] * judged[member].values[0])
    summary = replace(summary, judged=judged, front=front, nearest_miss=nearest_miss)
    return with_baseline(summary, baseline)


def choose(
    trials: list[FrozenTrial], settings: Settings, n_runs: int, admits: Admits | None = None
) -> Choice | None:
    """What to confirm until the study has `n_runs`. Processes that see the same runs agree."""
    ledger = read_ledger(trials, settings)
    assessment = assess_ledger(ledger, admits)
    if assessment is None:
        return None
    rows = assessment.front.tolist() or [assessment.nearest_miss]
    spread = spread_members(assessment.loss[rows], settings, n_runs - len(ledger.log))
    chosen = (ledger.configurations[assessment.positions[rows[i]]] for i in spread)
    first_trial = 1 + max(number for number, *_ in ledger.log)
    return Choice(first_trial, tuple(c.trial.number for c in chosen), n_runs)


def read_ledger(trials: list[FrozenTrial], settings: Settings) -> Ledger:
    ledger = Ledger(settings)
    ledger.read(trials, final=True)
    return ledger


def assess_ledger(ledger: Ledger, admits: Admits | None = None) -> Assessment | None:
    """None if no run of an admitted configuration has a value."""
    kept = [
        position
        for position, one in enumerate(ledger.configurations)
        if admits is None or admits(one.trial.params) or ledger.settings.is_baseline(one.trial)
    ]
    if not any(run.values for position in kept for run in ledger.configurations[position].runs):
        return None
    with single_blas_thread():
        assessment = assess(history := ledger.history())
        chosen = assessment.positions[[*assessment.front, assessment.nearest_miss]]
        if np.isin(chosen, kept).all():
            return assessment
        assessment = assess(history.subset(np.array(kept)))
    return replace(assessment, positions=np.array(kept)[assessment.positions])


def confirmation_runs(ledger: Ledger, choice: Choice) -> dict[int, list[Run]]:
    """Those of the chosen configurations and of the baseline."""
    wanted = {*map(ledger.position_of_trial, choice.members), _baseline(ledger, choice)}
    runs = defaultdict(list)
    for number, position, run in ledger.log:
        if number >= choice.first_trial and run.phase == CONFIRM and position in wanted:
            runs[position].append(run)
    return runs


def _baseline(ledger: Ledger, choice: Choice | None) -> int | None:
    """Its configuration, once it has had a run."""
    if choice is not None and choice.baseline is not None:
        return ledger.position_of_trial(choice.baseline)
    trials = enumerate(configuration.trial for configuration in ledger.configurations)
    return next((position for position, t in trials if ledger.settings.is_baseline(t)), None)


def _unbeaten(front: list[int], judged: dict[int, Candidate], signs: Sequence[float]) -> list[int]:
    """The front was drawn by cautious scores, and should also be one in the values shown."""
    if len(front) < 2:
        return front
    losses = np.nan_to_num(np.multiply([judged[member].values for member in front], signs))
    return list(compress(front, moocore.is_nondominated(losses)))


def _bears_out(runs: Sequence[Run], settings: Settings, *, expected: bool) -> bool:
    """Fresh runs must refute a reliability that the search expected, and show one it did not."""
    ended = [run for run in runs if not run.pruned]
    n_acceptable = sum(is_acceptable(run, settings) for run in ended)
    if not any(run.acceptable for run in ended):
        return False
    if expected:
        return binomial_interval(n_acceptable, len(ended))[1] >= settings.reliability
    return n_acceptable >= settings.reliability * len(ended) - 1e-9


def _predicted(
    ledger: Ledger, params_of: Callable[[int], Params], admits: Admits | None
) -> tuple[dict[int, Candidate], list[int], int | None]:
    """The judged configurations by position, those on the front, and the nearest miss."""
    assessment = assess_ledger(ledger, admits)
    if assessment is None:
        return {}, [], None
    positions = assessment.positions.tolist()
    signs = ledger.settings.goal.value_signs
    judged = {}
    tables = (assessment.loss, assessment.low, assessment.high)
    restored = map(ledger.settings.goal.from_search_scale, tables)
    for position, *rows in zip(positions, *restored, strict=True):
        runs = ledger.configurations[position].runs
        if any(run.values for run in runs):
            estimates = tuple(
                signed_estimate(sign, loss, (low, high), len(runs), confirmed=False)
                for sign, loss, low, high in zip(signs, *rows, strict=True)
            )
            judged[position] = candidate_of(params_of(position), estimates, runs)
    front = [positions[row] for row in assessment.front if positions[row] in judged]
    return judged, front, positions[assessment.nearest_miss]
