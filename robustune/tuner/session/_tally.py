"""How much of the budget is spent or reserved, by this process and any that share the study."""

from __future__ import annotations

from collections.abc import Container
from contextlib import suppress

from optuna import Study
from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import FrozenTrial

from robustune.study import _optuna, _records
from robustune.study._ledger import Ledger
from robustune.study._records import Settings
from robustune.tuner.session._closing import close_orphan
from robustune.tuner.storage._lease import Lease, read_lease


class Tally:
    """A snapshot, as of the latest `refresh`."""

    def __init__(self, study: Study, settings: Settings, own: Container[int]) -> None:
        self.ledger = Ledger(settings)
        self.trials: list[FrozenTrial] = []
        self.leases: dict[int, Lease] = {}  # by trial number
        self.n_spent = 0
        self._study, self._own = study, own
        self.refresh()

    def refresh(self) -> None:
        """Read what is new, and close the trials of processes that have died."""
        while True:
            self.trials = _optuna.all_trials(self._study)
            self.ledger.read(self.trials)
            self.leases, self.n_spent = {}, len(self.ledger.log)
            for trial in self.ledger.unfinished:
                if lease := read_lease(trial):
                    self.leases[trial.number] = lease
                else:  # `repeat` may have been killed in it; nobody can tell, so nobody waits
                    self.n_spent += len(_records.recorded_runs(trial))
            orphans = [n for n, lease in self.leases.items() if n not in self._own and lease.lapsed]
            if not orphans:
                return
            for number in orphans:
                with suppress(UpdateFinishedTrialError):  # another survivor was faster
                    close_orphan(self._study, self.ledger.settings, self.trials[number])

    def n_free(self, limit: int) -> int:
        return limit - self.n_spent - sum(lease.n_runs for lease in self.leases.values())

    def n_free_for(self, number: int, limit: int) -> int:
        """The runs that a trial with a new lease may make.

        Storages number trials one at a time, and a lease is stored with its trial. So each trial
        sees all earlier claims, and by yielding to those alone the claims never exceed the limit.
        """
        earlier = sum(lease.n_runs for n, lease in self.leases.items() if n < number)
        return limit - self.n_spent - earlier
