"""Retrying storage calls through an outage. A run may take hours, and a restart takes seconds."""

from __future__ import annotations

import errno
import json
import operator
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar, cast

import sqlalchemy.exc
from optuna import Study
from optuna.exceptions import StorageInternalError
from optuna.storages import BaseStorage, InMemoryStorage
from optuna.trial import FrozenTrial, TrialState

from robustune.study import _optuna

Answer = TypeVar("Answer")

PATIENCE_SECONDS = 30.0
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 2.0
_CLEARING_UP_SECONDS = 1.0  # after giving up, calls that follow so closely do not wait again
_FILE_SERVER_FAULTS = {errno.EIO, errno.ESTALE, errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.ENOTCONN}
_SQLITE_FAULTS = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_IOERR", "SQLITE_PROTOCOL")
_PROXIED_FAULT = "An exception is raised during the commit"  # Optuna's StorageInternalError


def patient(storage: BaseStorage) -> BaseStorage:
    """The same storage, with every call retried through an outage."""
    if type(storage) in (InMemoryStorage, _PatientStorage):
        return storage
    return cast(BaseStorage, _PatientStorage(storage))


def outlasting_outages(study: Study) -> Study:
    """A view of a user's study whose storage calls are retried through an outage."""
    return _optuna.through(study, patient)


class _PatientStorage:
    """A proxy that retries a storage's calls.

    It reports the wrapped storage's class, which Optuna checks, and pickles as that storage. A
    write may have arrived although its reply did not, so one that cannot simply be repeated checks
    first.
    """

    def __init__(self, storage: BaseStorage) -> None:
        self._wrapped = storage
        self._gave_up = threading.local()

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._wrapped)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return operator.getitem, ([self._wrapped], 0)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._wrapped, name)
        if name.startswith("_") or not hasattr(BaseStorage, name):
            return found
        return lambda *arguments, **options: self._with_retries(
            partial(found, *arguments, **options)
        )

    def create_new_trial(self, study_id: int, template_trial: FrozenTrial | None = None) -> int:
        """Create a trial once. A retry recognises it by its attrs, whose lease is unique."""
        create = partial(self._wrapped.create_new_trial, study_id, template_trial)

        def find_or_create() -> int:
            if template_trial is not None and template_trial.system_attrs:
                states = [TrialState.RUNNING]
                for trial in self._wrapped.get_all_trials(study_id, deepcopy=False, states=states):
                    if _same(trial.system_attrs, template_trial.system_attrs):
                        return _optuna.storage_id(trial)
            return create()

        return self._with_retries(create, find_or_create)

    def set_trial_state_values(
        self, trial_id: int, state: TrialState, values: Sequence[float] | None = None
    ) -> bool:
        write = partial(self._wrapped.set_trial_state_values, trial_id, state, values)

        def write_unless_done() -> bool:
            done = state.is_finished() and self._wrapped.get_trial(trial_id).state == state
            return done or write()

        return self._with_retries(write, write_unless_done)

    def set_trial_system_attr(self, trial_id: int, key: str, value: Any) -> None:
        write = partial(self._wrapped.set_trial_system_attr, trial_id, key, value)

        def write_unless_done() -> None:  # another process may have closed the trial since
            attrs = self._wrapped.get_trial(trial_id).system_attrs
            if key not in attrs or not _same(attrs[key], value):
                write()

        self._with_retries(write, write_unless_done)

    def _with_retries(
        self, attempt: Callable[[], Answer], retry: Callable[[], Answer] | None = None
    ) -> Answer:
        """Call `attempt`. While the storage is away, go on with `retry`, or `attempt` again."""
        deadline = None
        pause = _FIRST_PAUSE_SECONDS
        hopeless = time.monotonic() < getattr(self._gave_up, "until", 0.0)
        while True:
            try:
                return attempt()
            except Exception as error:
                if not _is_outage(error):
                    raise
                deadline = deadline or time.monotonic() + PATIENCE_SECONDS
                if hopeless or time.monotonic() >= deadline:
                    self._gave_up.until = time.monotonic() + _CLEARING_UP_SECONDS
                    error.add_note(
                        f"The storage has been away for {PATIENCE_SECONDS:g} seconds. "
                        "Once it is back, the same call carries on from the runs that it holds."
                    )
                    raise
            time.sleep(pause)
            attempt = retry or attempt
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


def _same(stored: Any, sent: Any) -> bool:
    return json.dumps(stored, sort_keys=True) == json.dumps(sent, sort_keys=True)


def _is_outage(error: BaseException) -> bool:
    """Whether waiting may help, as it does for a lost connection but not for a refusal."""
    if isinstance(error, StorageInternalError):
        return error.__cause__ is None or _is_outage(error.__cause__)
    if isinstance(error, sqlalchemy.exc.DBAPIError):
        if isinstance(error.orig, sqlite3.Error):
            return getattr(error.orig, "sqlite_errorname", "").startswith(_SQLITE_FAULTS)
        lost = sqlalchemy.exc.OperationalError | sqlalchemy.exc.InterfaceError
        return error.connection_invalidated or isinstance(error, lost)
    # These clients are optional, and one that has raised has been imported.
    redis = sys.modules.get("redis")
    if redis and isinstance(error, redis.RedisError):
        away = redis.ConnectionError | redis.TimeoutError | redis.ReadOnlyError
        return isinstance(error, away) and not isinstance(error, redis.AuthenticationError)
    grpc = sys.modules.get("grpc")
    if grpc and isinstance(error, grpc.Call):
        codes = ("UNAVAILABLE", "DEADLINE_EXCEEDED", "CANCELLED")
        return error.code().name in codes or _PROXIED_FAULT in (error.details() or "")
    if isinstance(error, ConnectionError | TimeoutError | sqlalchemy.exc.TimeoutError):
        return True
    return isinstance(error, OSError) and error.errno in _FILE_SERVER_FAULTS
