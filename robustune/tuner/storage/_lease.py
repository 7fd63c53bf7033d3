"""A lease marks a running trial as a live process's, and reserves its runs in the budget."""

from __future__ import annotations

import threading
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

from optuna import Study, Trial
from optuna.trial import FrozenTrial

from robustune.study import _optuna, _records
from robustune.study._records import LEASE_KEY
from robustune.tuner.storage._owner import Owner, this_process

TERM_SECONDS = 60.0
_RENEWALS_A_TERM = 4


@dataclass(frozen=True)
class Lease:
    """A process's claim on a running trial and on `n_runs` of the budget, until `expires`."""

    host: str
    process: int
    process_start: float
    expires: float
    n_runs: int
    phase: str

    @property
    def record(self) -> dict[str, Any]:
        return {"format": _records.FORMAT, **asdict(self)}

    @property
    def lapsed(self) -> bool:
        """Whether it has expired, or its owner is a process on this host that has died."""
        owner = Owner(self.host, self.process, self.process_start)
        return time.time() > self.expires or owner.is_dead


def read_lease(trial: FrozenTrial) -> Lease | None:
    if LEASE_KEY not in trial.system_attrs:
        return None
    record = trial.system_attrs[LEASE_KEY]
    with _records.reading(record, f"{LEASE_KEY!r} of trial {trial.number}"):
        if int(record["n_runs"]) < 0 or int(record["process"]) < 0:
            raise ValueError("a count is negative")
        return Lease(
            str(record["host"]),
            int(record["process"]),
            float(record["process_start"]),
            float(record["expires"]),
            int(record["n_runs"]),
            str(record["phase"]),
        )


class LeaseKeeper:
    """The leases of one session. A thread renews them, since a run may outlast a term."""

    def __init__(self, study: Study, *, renewing: bool) -> None:
        self._study = study
        self._owner = this_process()
        self._held: dict[int, tuple[Trial, Lease]] = {}
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None
        self._renewing = renewing

    def __contains__(self, trial_number: object) -> bool:
        return trial_number in self._held

    def draw_up(self, n_runs: int, phase: str) -> Lease:
        """A new lease for this process, not yet stored."""
        return Lease(*self._owner, time.time() + TERM_SECONDS, n_runs, phase)

    def hold(self, trial: Trial, lease: Lease, *, write: bool) -> None:
        """Keep renewing a trial's lease. With `write`, store it now too."""
        with self._lock:
            self._held[trial.number] = trial, lease
            if write:
                _optuna.set_trial_attr(self._study, trial, LEASE_KEY, lease.record)
        if self._renewing and self._thread is None:
            self._stopped.clear()
            self._thread = threading.Thread(target=self._renew_until_stopped, daemon=True)
            self._thread.start()

    def release(self, trial: Trial) -> None:
        with self._lock:
            self._held.pop(trial.number, None)

    def stop(self) -> None:
        """Stop renewing, until the next `hold`."""
        self._stopped.set()
        if self._thread is not None and self._thread.is_alive():
            self._thread.join()
        self._thread = None

    def _renew_until_stopped(self) -> None:
        while not self._stopped.wait(TERM_SECONDS / _RENEWALS_A_TERM):
            for number in list(self._held):
                # If the storage is away, the next renewal may still be in time.
                with self._lock, suppress(Exception):
                    trial, lease = self._held[number]
                    renewed = replace(lease, expires=time.time() + TERM_SECONDS)
                    _optuna.set_trial_attr(self._study, trial, LEASE_KEY, renewed.record)
