"""A lock on each job, so that of several processes that tell it at once exactly one is first.

Attrs have no compare-and-swap. So each process writes a claim under a key of its own and then
reads the others'. Of two that overlap at least one sees the other, withdraws and tries again.
"""

from __future__ import annotations

import random
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from optuna import Study
from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import FrozenTrial

from robustune.study import _optuna, _records
from robustune.tuner.storage._lease import TERM_SECONDS
from robustune.tuner.storage._owner import Owner, this_process

CLAIM_KEY_PREFIX = "robustune:telling:"

_BACK_OFF_SECONDS = 0.02
_MOST_DOUBLINGS = 5


def back_off(n_collisions: int = 0) -> None:
    """Sleep for a random time, so that processes that have collided do not try again in step."""
    longest = _BACK_OFF_SECONDS * 2 ** min(n_collisions, _MOST_DOUBLINGS)
    time.sleep(longest * random.SystemRandom().random())


@contextmanager
def job_lock(study: Study, trial: FrozenTrial, position: int) -> Iterator[FrozenTrial]:
    """Keep other processes from telling or giving up a job, and yield its trial as it now stands.

    A job whose run is on its trial needs no lock, since that run never changes.
    """
    claim = _Claim(study, trial, position)
    try:
        yield claim.acquire()
    finally:
        claim.release()


class _Claim:
    """One process's bid for a job's lock: an attr of its trial, or of the study once that ends."""

    def __init__(self, study: Study, trial: FrozenTrial, position: int) -> None:
        self._study = study
        self._trial = trial
        self._position = position
        self._prefix = f"{CLAIM_KEY_PREFIX}{trial.number}-{position}:"
        self._key = self._prefix + secrets.token_hex(6)
        self._is_staked = False
        self._is_on_study = False

    def acquire(self) -> FrozenTrial:
        n_collisions = 0
        while not self._is_told():
            if self._trial.state.is_finished() and not self._is_on_study:
                self._is_on_study = True
                self._is_staked = False
            if self._has_rival():
                self._withdraw()
                back_off(n_collisions)
                n_collisions += 1
            elif self._is_staked:
                break
            else:
                self._is_staked = True
                self._write(expires=time.time() + TERM_SECONDS)
            self._trial = _optuna.stored(self._study, self._trial)
        return self._trial

    def release(self) -> None:
        if self._is_staked:
            self._trial = _optuna.stored(self._study, self._trial)
            if not self._is_told():
                self._withdraw()

    def _is_told(self) -> bool:
        return f"{_records.RUN_KEY_PREFIX}{self._position}" in self._trial.system_attrs

    def _has_rival(self) -> bool:
        attrs = _optuna.study_attrs(self._study) if self._is_on_study else self._trial.system_attrs
        return any(
            key.startswith(self._prefix) and key != self._key and _is_in_force(key, record)
            for key, record in list(attrs.items())
        )

    def _withdraw(self) -> None:
        if self._is_staked:
            self._write(expires=0.0)
            self._is_staked = False

    def _write(self, expires: float) -> None:
        record = {"format": _records.FORMAT, **this_process()._asdict(), "expires": expires}
        if self._is_on_study:
            _optuna.set_study_attr(self._study, self._key, record)
        else:
            with suppress(UpdateFinishedTrialError):  # the next look at the trial shows it
                _optuna.set_trial_attr(self._study, self._trial, self._key, record)


def _is_in_force(key: str, record: Any) -> bool:
    """A claim lapses as a lease does: when its term is over, or its owner is known to be dead."""
    with _records.reading(record, repr(key)):
        owner = Owner(str(record["host"]), int(record["process"]), float(record["process_start"]))
        return time.time() < float(record["expires"]) and not owner.is_dead
