"""A visit is a trial and its runs: claiming them from the budget, storing each, and closing."""

from __future__ import annotations

import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from optuna import Study, Trial
from optuna.exceptions import StorageInternalError, UpdateFinishedTrialError
from optuna.trial import FrozenTrial

from robustune.study import _optuna, _records
from robustune.study._records import CONFIRM, LEASE_KEY, SEARCH, Run, Settings
from robustune.study._seeds import InstanceDealer, run_seed
from robustune.study._space import configuration_key
from robustune.tuner.execution._evaluation import Task
from robustune.tuner.session._closing import close_trial
from robustune.tuner.session._parameters import ParameterSource, Params
from robustune.tuner.session._tally import Tally
from robustune.tuner.storage._lease import LeaseKeeper

_STORE_RETRY_SECONDS = (0.1, 0.5, 2.0, 8.0, 20.0)


@dataclass(eq=False)
class Visit:
    trial: Trial
    tasks: list[Task]
    runs: dict[int, Run] = field(default_factory=dict)  # by position in `tasks`

    @property
    def done(self) -> bool:
        return len(self.runs) == len(self.tasks)

    @property
    def ordered_runs(self) -> list[Run]:
        return [self.runs[position] for position in sorted(self.runs)]


def close_visit(study: Study, settings: Settings, visit: Visit) -> FrozenTrial:
    """For a visit that is in no book."""
    return close_trial(study, settings, visit.trial, visit.ordered_runs)


class VisitBook:
    """One process's visits. A `limit` is the most runs that the study may hold after a visit."""

    def __init__(
        self,
        study: Study,
        settings: Settings,
        parameters: ParameterSource,
        instances: Sequence[Any] | None,
        *,
        shared: bool,
    ) -> None:
        self.study, self.settings = study, settings
        self.open: list[Visit] = []
        self._parameters, self._instances = parameters, instances
        self._leases = LeaseKeeper(study, renewing=shared)
        self.tally = Tally(study, settings, self._leases)
        self._dealer = InstanceDealer(len(instances or ()))
        self._own: set[int] = set()  # trial numbers
        self._n_noted = 0  # rows of the ledger's log
        self._reseeded = False

    def ask(self, n_runs: int, limit: int) -> Visit | None:
        """A visit to the sampler's next configuration, unless others have taken the last runs."""
        visit, n_runs = self._claim(None, n_runs, SEARCH, limit)
        if visit is not None:
            self._part_from_others(visit.trial)
            self._plan(visit, self._parameters.suggest(visit.trial), n_runs, SEARCH)
        return visit

    def revisit(self, original: FrozenTrial, n_runs: int, limit: int) -> Visit | None:
        """A visit that confirms the configuration of an earlier trial."""
        visit, n_runs = self._claim(original, n_runs, CONFIRM, limit)
        if visit is not None:
            self._plan(visit, self._parameters.resolve(original.params), n_runs, CONFIRM)
        return visit

    def store(self, visit: Visit, position: int, run: Run, limit: int) -> None:
        try:
            self._write(visit.trial, position, run)
        except UpdateFinishedTrialError:
            self._store_late(visit, run, limit)
        visit.runs[position] = run

    def close(self, visit: Visit) -> FrozenTrial | None:
        """None if another process has taken this one for dead, and closed the trial."""
        self.open.remove(visit)
        ledger = self.tally.ledger
        names = ledger.constraint_names if ledger.has_values else None
        try:
            return close_trial(self.study, self.settings, visit.trial, visit.ordered_runs, names)
        except (UpdateFinishedTrialError, ValueError):
            if not _optuna.stored(self.study, visit.trial).state.is_finished():
                raise
            return None
        finally:
            self._leases.release(visit.trial)

    def close_all(self) -> None:
        """A trial that cannot be closed now is closed by a later call, once its lease lapses."""
        self._leases.stop()
        for visit in list(self.open):
            with suppress(Exception):
                self.close(visit)

    def _claim(
        self, original: FrozenTrial | None, n_runs: int, phase: str, limit: int
    ) -> tuple[Visit | None, int]:
        n_runs = min(n_runs, self.tally.n_free(limit))
        if n_runs <= 0:
            return None, 0
        lease = self._leases.draw_up(n_runs, phase)
        enqueued = None
        if original is None and self.tally.ledger.has_waiting:
            enqueued = _optuna.start_enqueued(self.study)
        trial = enqueued or _optuna.start_trial(
            self.study, _optuna.running_like(original, {LEASE_KEY: lease.record})
        )
        self.open.append(visit := Visit(trial, []))
        self._own.add(trial.number)
        self._leases.hold(trial, lease, write=enqueued is not None)
        if trial.number == len(self.tally.trials):  # nobody has claimed since the tally
            return visit, n_runs

        self.tally.refresh()
        n_free = self.tally.n_free_for(trial.number, limit)
        if enqueued:  # its number is old, so later trials may not have seen its lease
            n_free = self.tally.n_free(limit) + n_runs
        if n_free <= 0:
            self.close(visit)
            return None, 0
        if n_free < n_runs:
            self._leases.hold(trial, replace(lease, n_runs=n_free), write=True)
        return visit, min(n_runs, n_free)

    def _part_from_others(self, trial: Trial) -> None:
        """A seeded sampler of Optuna's would replay what it proposed to another call of `tune`."""
        if not self._reseeded and trial.number >= len(self._own):
            earlier = (t for t in self.tally.trials if t.number not in self._own)
            if any(LEASE_KEY in t.system_attrs for t in earlier):
                self.study.sampler.reseed_rng()
                self._reseeded = True

    def _plan(self, visit: Visit, params: Params, n_runs: int, phase: str) -> None:
        trial = _optuna.as_suggested(visit.trial)
        for position in range(n_runs):
            seed = run_seed(self.settings.seed or 0, trial.number, position)
            jittered = self._parameters.for_run(params, trial.distributions, seed)
            arguments: tuple[Any, ...] = (jittered, seed)
            instance = None
            if self._instances:
                self._note_others_instances()
                instance = self._dealer.deal((phase, configuration_key(trial)), seed)
                arguments = (*arguments, self._instances[instance])
            n_objectives = len(self.settings.goal.directions)
            visit.tasks.append(Task(arguments, n_objectives, seed, instance, phase))

    def _note_others_instances(self) -> None:
        log = self.tally.ledger.log
        for number, _, run in log[self._n_noted :]:
            if run.instance is not None and number not in self._own:
                key = configuration_key(self.tally.trials[number])
                self._dealer.note((run.phase, key), run.instance)
        self._n_noted = len(log)

    def _write(self, trial: Trial, position: int, run: Run) -> None:
        """A run may have taken hours, so it is worth outwaiting a database's restart."""
        for pause in _STORE_RETRY_SECONDS:
            with suppress(StorageInternalError):
                return _records.write_run(self.study, trial, position, run)
            time.sleep(pause)
        return _records.write_run(self.study, trial, position, run)

    def _store_late(self, visit: Visit, run: Run, limit: int) -> None:
        """A run whose lease has lapsed gets a new trial, if the budget still has room."""
        self.tally.refresh()
        late, _ = self._claim(_optuna.as_suggested(visit.trial), 1, run.phase, limit)
        if late is None:
            warnings.warn(
                f"A run of trial {visit.trial.number} is dropped: this process was silent for so "
                "long that another took it for dead, and has spent the budget.",
                stacklevel=1,
            )
        else:
            self.store(late, 0, run, limit)
            self.close(late)
