"""Trials into configurations, runs and arrays, reading each finished trial only once."""

from __future__ import annotations

import hashlib
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from robustune.engines.core.arrays import Array
from robustune.engines.core.domain import Domain, Restriction
from robustune.engines.core.earlier import EarlierRuns
from robustune.engines.core.history import History
from robustune.study import _optuna, _records
from robustune.study._conditions import Conditions
from robustune.study._name_watch import NameWatch
from robustune.study._plain_trials import ASSIGNMENT_KEY, plain_run, read_assignment
from robustune.study._queue import VisitQueue, read_claim
from robustune.study._records import CONFIRM, Run, Settings
from robustune.study._rehearsal import AllowedPoints, StatedSpace
from robustune.study._runs import Rows, RunTable
from robustune.study._source import Source
from robustune.study._space import ConfigurationKey, Space, configuration_key
from robustune.study._thinning import encoded, in_use, table_of_runs, thinned
from robustune.study._versions import with_plain_names

MAX_PARAMETERS = 1000
_MAX_PENDING = 256
_PATIENCE = 50  # later trials, for each running one, after which a trial is taken for an orphan
_ALWAYS_RELEARN = 300  # configurations; beyond them conditions are relearnt as the study grows


@dataclass
class Configuration:
    trial: FrozenTrial  # its first, for the parameters and their distributions
    runs: list[Run] = field(default_factory=list)
    complete: bool = False  # some trial got to its end, so no parameter is missing


