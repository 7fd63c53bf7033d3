"""Opening the study that `tune` fills, new or stored."""

from __future__ import annotations

import optuna
from optuna import Study
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage

from robustune.criteria import Criterion
from robustune.samplers import _optuna, _records
from robustune.samplers._goal import Goal, directions_of, for_optuna
from robustune.samplers._records import Settings
from robustune.tuner._seeds import draw_seed


class StudySlot:
    """A name in a storage, and what it holds so far. Looking does not change it."""

    def __init__(self, storage: str | BaseStorage | None, study_name: str) -> None:
        self._storage = optuna.storages.get_storage(storage)
        self._name = study_name
        try:
            self._study: Study | None = optuna.load_study(
                study_name=study_name,
                storage=self._storage,
                sampler=optuna.samplers.RandomSampler(),
            )
        except KeyError:
            self._study = None
        self._stored = None if self._study is None else _records.read_settings(self._study)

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
        if self._study is not None:
            found = stored.goal.directions if stored else directions_of(self._study)
            if found != directions:
                raise ValueError(
                    f"direction is {list(directions)}, but the stored study {self._name!r} has "
                    f"{list(found)}. Pass that direction, or another study_name."
                )
        goal = Goal.of(directions, criteria or (stored.goal.criteria if stored else None))
        if stored and stored.pooled and goal != stored.goal:
            raise ValueError(
                f"criterion is {list(goal.criteria)}, but the trials of the stored study "
                f"{self._name!r} hold values of {list(stored.goal.criteria)}. Pass that criterion "
                "or another study_name; robustune.recommend can judge the runs by any criterion."
            )
        if self._study is not None and _optuna.all_trials(self._study):
            pooled = bool(stored and stored.pooled)  # a study keeps the layout that it began with
        if stored and stored.seed is not None:
            seed = stored.seed  # run seeds are distinct only under one key
        return Settings(goal, reliability, pooled, draw_seed() if seed is None else seed)

    def open(self, settings: Settings, sampler: BaseSampler) -> Study:
        goal = settings.goal
        directions = goal.value_directions if settings.pooled else goal.directions
        with _optuna.unannounced():
            study = optuna.create_study(
                storage=self._storage,
                sampler=sampler,
                study_name=self._name,
                directions=for_optuna(directions),
                load_if_exists=True,
            )
        if directions_of(study) != directions:
            raise ValueError(
                f"This sampler and criterion need a study with directions {list(directions)}, but "
                f"{self._name!r} has {list(directions_of(study))}. Pass another study_name."
            )
        _records.write_settings(study, settings)
        return study
