"""Mending what a kill leaves of a journal file: its lock, and half a line.

Optuna waits 30 seconds for such a lock, or for ever if the file's path has a relative folder. It
skips half a line at the end, but can never read the file again once more has been appended.
"""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from optuna.storages import BaseStorage

from robustune.study import _optuna

STALE_SECONDS = 3.0  # a live process holds the lock for one append
_POLL_SECONDS = 0.002
_BLOCK = 1 << 16


@contextmanager
def mending(storage: BaseStorage) -> Iterator[None]:
    """Mend before every append, since a process that shares the file may die at any time."""
    path = _optuna.journal_path(storage)
    if path is None:
        yield
    else:
        with _optuna.wrapped_journal_lock(storage, lambda lock: _MendingLock(lock, path)):
            yield


class _MendingLock:
    def __init__(self, lock: Any, path: str) -> None:
        self._lock, self._path = lock, path

    def acquire(self) -> bool:
        _outwait(f"{self._path}.lock")
        self._lock.acquire()
        try:
            _drop_unfinished_line(self._path)
        except BaseException:
            self.release()
            raise
        return True

    def release(self) -> None:
        with suppress(RuntimeError):  # the append was so slow that the lock was taken for stale
            self._lock.release()


def _outwait(lock_path: str) -> None:
    """Until the lock is free. Its age is watched here, since a file server's clock may be off."""
    holder, since = None, 0.0
    with suppress(FileNotFoundError):
        while True:
            status = os.lstat(lock_path)
            if holder != (status.st_ino, status.st_mtime_ns):
                holder, since = (status.st_ino, status.st_mtime_ns), time.monotonic()
            elif time.monotonic() - since > STALE_SECONDS:
                os.unlink(lock_path)
            time.sleep(_POLL_SECONDS)


def _drop_unfinished_line(path: str) -> None:
    """Its writer never learnt that it was stored, and no reader has taken it in."""
    with open(path, "rb+") as file:
        size = end = file.seek(0, os.SEEK_END)
        while end > 0:
            start = file.seek(end - 1 if end == size else max(end - _BLOCK, 0))
            if (newline := file.read(end - start).rfind(b"\n")) >= 0:
                end = start + newline + 1
                break
            end = start
        file.seek(end)
        if end < size and b'{"op_code"'.startswith(file.read(10)):  # else it is no journal
            file.truncate(end)
        elif end < size:
            raise ValueError(f"storage {path!r} does not end as a journal does; it is untouched.")
