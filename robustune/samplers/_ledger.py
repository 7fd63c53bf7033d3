"""Trials into configurations, runs and arrays, reading each finished trial only once."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from robustune.criteria import ThresholdProbability
from robustune.engines.arrays import Array
from robustune.engines.domain import Domain
from robustune.engines.history import History
from robustune.samplers import _records
from robustune.samplers._conditions import Conditions
from robustune.samplers._records import Run, Settings, StoredStudyError
from robustune.samplers._space import ConfigurationKey, Space, configuration_key

MAX_PARAMETERS = 500
MAX_OBJECTIVES = 16
_MAX_PENDING = 256  # the latest; older running trials are most likely orphans
_LARGEST_VALUE = 1e150  # its square is finite


@dataclass
class Configuration:
    trial: FrozenTrial  # its first, for the parameters and their distributions
    runs: list[Run] = field(default_factory=list)
    complete: bool = False  # some trial got to its end, so no parameter is missing


class _Rows:
    """An array that grows by rows at a constant cost for each."""

    def __init__(self, shape: tuple[int, ...] = (), dtype: type = float) -> None:
        self._buffer: Any = np.empty((64, *shape), dtype)
        self._length = 0

    def append(self, row: Any) -> None:
        if self._length == len(self._buffer):
            self._buffer = np.concatenate([self._buffer, np.empty_like(self._buffer)])
        self._buffer[self._length] = row
        self._length += 1

    def add_column(self) -> None:
        self._buffer = np.column_stack([self._buffer, np.full(len(self._buffer), np.nan)])

    @property
    def array(self) -> Any:
        view = self._buffer[: self._length]
        view.flags.writeable = False
        return view


class Ledger:
    """One study's trials so far. It is a cache: a new ledger reads them to the same effect."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.space = Space()
        self.domain = Domain(())
        self.configurations: list[Configuration] = []
        self.log: list[tuple[int, int, Run]] = []  # trial number, configuration, run
        self.constraint_names: list[str] = []
        self._positions: dict[ConfigurationKey, int] = {}
        self._memos: list[Any] = []
        self._owner, self._pruned = _Rows(dtype=np.intp), _Rows(dtype=bool)
        self._y, self._g = _Rows((len(settings.goal.directions),)), _Rows((0,))
        self._x, self._by_point = _Rows((0,)), dict[bytes, int]()
        self._n_seen = 0
        self._unfinished: list[FrozenTrial] = []
        self._bookmark: tuple[int, datetime | None] | None = None

    def follows(self, trials: list[FrozenTrial]) -> bool:
        """Whether these trials go on from those read so far, and are not another study's."""
        if len(trials) < self._n_seen:
            return False
        if self._bookmark is None:
            return True
        number, completed = self._bookmark
        return trials[number].datetime_complete == completed

    def read(self, trials: list[FrozenTrial], *, final: bool = False) -> None:
        """Take in what is new. A `final` reading also takes the runs of unfinished trials."""
        unread = [trials[trial.number] for trial in self._unfinished] + trials[self._n_seen :]
        self._n_seen, self._unfinished = len(trials), []
        n_encoded, stale = len(self.configurations), False
        for trial in unread:
            if trial.state.is_finished() or final:
                stale |= self._take(trial)
                self._bookmark = (trial.number, trial.datetime_complete)
            else:
                stale |= self.space.observe(trial)
                self._unfinished.append(trial)
        if len(self.space.axes) > MAX_PARAMETERS:
            raise ValueError(
                f"The space has {len(self.space.axes)} parameters; robustune takes at most "
                f"{MAX_PARAMETERS}. Fix those that matter least."
            )
        if stale or not all(map(self._encode, self.configurations[n_encoded:])):
            self._encode_all()

    def history(self, *, n_repeats: int | None = None, budget: int | None = None) -> History:
        y, pruned = self._y.array, self._pruned.array
        if pruned.any() and not np.isnan(y).all():
            y = np.where(pruned[:, None], np.nanquantile(y, 0.75, axis=0), y)
        pending, pending_memos = self._pending()
        return History(
            domain=self.domain,
            criteria=self.settings.goal.minimising_criteria,
            x=self._x.array,
            owner=self._owner.array,
            y=y,
            g=self._g.array,
            pruned=pruned,
            pending=pending,
            memos=self._memos,
            pending_memos=pending_memos,
            reliability=self.settings.reliability,
            n_repeats=n_repeats,
            budget=budget,
        )

    def at(self, x: Array) -> Configuration | None:
        position = self._by_point.get(_point_key(x))
        return None if position is None else self.configurations[position]

    def position_of(self, key: ConfigurationKey) -> int | None:
        return self._positions.get(key)

    def _take(self, trial: FrozenTrial) -> bool:
        """Whether the trial has changed the space."""
        runs = self._runs_of(trial)
        if not runs:
            return self.space.observe(trial)
        key = configuration_key(trial)
        position = self._positions.setdefault(key, len(self._positions))
        if position == len(self.configurations):
            self.configurations.append(Configuration(trial))
            self._memos.append(_records.read_proposal(trial)[1])
        configuration = self.configurations[position]
        configuration.runs += runs
        configuration.complete |= trial.state == TrialState.COMPLETE
        for run in runs:
            self._append(trial.number, position, run)
        return self.space.observe(trial, key)

    def _runs_of(self, trial: FrozenTrial) -> list[Run]:
        goal = self.settings.goal
        if runs := _records.recorded_runs(trial):
            if any(run.values and len(run.values) != len(goal.directions) for run in runs):
                raise StoredStudyError(
                    f"Trial {trial.number} holds a run with another number of values than the "
                    f"study's {len(goal.directions)} objective(s)."
                )
            if trial.constraints and not any(run.constraints for run in runs):
                # The objective around `repeat` has set them, for all of its runs.
                return [replace(run, constraints=trial.constraints) for run in runs]
            return runs
        run = _records.plain_run(trial)
        if run is None:
            return []
        # A bare trial of a pooled study holds the criteria's values, which may be no run's.
        like_a_run = len(goal.value_signs) == len(goal.criteria) and not any(
            isinstance(criterion, ThresholdProbability) for criterion in goal.criteria
        )
        return [run] if run.values is None or like_a_run or not self.settings.pooled else []

    def _append(self, number: int, position: int, run: Run) -> None:
        for name in run.constraints:
            if name not in self.constraint_names:
                self.constraint_names.append(name)
                self._g.add_column()
        self.log.append((number, position, run))
        self._owner.append(position)
        self._pruned.append(run.values is None and not run.failed)
        values = np.nan if run.values is None else self.settings.goal.signs * run.values
        self._y.append(np.clip(values, -_LARGEST_VALUE, _LARGEST_VALUE))
        g = [run.constraints.get(name, np.nan) for name in self.constraint_names]
        self._g.append(np.clip(g, -_LARGEST_VALUE, _LARGEST_VALUE))

    def _encode(self, configuration: Configuration) -> bool:
        """False if the configuration shows the learnt conditions to be wrong."""
        x = self.space.encode(configuration.trial)
        present, activity = ~np.isnan(x), self.domain.activity
        self._place(x)
        if not configuration.complete:
            return True
        expected = np.ones_like(present) if activity is None else activity(x[None])[0]
        return bool((present == expected).all())

    def _encode_all(self) -> None:
        axes = tuple(self.space.axes.values())
        x = np.array([self.space.encode(c.trial) for c in self.configurations])
        x = x.reshape(len(self.configurations), len(axes))
        complete = x[[c.complete for c in self.configurations]] if len(x) else x
        conditions = Conditions(complete) if len(complete) else None
        self.domain = Domain(axes, conditions or None)
        self._x, self._by_point = _Rows((len(axes),)), {}
        for row in x:
            self._place(row)

    def _place(self, x: Array) -> None:
        x = np.where(np.isnan(x), self.domain.rest, x)
        self._by_point[_point_key(x)] = len(self._x.array)
        self._x.append(x)

    def _pending(self) -> tuple[Array, list[Any]]:
        points, memos = [], []
        for trial in self._unfinished[-_MAX_PENDING:]:
            unit, memo = _records.read_proposal(trial)
            if trial.state == TrialState.RUNNING and (unit or trial.params):
                planned = [unit.get(name, np.nan) for name in self.space.axes]
                x = self.space.encode(trial)
                points.append(np.where(np.isnan(x), planned, x))
                memos.append(memo)
        x = np.reshape(points, (len(points), self.domain.n_axes))
        return np.where(np.isnan(x), self.domain.rest, x), memos


def _point_key(x: Array) -> bytes:
    return (np.round(x, 13) + 0.0).tobytes()
