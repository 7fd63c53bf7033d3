"""Repairing a journal file whose writer was killed, and left its lock and half a line.

Optuna waits 30 seconds for such a lock, or for ever if the file's path has a relative folder. It
skips half a line at the end, but can never read the file again once more has been appended.
"""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from optuna.storages import BaseStorage
from optuna.storages.journal import JournalFileOpenLock, JournalFileSymlinkLock

from robustune.study import _optuna
from robustune.tuner.storage._owner import Owner, this_process

_FIRST_POLL_SECONDS = 0.001
_LONGEST_POLL_SECONDS = 0.02
_BLOCK = 1 << 16


@contextmanager
def mending(storage: BaseStorage) -> Iterator[None]:
    """Within this block, repair a journal before every append: another writer may have died."""
    path = _optuna.journal_path(storage)
    if path is None:
        yield
    else:
        with _optuna.wrapped_journal_lock(storage, lambda lock: _MendingLock(lock, path)):
            yield


class _MendingLock:
    """A journal's lock that, once acquired, removes any unfinished last line."""

    def __init__(self, lock: Any, path: str) -> None:
        if type(lock) in (JournalFileSymlinkLock, JournalFileOpenLock):
            lock = _SignedLock(path, _optuna.lock_path(lock), lock.grace_period)
        self._lock = lock
        self._path = path

    def acquire(self) -> bool:
        self._lock.acquire()
        try:
            _drop_unfinished_line(self._path)
        except BaseException:
            self.release()
            raise
        return True

    def release(self) -> None:
        self._lock.release()


class _SignedLock:
    """Optuna's lock file with its holder written in it, so that a dead one is not waited for.

    Any other holder keeps it for the grace period, as under Optuna.
    """

    def __init__(self, journal: str, path: str, grace_period: float | None) -> None:
        self._journal = journal
        self._path = path
        self._grace_period = grace_period

    def acquire(self) -> None:
        signature = json.dumps(this_process()).encode()
        while True:
            with suppress(FileExistsError):
                file = os.open(self._path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o644)
                break
            with suppress(FileNotFoundError):
                self._wait_or_break()
        try:
            with suppress(OSError):  # unsigned, it is still a lock
                os.write(file, signature)
        finally:
            os.close(file)
        self._held = self._identity()

    def release(self) -> None:
        with suppress(FileNotFoundError):
            if self._identity() == self._held:  # else the append outlasted the grace period
                os.unlink(self._path)

    def _wait_or_break(self) -> None:
        """Wait for the present lock to go, or remove it if its holder is dead or it is too old.

        Its age is timed here, since a file server's clock may be off.
        """
        watched = self._identity()
        since = time.monotonic()
        pause = _FIRST_POLL_SECONDS
        while self._identity() == watched:
            age = time.monotonic() - since
            if self._holder_is_dead() or age > (self._grace_period or age):
                with _one_at_a_time(self._journal):  # or a second remover takes the first's lock
                    if self._identity() == watched:
                        os.unlink(self._path)
                return
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_POLL_SECONDS)

    def _identity(self) -> tuple[int, int, bytes]:
        """What tells one lock file from the next. An inode and a time alone can repeat."""
        status = os.lstat(self._path)
        return status.st_ino, status.st_mtime_ns, self._signature()

    def _signature(self) -> bytes:
        if os.path.islink(self._path):
            return b""
        with suppress(PermissionError), open(self._path, "rb") as file:
            return file.read(1000)
        return b""

    def _holder_is_dead(self) -> bool:
        try:
            return Owner(*json.loads(self._signature())).is_dead
        except (TypeError, ValueError):
            return False


@contextmanager
def _one_at_a_time(path: str) -> Iterator[None]:
    """Hold an exclusive `flock` on the file, where the system has one."""
    with open(path, "rb+") as file:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # not every file system has such locks
                fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _drop_unfinished_line(path: str) -> None:
    """Cut off a last line without a newline. Its write never returned, and nobody has read it."""
    with open(path, "rb+") as file:
        size = end = file.seek(0, os.SEEK_END)
        while end > 0:
            start = file.seek(end - 1 if end == size else max(end - _BLOCK, 0))
            newline = file.read(end - start).rfind(b"\n")
            if newline >= 0:
                end = start + newline + 1
                break
            end = start
        file.seek(end)
        if end < size and b'{"op_code"'.startswith(file.read(10)):  # else it is no journal
            file.truncate(end)
        elif end < size:
            raise ValueError(f"storage {path!r} does not end as a journal does; it is untouched.")