class Ledger:
    """One study's trials so far. It is a cache: a new ledger reads them to the same effect.

    Its configurations, log and history are those since the study's latest change. The runs before
    it are kept apart, and reach an engine only as an earlier source.
    """

    def __init__(
        self,
        settings: Settings,
        held: Mapping[str, Any] | None = None,
        stated: StatedSpace | None = None,
    ) -> None:
        """`held` has values that are not the sampler's to choose; `stated` is the present space."""
        self.settings = settings
        self.held = dict(held or {})
        self.stated = stated
        self.n_restarts = 0
        self._retried: set[int] = set()  # trial numbers
        self._start()

    def _start(self) -> None:
        self.trials: list[FrozenTrial] = []
        self.space = Space(self.held)
        self.domain = Domain(())
        self.queue = VisitQueue()
        self.configurations: list[Configuration] = []
        self.log: list[tuple[int, int, Run]] = []  # trial number, configuration, run
        self.earlier_log: list[tuple[int, Run]] = []  # trial number, run
        self.names = NameWatch()
        self.unfinished: list[FrozenTrial] = []
        self.last_search_trial = -1  # the highest number of one that holds a run
        self.n_instances = 0  # as many as `suggest_instance` was last given
        self.instance_labels: dict[int, str] = {}
        self._runs = RunTable(self.settings)
        self._seeds: set[tuple[int, int, int | None]] = set()  # configuration, seed, instance
        self._position_of_trial: dict[int, int] = {}
        self._baseline: int | None = None
        self._n_when_learnt = 0
        self._positions: dict[ConfigurationKey, int] = {}
        self._memos: list[Any] = []
        self._x = Rows((0,))
        self._by_point = dict[bytes, int]()
        self._n_seen = 0
        self._renamed: dict[int, FrozenTrial] = {}  # by number
        self._sources: list[Source] | None = None
        self._earlier: dict[Source, EarlierRuns] | None = None
        self._bookmark: tuple[int, datetime | None] | None = None
        if self.stated:
            for draw in self.stated.draws:
                self.space.state(draw.distributions, draw.ordered)
            self._encode_all()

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
        retried = {n for trial in trials[self._n_seen :] for n in _optuna.retried_by(trial)}
        retried -= self._retried
        self._retried |= retried
        if any(map(self._counts_as_failed, retried)):
            self.n_restarts += 1
            self._start()
        unread = [trials[trial.number] for trial in self.unfinished] + trials[self._n_seen :]
        unread = self._take_names(unread)
        self.trials = [self._renamed.get(t.number, t) for t in trials] if self._renamed else trials
        self._n_seen = len(trials)
        self.unfinished = []
        n_encoded = len(self.configurations)
        stale = bool(self.stated and self.stated.forbids and not self.domain.restriction)
        for trial in unread:
            if trial.number < self.settings.first_trial:
                self._take_earlier(trial, final=final)
                continue
            self.queue.note(trial)
            self._note_instance(trial)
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
    def has_values(self) -> bool:
        return self._runs.has_values

    @property
    def has_waiting(self) -> bool:
        return any(trial.state == TrialState.WAITING for trial in self.unfinished)

    @property
    def running(self) -> list[FrozenTrial]:
        return [trial for trial in self.unfinished if trial.state == TrialState.RUNNING]

    @property
    def constraint_names(self) -> list[str]:
        return self._runs.constraint_names

    @property
    def unsolved_instances(self) -> frozenset[int]:
        """Positions of the instances on which every configuration fails."""
        return self._runs.unsolved_instances()

    @property
    def sources(self) -> list[Source]:
        """Those that the study was given, and its own runs before each change. Oldest first."""
        if self._sources is None:
            self._sources = in_use([*self.settings.sources, *self._own_sources()])
        return self._sources

    @property
    def earlier(self) -> dict[Source, EarlierRuns]:
        """The sources that have a parameter of the present space, in its coordinates."""
        if self._earlier is None:
            pairs = ((source, encoded(source, self.space)) for source in self.sources)
            self._earlier = {source: runs for source, runs in pairs if runs is not None}
        return self._earlier

    def history(self, *, n_repeats: int | None = None, budget: int | None = None) -> History:
        """A row for each entry of `log`."""
        pending, pending_memos = self._pending()
        return History(
            domain=self.domain,
            criteria=self.settings.goal.search_criteria,
            x=self._x.array,
            pending=pending,
            memos=self._memos,
            pending_memos=pending_memos,
            reliability=self.settings.reliability,
            n_repeats=n_repeats,
            budget=budget,
            baseline=self._baseline,
            earlier=tuple(self.earlier.values()),
            n_instances=self.settings.n_instances or self.n_instances,
            **self._runs.columns(lambda rows: self.domain.features(self._x.array[rows])),
        )

    def at(self, x: Array) -> Configuration | None:
        position = self._by_point.get(point_key(x))
        return None if position is None else self.configurations[position]

    def position_of(self, key: ConfigurationKey) -> int | None:
        return self._positions.get(key)

    def position_of_trial(self, number: int) -> int | None:
        """None unless the trial's configuration has had a run since the latest change."""
        if 0 <= number < min(self.settings.first_trial, len(self.trials)):
            return self._positions.get(configuration_key(self.trials[number]))
        return self._position_of_trial.get(number)

    def points(self, trials: list[FrozenTrial]) -> Array:
        """(n, d) where trials are going: by their parameters so far, and else by their plans."""
        units = (claim.visit.unit if (claim := read_claim(trial)) else {} for trial in trials)
        planned = [self.space.point(unit) for unit in units]
        x = self.space.encode(trials)
        return self.at_rest(np.where(np.isnan(x), np.reshape(planned, x.shape), x))

    def at_rest(self, x: Array) -> Array:
        """With the parameters that are NaN put where missing ones lie."""
        return np.where(np.isnan(x), self.domain.rest, x)

    def _counts_as_failed(self, number: int) -> bool:
        if number not in self._position_of_trial:
            return False
        trial = self.trials[number]
        return trial.state == TrialState.FAIL and not _records.recorded_runs(trial)

    def _take_names(self, unread: list[FrozenTrial]) -> list[FrozenTrial]:
        """The trials, with every parameter under the name that the user knows."""
        plain = list(map(with_plain_names, unread))
        self._renamed |= {a.number: a for a, b in zip(plain, unread, strict=True) if a is not b}
        return plain

    def _take_earlier(self, trial: FrozenTrial, *, final: bool) -> None:
        if not (trial.state.is_finished() or final):
            self.unfinished.append(trial)
            return
        runs = self._recorded_runs(trial) or self._plain_runs(trial)
        self.earlier_log += [(trial.number, run) for run in runs]
        self._bookmark = (trial.number, trial.datetime_complete)
        self._sources = None
        self._earlier = None

    def _own_sources(self) -> list[Source]:
        ends = [change.first_trial for change in self.settings.changes]
        periods: list[list[tuple[int, Run]]] = [[] for _ in ends]
        for number, run in self.earlier_log:
            periods[bisect_right(ends, number)].append((number, run))
        directions = self.settings.goal.directions
        sources = []
        for end, period in zip(ends, periods, strict=True):
            params = [_records.all_params(self.trials[number]) for number, _ in period]
            runs = [run for _, run in period]
            table = table_of_runs(f"this study before trial {end}", params, runs, directions)
            sources.append(thinned(table, directions))
        return [source for source in sources if source is not None]

    def _note_instance(self, trial: FrozenTrial) -> None:
        if ASSIGNMENT_KEY in trial.system_attrs:
            given = read_assignment(trial)
            self.n_instances = given.n_instances or self.n_instances
            if given.instance is not None and given.instance_name is not None:
                self.instance_labels[given.instance] = given.instance_name

    def _take(self, trial: FrozenTrial) -> bool:
        """Whether the trial has changed the space."""
        recorded = self._recorded_runs(trial)
        runs = recorded or self._plain_runs(trial)
        if not runs:
            return self.space.observe(trial)
        key = configuration_key(trial)
        position = self._positions.setdefault(key, len(self._positions))
        if position == len(self.configurations):
            self.configurations.append(Configuration(trial))
            self._memos.append(claim.visit.memo if (claim := read_claim(trial)) else None)
            if self.settings.is_baseline(trial):
                self._baseline = position
        self._position_of_trial[trial.number] = position
        configuration = self.configurations[position]
        outside = _records.outside_params(trial)
        configuration.complete |= not outside and (
            trial.state == TrialState.COMPLETE or _records.LEASE_KEY in trial.system_attrs
        )
        self.names.note(trial)
        is_one_run = not recorded and not self.settings.pooled
        for run in runs:
            if recorded and run.seed is not None:
                if (position, run.seed, run.instance) in self._seeds:
                    continue  # a trial that Optuna retries is given copies of the first one's runs
                self._seeds.add((position, run.seed, run.instance))
            configuration.runs.append(run)
            self._runs.append(position, run, trial.intermediate_values if is_one_run else {})
            self.log.append((trial.number, position, run))
            if run.phase != CONFIRM:
                self.last_search_trial = max(self.last_search_trial, trial.number)
        # A confirmation copies an older trial, with the bounds that it had.
        shows_bounds = runs[0].phase != CONFIRM and not self._is_of_an_older_space(trial)
        return self.space.observe(trial, key, shows_bounds=shows_bounds)

    def _is_of_an_older_space(self, trial: FrozenTrial) -> bool:
        if self.stated is None or self.space.expects(trial.distributions):
            return False
        return self.stated.replay(trial.params).distributions != trial.distributions

    def _recorded_runs(self, trial: FrozenTrial) -> list[Run]:
        runs = _records.recorded_runs(trial, len(self.settings.goal.directions))
        if not runs or _records.LEASE_KEY in trial.system_attrs:
            return runs
        # What the objective around `repeat` has set holds for all of its runs.
        reported = {name for run in runs for name in run.constraints}
        around = {name: g for name, g in _optuna.constraints(trial).items() if name not in reported}
        if read_assignment(trial).phase == CONFIRM:
            runs = [replace(run, phase=CONFIRM) for run in runs]
        return [replace(run, constraints=run.constraints | around) for run in runs]

    def _plain_runs(self, trial: FrozenTrial) -> list[Run]:
        run = plain_run(trial)
        if run is None or (trial.state == TrialState.FAIL and trial.number in self._retried):
            return []
        # A bare trial of a pooled study holds the criteria's values, which may be no run's.
        like_runs = self.settings.goal.values_are_like_runs or not self.settings.pooled
        return [run] if run.values is None or like_runs else []

    def _encode(self, new: list[Configuration]) -> bool:
        """False if they show the learnt conditions to be wrong, and it is time to relearn them."""
        x = self.space.encode([configuration.trial for configuration in new])
        self._place(x)
        n = len(self.configurations)
        if _ALWAYS_RELEARN < n < 1.1 * self._n_when_learnt:
            return True
        x = x[[configuration.complete for configuration in new]]
        activity = self.domain.activity
        return bool((~np.isnan(x) == (activity(x) if activity and len(x) else True)).all())

    def _encode_all(self) -> None:
        axes = tuple(self.space.axes.values())
        x = self.space.encode([configuration.trial for configuration in self.configurations])
        draws = self.stated.draws if self.stated else []
        drawn = self.space.encode(draws)
        examples = np.vstack([x, drawn])
        complete = [c.complete for c in self.configurations] + [draw.complete for draw in draws]
        conditions = Conditions(examples[np.array(complete, dtype=bool)], axes)
        self.domain = Domain(axes, conditions or None)
        self._n_when_learnt = len(x)
        if self.stated and self.stated.forbids:
            allows = AllowedPoints(self.stated, self.space.axes)
            kept = np.array([True] * len(x) + [draw.allowed for draw in draws], dtype=bool)
            examples = self.domain.snap(self.at_rest(examples[kept][-_ALWAYS_RELEARN:]))
            restriction = Restriction(allows, examples[allows(examples)])
            self.domain = replace(self.domain, restriction=restriction)
        self._x = Rows((len(axes),))
        self._by_point = {}
        self._earlier = None
        self._runs.forget_predictions()
        self._place(x)

    def _place(self, x: Array) -> None:
        for row in self.at_rest(x):
            self._by_point[point_key(row)] = len(self._x)
            self._x.append(row)

    def _pending(self) -> tuple[Array, list[Any]]:
        running = self.running
        oldest = self._n_seen - _PATIENCE * len(running)
        trials = []
        memos = []
        for trial in running[-_MAX_PENDING:]:
            claim = read_claim(trial)
            if trial.number >= max(oldest, self.settings.first_trial) and (
                trial.params or (claim and claim.visit.unit)
            ):
                trials.append(trial)
                memos.append(claim.visit.memo if claim else None)
        return self.points(trials), memos


def check_n_parameters(n: int) -> None:
    if n > MAX_PARAMETERS:
        raise ValueError(
            f"The space has {n} parameters; robustune takes at most {MAX_PARAMETERS}. "
            "Fix those that matter least."
        )


def point_key(x: Array) -> bytes:
    return hashlib.blake2b((np.round(x, 13) + 0.0).tobytes(), digest_size=16).digest()
