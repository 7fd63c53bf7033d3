"""Opening the study that `tune` fills, new or stored."""

from __future__ import annotations

import json
import time
from dataclasses import replace
from functools import partial

import optuna
from optuna import Study
from optuna.exceptions import DuplicatedStudyError
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from robustune.criteria import Criterion
from robustune.study import _optuna, _records
from robustune.study._choice import read_choice
from robustune.study._goal import Goal, directions_of, for_optuna
from robustune.study._past import read_changes, read_sources
from robustune.study._queue import read_claim
from robustune.study._records import Settings
from robustune.study._seeds import draw_seed
from robustune.tuner.storage._jobs import read_plan, read_tickets
from robustune.tuner.storage._lease import read_lease
from robustune.tuner.storage._storage import open_storage

_SECONDS_FOR_A_CREATOR = 5.0
_POLL_SECONDS = 0.05


class StudySlot:
    """The place of a named study in a storage. It only reads, until `open` is called."""

    def __init__(self, storage: str | BaseStorage | None, study_name: str) -> None:
        if not isinstance(study_name, str):
            raise TypeError(f"study_name must be text, got {study_name!r}.")
        self.storage = open_storage(storage)
        self.seed: int | None = None  # the study's, once it is open
        self._name = study_name
        self._stored: Settings | None = None
        self._directions: tuple[str, ...] | None = None  # of a run
        self._exists = self._has_trials = False
        self._false_start: tuple[str, ...] | None = (
            None  # a stored study's directions, if it has no run
        )
        try:
            study = optuna.load_study(
                study_name=study_name, storage=self.storage, sampler=optuna.samplers.RandomSampler()
            )
        except KeyError:
            return
        self._exists = True
        try:
            self._look_at(study)
        except json.JSONDecodeError as error:
            raise _records.damaged(f"study {study_name!r}", f"it is not JSON: {error}") from error

    def settings(
        self,
        directions: tuple[str, ...],
        criteria: tuple[Criterion, ...] | None,
        reliability: float,
        seed: int | None,
        *,
        pooled: bool,
    ) -> Settings:
        """The settings for this call, if the stored study can go on under them."""
        stored = self._stored
        if self._directions not in (None, directions):
            raise ValueError(
                f"direction is {list(directions)}, but the stored study {self._name!r} has "
                f"{list(self._directions or ())}. Pass that direction, or another study_name."
            )
        goal = Goal.of(directions, criteria or (stored.goal.criteria if stored else None))
        if stored and stored.pooled and goal != stored.goal:
            raise ValueError(
                f"criterion is {list(goal.criteria)}, but the trials of the stored study "
                f"{self._name!r} hold values of {list(stored.goal.criteria)}. Pass that criterion "
                "or another study_name; robustune.recommend can judge the runs by any criterion."
            )
        if self._has_trials:
            pooled = bool(stored and stored.pooled)  # a study keeps the layout that it began with
        if stored and stored.seed is not None:
            seed = stored.seed  # run seeds are distinct only under one key
        seed = draw_seed() if seed is None else seed
        return replace(
            stored or Settings(goal), goal=goal, reliability=reliability, pooled=pooled, seed=seed
        )

    def open(self, settings: Settings, sampler: BaseSampler) -> Study:
        """Create or load the study, and store these settings in it."""
        goal = settings.goal
        directions = goal.value_directions if settings.pooled else goal.directions
        if self._false_start not in (None, directions):
            optuna.delete_study(study_name=self._name, storage=self.storage)
        create = partial(
            optuna.create_study,
            storage=self.storage,
            sampler=sampler,
            study_name=self._name,
            directions=for_optuna(directions),
        )
        with _optuna.unannounced():
            try:
                study = create(load_if_exists=self._exists)
                patience = 0.0
            except DuplicatedStudyError:  # another process was faster, and is about to write
                study = create(load_if_exists=True)
                patience = _SECONDS_FOR_A_CREATOR
        if directions_of(study) != directions:
            raise ValueError(
                f"This direction, criterion and sampler need a study with directions "
                f"{list(directions)}, but the stored study {self._name!r} has "
                f"{list(directions_of(study))}. Pass its direction, or another study_name."
            )
        # Processes that start together must deal their runs by one seed.
        rivals = None if self._stored or self._false_start else _await_settings(study, patience)
        self.seed = settings.seed if rivals is None or rivals.seed is None else rivals.seed
        _records.write_settings(study, replace(settings, seed=self.seed))
        return study

    def _look_at(self, study: Study) -> None:
        """Read every record, so that nothing is written to a study with one that is unreadable."""
        # Trials first: a process that shares the study writes its settings before any trial.
        trials = _optuna.all_trials(study)
        attrs = _optuna.study_attrs(study)
        self._stored = _records.read_settings(study, attrs)
        read_sources(attrs)
        read_changes(attrs)
        self._has_trials = any(trial.state != TrialState.WAITING for trial in trials)
        if self._stored:
            self._directions = self._stored.goal.directions
            read_choice(study, self._stored.goal)
        elif self._has_trials:
            self._directions = directions_of(study)
        for trial in trials:
            _records.recorded_runs(trial, len(self._directions or ()) or None)
            read_claim(trial)
            _records.outside_params(trial)
            read_lease(trial)
            read_plan(trial)
            read_tickets(trial)
        if trials and all(map(_was_cut_off, trials)) and not study.user_attrs:
            # Such as after a first run that returned two values for one direction.
            self._false_start = directions_of(study)
            self._stored = None
            self._directions = None
            self._has_trials = False


def _await_settings(study: Study, seconds: float) -> Settings | None:
    """The study's settings, waiting so long for the process that created it to write them."""
    deadline = time.monotonic() + seconds
    while True:
        settings = _records.read_settings(study)
        if settings is not None or time.monotonic() >= deadline:
            return settings
        time.sleep(_POLL_SECONDS)


def _was_cut_off(trial: FrozenTrial) -> bool:
    """Whether `tune` began this trial and it failed before any run was stored."""
    is_ours = _records.LEASE_KEY in trial.system_attrs and not read_tickets(trial)
    return is_ours and trial.state == TrialState.FAIL and not _records.recorded_runs(trial)
