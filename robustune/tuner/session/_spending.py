"""How much of the budget is spent or reserved, by this process and any that share the study."""

from __future__ import annotations

from collections.abc import Container, Iterator
from contextlib import suppress

from optuna import Study
from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import FrozenTrial

from robustune.study import _optuna, _records
from robustune.study._ledger import Ledger
from robustune.study._records import Run, Settings
from robustune.study._space import ConfigurationKey, configuration_key
from robustune.tuner.session._closing import close_orphan
from robustune.tuner.storage._jobs import Openings, read_openings
from robustune.tuner.storage._lease import Lease, read_lease


class Spending:
    """A snapshot, as of the latest `refresh`. It counts from the study's latest change."""

    def __init__(self, study: Study, settings: Settings, own: Container[int]) -> None:
        self.ledger = Ledger(settings)
        self.trials: list[FrozenTrial] = []
        self.leases: dict[int, Lease] = {}  # by trial number
        self.openings: dict[int, Openings] = {}  # of those whose runs the user makes
        self.n_spent = 0
        self._study = study
        self._own = own
        self.refresh()

    def refresh(self) -> None:
        """Read what is new, and close the trials for which no more runs will come."""
        while True:
            self.ledger.read(_optuna.all_trials(self._study))
            self.trials = self.ledger.trials
            self.leases = {}
            self.openings = {}
            self.n_spent = len(self.ledger.log)
            for trial in self.ledger.unfinished:
                if lease := read_lease(trial):
                    self.leases[trial.number] = lease
                    if (openings := read_openings(trial)) is not None:
                        self.openings[trial.number] = openings
                else:  # `repeat` may have been killed in it; nobody can tell, so nobody waits
                    self.n_spent += len(_records.recorded_runs(trial))
            orphans = [n for n in self.leases if n not in self._own and self._is_over(n)]
            if not orphans:
                return
            for number in orphans:
                with suppress(UpdateFinishedTrialError):  # another survivor was faster
                    self._close(number)

    @property
    def n_stored(self) -> int:
        """The runs before the study's latest change, and those spent since."""
        return len(self.ledger.earlier_log) + self.n_spent

    def n_reserved(self, before: int | None = None) -> int:
        """By all running trials, or by those with a number below `before`.

        Storages number trials one at a time, and a lease is stored with its trial. So each trial
        sees all earlier claims, and by yielding to those alone the claims never exceed a limit.
        """
        return sum(lease.n_runs for n, lease in self.leases.items() if before is None or n < before)

    def n_free(self, limit: int, before: int | None = None) -> int:
        return limit - self.n_spent - self.n_reserved(before)

    def runs_of(self, key: ConfigurationKey) -> list[Run]:
        position = self.ledger.position_of(key)
        return [] if position is None else self.ledger.configurations[position].runs

    def running(self, key: ConfigurationKey) -> Iterator[tuple[FrozenTrial, Lease]]:
        for number, lease in self.leases.items():
            if configuration_key(self.trials[number]) == key:
                yield self.trials[number], lease

    def _is_over(self, number: int) -> bool:
        openings = self.openings.get(number)
        return self.leases[number].lapsed if openings is None else not any(openings)

    def _close(self, number: int) -> None:
        # Since it was read, its owner may have stored a run, or handed a job out and left.
        trial = _optuna.stored(self._study, self.trials[number])
        if not any(read_openings(trial) or ()):
            close_orphan(self._study, self.ledger.settings, trial)
