"""A worker process that can be killed without harming the others.

joblib's own pools cannot end one run, and a death in them takes every run with it and names none.
"""

from __future__ import annotations

import atexit
import math
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from robustune.tuner.execution import _worker_main
from robustune.tuner.execution._worker_main import Call
from robustune.tuner.storage._redaction import redacted

_LIFE_CHECK_SECONDS = 0.5  # a fork of the worker can hold its pipe open after its death
_EXIT_SECONDS = 2.0
_START_ERRORS = {
    "initializer": "The initializer of joblib's backend failed in a worker process.",
    "objective": "A worker process could not load the objective. Define it in the script or in an "
    "importable module, or use n_jobs=1 without run_timeout.",
}

_spare: list[Worker] = []
_spare_lock = threading.Lock()


class WorkerError(RuntimeError):
    """A run could not be started, which is no fault of its configuration."""


@dataclass(frozen=True)
class Setup:
    """How a worker process is started. A spare worker is reused only for an equal setup."""

    environment: Mapping[str, str] = field(default_factory=lambda: dict(os.environ))
    initializer: bytes | None = None  # packed
    max_runs: int | None = None
    path: list[str] = field(default_factory=lambda: list(sys.path))
    folder: str = field(default_factory=os.getcwd)


class Worker:
    """The main process's handle on a worker process. During a run only `kill` may be called."""

    def __init__(self, setup: Setup, slot: int) -> None:
        self._setup = setup
        self._slot = slot
        self._n_runs = 0
        self._loaded: bytes | None = None
        self._pipe, theirs = multiprocessing.Pipe()
        with theirs:
            handle = theirs.fileno()
            self._process = subprocess.Popen(
                [sys.executable, "-P", _worker_main.__file__, str(handle), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                env=setup.environment,
                **_detached_with(handle),
            )
        self._pipe.send((setup.path, sys.argv, setup.initializer))

    @classmethod
    def acquire(cls, setup: Setup, slot: int) -> Worker:
        """The spare worker of that slot in a pool, and otherwise a new one."""
        with _spare_lock:
            for worker in list(_spare):
                if worker._setup != setup or not worker.is_reusable:
                    _spare.remove(worker)
                    dismiss([worker])
                elif worker._slot == slot:
                    _spare.remove(worker)
                    return worker
        return cls(setup, slot)

    def keep_spare(self) -> None:
        """Keep the process for a later pool. It exits by itself after five idle minutes."""
        with _spare_lock:
            _spare.append(self)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def is_reusable(self) -> bool:
        return self.alive and self._n_runs != self._setup.max_runs

    def call(
        self, objective: bytes, arguments: bytes, index: int, limit: float | None
    ) -> Call | None:
        """Make one run. Returns None, and makes none, if the process has exited since its last."""
        if not self._start(objective, arguments, index):
            return None
        self._n_runs += 1
        start = time.monotonic()  # loading the objective is not on the run's clock
        seconds = math.inf if limit is None else limit
        try:
            while self._has_message(start + seconds):
                message = pickle.loads(self._pipe.recv_bytes())
                if not isinstance(message, tuple):
                    return message
                _worker_main.handle_forwarded(*message)
                if time.monotonic() > start + seconds:  # it may never stop logging
                    break
            self.kill()
            return Call(duration=time.monotonic() - start, overran=seconds)
        except (EOFError, OSError):
            cause = f"the worker process died ({self._cause_of_death()})"
            return Call(duration=time.monotonic() - start, cause=cause)

    def kill(self) -> None:
        """End the process and all that it has started."""
        if self.alive:
            _worker_main.kill_descendants(self._process.pid)
            self._kill_group()
            self._process.kill()
        self._process.wait()

    def _start(self, objective: bytes, arguments: bytes, index: int) -> bool:
        """Send a run and wait until it begins. Returns false if an idle worker has exited."""
        try:
            unless_loaded = None if objective == self._loaded else objective
            self._pipe.send((unless_loaded, arguments, index, _worker_main.logger_states()))
            self._has_message(math.inf)
            failure = self._pipe.recv()
        except (EOFError, OSError):
            failure = "objective", f"It died ({self._cause_of_death()})."
            if self._loaded is not None:
                return False
        if failure is not None:
            self.kill()
            stage, text = failure
            raise WorkerError(f"{_START_ERRORS[stage]}\n\n{redacted(text)}")
        self._loaded = objective
        return True

    def _has_message(self, deadline: float) -> bool:
        """Wait for a message until the deadline. Raises EOFError if the process has died."""
        while not self._pipe.poll(max(min(deadline - time.monotonic(), _LIFE_CHECK_SECONDS), 0)):
            if time.monotonic() >= deadline:
                return False
            if not self.alive and not self._pipe.poll():
                raise EOFError
        return True

    def _cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        self.kill()
        self._kill_group()
        code = self._process.returncode
        with suppress(ValueError):
            return f"killed by {signal.Signals(-code).name}"
        return f"exit code {code}"

    def _kill_group(self) -> None:
        if sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)


def dismiss(workers: Iterable[Worker]) -> None:
    """Let idle workers exit in good order, and kill those that take too long."""
    workers = list(workers)
    deadline = time.monotonic() + _EXIT_SECONDS
    for worker in workers:
        with suppress(OSError):
            worker._pipe.send(None)
        worker._pipe.close()
    for worker in workers:
        with suppress(subprocess.TimeoutExpired):
            worker._process.wait(max(deadline - time.monotonic(), 0))
        worker.kill()


@atexit.register
def dismiss_spare() -> None:
    with _spare_lock:
        dismiss(_spare)
        _spare.clear()


def _detached_with(handle: int) -> dict[str, Any]:
    """Options for `Popen` that pass on a pipe's handle and start a new process group.

    Its own group keeps Ctrl-C from a worker, where it would look like a failed run.
    """
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        return {
            "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]}),
            "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
        }
    return {"pass_fds": [handle], "start_new_session": True}


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_spare.clear)
