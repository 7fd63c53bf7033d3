"""Finishing a trial with the runs that it has."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from optuna import Study, Trial
from optuna.trial import FrozenTrial, TrialState, create_trial

from robustune.study import _optuna, _records
from robustune.study._ledger import Ledger
from robustune.study._records import Run, Settings, run_values
from robustune.study._user_attrs import show_runs


def close_trial(
    study: Study,
    settings: Settings,
    trial: Trial | FrozenTrial,
    runs: Sequence[Run],
    constraint_names: Sequence[str] | None = None,
) -> FrozenTrial:
    """`constraint_names` are the study's, once some run has shown them."""
    values = _trial_values(settings, runs)
    show_runs(study, trial, runs)
    set_constraints(study, trial, runs, settings.reliability)
    if values is None and runs and settings.pooled and constraint_names is not None:
        # Optuna's samplers overlook a failed trial, and would keep coming back.
        values = _criterion_values(settings, runs)
        _optuna.set_constraints(study, trial, dict.fromkeys(constraint_names, math.inf))
    if not runs:
        _requeue(study, _optuna.stored(study, trial))
    return study.tell(trial.number, values, _state(values, runs))


def close_forbidden(study: Study, ledger: Ledger, trial: Trial) -> None:
    """Not all of Optuna's samplers learn from a pruned trial, but all do from the worst values."""
    _optuna.set_trial_attr(study, trial, _records.FORBIDDEN_KEY, True)
    settings = ledger.settings
    # One that lacks a parameter would drop it from the space that they model.
    usual = (set(configuration.trial.params) for configuration in ledger.configurations)
    if settings.pooled and ledger.has_values and set(trial.params) in usual:
        _optuna.set_constraints(study, trial, dict.fromkeys(ledger.constraint_names, math.inf))
        study.tell(trial, [sign * math.inf for sign in settings.goal.value_signs])
    else:
        study.tell(trial, state=TrialState.PRUNED)


def close_orphan(study: Study, settings: Settings, trial: FrozenTrial) -> None:
    """The same for a dead process's trial, of which this process's sampler knows nothing."""
    trial = _optuna.stored(study, trial)  # its owner may have stored a run since it was read
    runs = _records.recorded_runs(trial)
    show_runs(study, trial, runs)
    set_constraints(study, trial, runs, settings.reliability)
    _optuna.finish(study, trial, _trial_values(settings, runs))
    if not runs:
        _requeue(study, trial)


def finished_trial(
    number: int, template: FrozenTrial, runs: Sequence[Run], settings: Settings
) -> FrozenTrial:
    """A trial of no study that holds these runs, with the template's parameters and attrs."""
    attrs = template.system_attrs | _optuna.constraint_attrs(_levels(runs, settings.reliability))
    for position, run in enumerate(runs):
        attrs[f"{_records.RUN_KEY_PREFIX}{position}"] = _records.run_record(run)
    values = _trial_values(settings, runs)
    trial = create_trial(state=_state(values, runs), values=values, system_attrs=attrs)
    trial.number = number
    trial.params = dict(template.params)
    trial.distributions = dict(template.distributions)
    return trial


def set_constraints(
    study: Study, trial: Trial | FrozenTrial, runs: Sequence[Run], reliability: float
) -> None:
    _optuna.set_constraints(study, trial, _levels(runs, reliability))


def _levels(runs: Sequence[Run], reliability: float) -> dict[str, float]:
    """For Optuna's own samplers: each constraint at the level that `reliability` of runs keep."""
    levels = {}
    for name in dict.fromkeys(name for run in runs for name in run.constraints):
        g = sorted(run.constraints[name] for run in runs if name in run.constraints)
        levels[name] = g[math.ceil(reliability * len(g) - 1e-9) - 1]
    return levels


def _state(values: list[float] | None, runs: Sequence[Run]) -> TrialState:
    if values is not None:
        return TrialState.COMPLETE
    return TrialState.PRUNED if runs and all(run.pruned for run in runs) else TrialState.FAIL


def _trial_values(settings: Settings, runs: Sequence[Run]) -> list[float] | None:
    if settings.pooled:  # the sampler has nothing but these values to go by
        runs = [_as_counted(run, settings) for run in runs]
    if not any(run.values for run in runs):
        return None
    if settings.pooled or (len(runs) > 1 and settings.goal.values_are_like_runs):
        return _criterion_values(settings, runs)
    return np.nanmean(run_values(runs, len(settings.goal.directions)), axis=0).tolist()


def _as_counted(run: Run, settings: Settings) -> Run:
    if run.lower_bound is not None:
        return replace(run, values=(run.lower_bound,))
    return replace(run, values=settings.failure_value) if run.failed else run


def _criterion_values(settings: Settings, runs: Sequence[Run]) -> list[float]:
    """The worst possible stands in for one that is undefined."""
    goal = settings.goal
    with np.errstate(all="ignore"):
        values = goal.values(run_values(runs, len(goal.directions)), [r.instance for r in runs])
    pairs = zip(values, goal.value_signs, strict=True)
    return [sign * math.inf if math.isnan(value) else value for value, sign in pairs]


def _requeue(study: Study, trial: FrozenTrial) -> None:
    """A configuration that the user has enqueued gets one more chance; it may be what kills."""
    params = _optuna.enqueued_params(trial)
    if params and _records.REQUEUED_KEY not in trial.system_attrs:
        _optuna.enqueue(study, params, trial.user_attrs, {_records.REQUEUED_KEY: True})
