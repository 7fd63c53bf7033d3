"""Trials of given parameters in a user's study, past its sampler and its pruner."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import optuna
from optuna import Study, Trial
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from robustune.study import _optuna, _records
from robustune.study._plain_trials import read_assignment
from robustune.study._records import CONFIRM, Run
from robustune.tuner.storage._redaction import redacted

_LONGEST_CAUSE = 2000  # characters


class _NoValue(ValueError):
    """The objective has asked for a parameter that the configuration lacks."""


class _Replay(optuna.samplers.RandomSampler):
    params: Mapping[str, Any]

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, distribution: BaseDistribution
    ) -> Any:
        if param_name not in self.params:
            raise _NoValue(
                f"The objective asks for {param_name!r}, which {dict(self.params)} lacks. Give the "
                "baseline every parameter, and pass the objective that filled the study."
            )
        return self.params[param_name]


class FreshTrials:
    def __init__(self, study: Study, objective: Callable[[Trial], Any]) -> None:
        self._study, self._objective, self._replay = copy.copy(study), objective, _Replay()
        self._study.sampler, self._study.pruner = self._replay, optuna.pruners.NopPruner()

    def make(
        self, params: Mapping[str, Any], attrs: dict[str, Any]
    ) -> tuple[FrozenTrial, Exception | None]:
        """The finished trial, and what the objective raised in it."""
        study, self._replay.params = self._study, params
        trial = _optuna.start_trial(study, _optuna.running_like(None, attrs))
        outside: dict[str, Any] = {}
        for method in ("suggest_float", "suggest_int", "suggest_categorical"):
            suggest = getattr(trial, method)
            setattr(trial, method, partial(self._suggested, trial, suggest, outside))
        try:
            with _optuna.stoppable(study):
                returned = self._objective(trial)
        except optuna.TrialPruned:
            return study.tell(trial, state=TrialState.PRUNED), None
        except (_NoValue, KeyboardInterrupt, SystemExit):
            _optuna.set_trial_attr(study, trial, _records.ABANDONED_KEY, True)
            study.tell(trial, state=TrialState.FAIL)
            raise
        except Exception as error:
            self._store_failure(trial, error)
            return study.tell(trial, state=TrialState.FAIL), error
        return study.tell(trial, returned), None

    def _suggested(
        self,
        trial: Trial,
        suggest: Callable[..., Any],
        outside: dict[str, Any],
        name: str,
        *arguments: Any,
        **options: Any,
    ) -> Any:
        """A baseline may have a value that the distribution lacks, such as None for a depth."""
        given = self._replay.params
        try:
            suggested = suggest(name, *arguments, **options)
        except (TypeError, ValueError):
            if name not in given:
                raise
        else:  # Optuna asks no sampler for a parameter that has a single value
            if name not in given or _records.as_json(suggested) == _records.as_json(given[name]):
                return suggested
        outside[name] = given[name]
        for key, record in _records.outside_attrs(outside).items():
            _optuna.set_trial_attr(self._study, trial, key, record)
        return outside[name]

    def _store_failure(self, trial: Trial, error: Exception) -> None:
        """Optuna keeps no cause."""
        stored = _optuna.stored(self._study, trial)
        if not _records.recorded_runs(stored):
            given = read_assignment(stored)
            cause = redacted(f"{type(error).__name__}: {error}")[:_LONGEST_CAUSE]
            block = given.seed, given.instance
            run = Run(None, {}, cause, *block, CONFIRM, instance_name=given.instance_name)
            _records.write_run(self._study, trial, 0, run)
