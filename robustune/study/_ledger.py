"""Trials into configurations, runs and arrays, reading each finished trial only once."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from robustune.engines.core.arrays import Array
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.study import _optuna, _records
from robustune.study._conditions import Conditions
from robustune.study._records import CONFIRM, Run, Settings
from robustune.study._space import ConfigurationKey, Space, configuration_key

MAX_PARAMETERS = 500
MAX_CONSTRAINTS = 100
_MAX_PENDING = 256
_PATIENCE = 50  # later trials, for each running one, after which a trial is taken for an orphan
_ALWAYS_RELEARN = 300  # configurations; beyond them conditions are relearnt as the study grows
_LARGEST_VALUE, _SMALLEST_VALUE = 1e150, 1e-120  # squares, and ratios of differences, stay finite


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

    def __init__(self, settings: Settings, held: frozenset[str] = frozenset()) -> None:
        """`held` names parameters that are not the sampler's to choose."""
        self.settings = settings
        self.space = Space(held)
        self.domain = Domain(())
        self.configurations: list[Configuration] = []
        self.log: list[tuple[int, int, Run]] = []  # trial number, configuration, run
        self.constraint_names: list[str] = []
        self.unfinished: list[FrozenTrial] = []
        self.has_values = False
        self.last_search_trial = -1  # the highest number of one that holds a run
        self._seeds: set[tuple[int, int]] = set()  # configuration, seed
        self._position_of_trial: dict[int, int] = {}
        self._n_when_learnt = 0
        self._positions: dict[ConfigurationKey, int] = {}
        self._memos: list[Any] = []
        self._owner, self._pruned = _Rows(dtype=np.intp), _Rows(dtype=bool)
        self._blocks = _Rows((2,), np.intp)  # instance, seed
        self._y, self._g = _Rows((len(settings.goal.directions),)), _Rows((0,))
        self._x, self._by_point = _Rows((0,)), dict[bytes, int]()
        self._n_seen = 0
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
        unread = [trials[trial.number] for trial in self.unfinished] + trials[self._n_seen :]
        self._n_seen, self.unfinished = len(trials), []
        n_encoded, stale = len(self.configurations), False
        for trial in unread:
            if trial.state.is_finished() or final:
                stale |= self._take(trial)
                self._bookmark = (trial.number, trial.datetime_complete)
            else:
                stale |= self.space.observe(trial)
                self.unfinished.append(trial)
        check_n_parameters(len(self.space.axes))
        new = self.configurations[n_encoded:]
        if stale or (new and not self._encode(new)):
            self._encode_all()

    @property
    def has_waiting(self) -> bool:
        return any(trial.state == TrialState.WAITING for trial in self.unfinished)

    def has_enqueued(self, number: int) -> bool:
        """Whether the unfinished trial with this number was given parameters in advance."""
        trials = (trial for trial in self.unfinished if trial.number == number)
        return any(_optuna.enqueued_params(trial) is not None for trial in trials)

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
            instance=self._blocks.array[:, 0],
            seed=self._blocks.array[:, 1],
        )

    def at(self, x: Array) -> Configuration | None:
        position = self._by_point.get(_point_key(x))
        return None if position is None else self.configurations[position]

    def position_of(self, key: ConfigurationKey) -> int | None:
        return self._positions.get(key)

    def position_of_trial(self, number: int) -> int | None:
        """None unless the trial has been read, and holds a run."""
        return self._position_of_trial.get(number)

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
        self._position_of_trial[trial.number] = position
        configuration = self.configurations[position]
        configuration.complete |= (
            trial.state == TrialState.COMPLETE or _records.LEASE_KEY in trial.system_attrs
        )
        for run in runs:
            if run.seed is not None:
                if (position, run.seed) in self._seeds:
                    continue  # a trial that Optuna retries is given copies of the first one's runs
                self._seeds.add((position, run.seed))
            configuration.runs.append(run)
            self._append(trial.number, position, run)
        return self.space.observe(trial, key)

    def _runs_of(self, trial: FrozenTrial) -> list[Run]:
        goal = self.settings.goal
        if runs := _records.recorded_runs(trial, len(goal.directions)):
            reported = {name for run in runs for name in run.constraints}
            around = {k: g for k, g in _optuna.constraints(trial).items() if k not in reported}
            if around and _records.LEASE_KEY not in trial.system_attrs:
                # The objective around `repeat` has set them, for all of its runs.
                return [replace(run, constraints=run.constraints | around) for run in runs]
            return runs
        run = _records.plain_run(trial)
        if run is None:
            return []
        # A bare trial of a pooled study holds the criteria's values, which may be no run's.
        is_a_run = run.values is None or goal.values_are_like_runs or not self.settings.pooled
        return [run] if is_a_run else []

    def _append(self, number: int, position: int, run: Run) -> None:
        for name in run.constraints:
            if name not in self.constraint_names:
                self.constraint_names.append(name)
                self._g.add_column()
        if len(self.constraint_names) > MAX_CONSTRAINTS:
            raise ValueError(
                f"The study has {len(self.constraint_names)} constraints; robustune takes at most "
                f"{MAX_CONSTRAINTS}. Report the largest of a group in its place."
            )
        self.has_values |= run.values is not None
        if run.phase != CONFIRM:
            self.last_search_trial = max(self.last_search_trial, number)
        self.log.append((number, position, run))
        self._owner.append(position)
        self._blocks.append([-1 if label is None else label for label in (run.instance, run.seed)])
        self._pruned.append(run.values is None and not run.failed)
        values = [math.nan] if run.values is None else self.settings.goal.signs * run.values
        self._y.append(_in_range(values))
        g = [run.constraints.get(name, np.nan) for name in self.constraint_names]
        self._g.append(_in_range(g))

    def _encode(self, new: list[Configuration]) -> bool:
        """False if they show the learnt conditions to be wrong, and it is time to relearn them."""
        x = self.space.encode([configuration.trial for configuration in new])
        self._place(x)
        n = len(self.configurations)
        if _ALWAYS_RELEARN < n < 1.1 * self._n_when_learnt:
            return True
        x, activity = x[[configuration.complete for configuration in new]], self.domain.activity
        return bool((~np.isnan(x) == (activity(x) if activity and len(x) else True)).all())

    def _encode_all(self) -> None:
        axes = tuple(self.space.axes.values())
        x = self.space.encode([configuration.trial for configuration in self.configurations])
        complete = x[[c.complete for c in self.configurations]] if len(x) else x
        conditions = Conditions(complete) if len(complete) else None
        self.domain, self._n_when_learnt = Domain(axes, conditions or None), len(x)
        self._x, self._by_point = _Rows((len(axes),)), {}
        self._place(x)

    def _place(self, x: Array) -> None:
        for row in np.where(np.isnan(x), self.domain.rest, x):
            self._by_point[_point_key(row)] = len(self._x.array)
            self._x.append(row)

    def _pending(self) -> tuple[Array, list[Any]]:
        running = [trial for trial in self.unfinished if trial.state == TrialState.RUNNING]
        oldest = self._n_seen - _PATIENCE * len(running)
        trials, planned, memos = [], [], []
        for trial in running[-_MAX_PENDING:]:
            unit, memo = _records.read_proposal(trial)
            if trial.number >= oldest and (unit or trial.params):
                trials.append(trial)
                planned.append([unit.get(name, np.nan) for name in self.space.axes])
                memos.append(memo)
        x = self.space.encode(trials)
        x = np.where(np.isnan(x), np.reshape(planned, x.shape), x)
        return np.where(np.isnan(x), self.domain.rest, x), memos


def check_n_parameters(n: int) -> None:
    if n > MAX_PARAMETERS:
        raise ValueError(
            f"The space has {n} parameters; robustune takes at most {MAX_PARAMETERS}. "
            "Fix those that matter least."
        )


def _in_range(values: Iterable[float]) -> list[float]:
    """Signs are kept, and so is a zero or a NaN."""
    return [
        math.copysign(min(max(abs(v), _SMALLEST_VALUE), _LARGEST_VALUE), v) if abs(v) > 0 else v
        for v in values
    ]


def _point_key(x: Array) -> bytes:
    return hashlib.blake2b((np.round(x, 13) + 0.0).tobytes(), digest_size=16).digest()
