"""Keeping a sampler that is not ours to the runs that stand for the present problem."""

from __future__ import annotations

import copy
from collections.abc import Container, Mapping
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from robustune.study import _optuna
from robustune.study._versions import are_of_a_kind, with_plain_names


class PresentTrials:
    """A storage as such a sampler should see it.

    A trial from before the study's latest change, or with a value that its parameter can no longer
    take, reads as failed and empty. The others have the present kind of each parameter. What the
    sampler notes on the study is kept apart from what it noted before.
    """

    def __init__(
        self, storage: BaseStorage, first_trial: int, kinds: Mapping[str, BaseDistribution]
    ) -> None:
        self._storage = storage
        self._first_trial = first_trial
        self._kinds = kinds
        self._prefix = f"since {first_trial}:" if first_trial else ""
        self._finished: dict[int, FrozenTrial] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._storage, name)

    def get_all_trials(
        self, study_id: int, deepcopy: bool = True, states: Container[TrialState] | None = None
    ) -> list[FrozenTrial]:
        trials = map(self._shown, self._storage.get_all_trials(study_id, deepcopy=False))
        wanted = [trial for trial in trials if states is None or trial.state in states]
        return copy.deepcopy(wanted) if deepcopy else wanted

    def get_study_system_attrs(self, study_id: int) -> dict[str, Any]:
        attrs = self._storage.get_study_system_attrs(study_id)
        own = (key for key in attrs if key.startswith(self._prefix))
        return {key.removeprefix(self._prefix): attrs[key] for key in own}

    def set_study_system_attr(self, study_id: int, key: str, value: Any) -> None:
        self._storage.set_study_system_attr(study_id, self._prefix + key, value)

    def _shown(self, stored: FrozenTrial) -> FrozenTrial:
        if stored.number in self._finished:
            return self._finished[stored.number]
        trial = copy.copy(with_plain_names(stored))
        changed = {
            name: self._kinds[name]
            for name, old in trial.distributions.items()
            if not are_of_a_kind(old, self._kinds.get(name, old))
        }
        fits = all(_optuna.contains(new, trial.params[name]) for name, new in changed.items())
        if fits and trial.number >= self._first_trial:
            trial.distributions = trial.distributions | changed
        else:
            trial.state = TrialState.FAIL
            trial.values = None
            trial.params = {}
            trial.distributions = {}
        if stored.state.is_finished():
            self._finished[stored.number] = trial
        return trial
