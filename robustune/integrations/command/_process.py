"""Running a program so that nothing of it outlives the run."""

from __future__ import annotations

import io
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from robustune.integrations.command import _reaper

_GRACE = 1.0  # seconds between the request to stop and the kill
_DRAIN = 3.0  # seconds to wait for a pipe that a daemon may be holding open
_CHUNK = 2**16

Sink = Callable[[bytes], None]


@dataclass(frozen=True)
class Ending:
    exit_code: int | None  # None after a time-out; minus the signal if one ended it
    duration: float


def run(
    arguments: Sequence[str],
    *,
    cwd: Path,
    env: Mapping[str, str],
    timeout: float | None,
    stdout: Sink,
    stderr: Sink,
) -> Ending:
    _sessions.prepare()
    exited, exit_time = threading.Event(), list[float]()

    def wait() -> None:  # `Popen.wait` polls when it has a time-out, which would blur the duration
        process.wait()
        exit_time.append(time.perf_counter())
        exited.set()

    start = time.perf_counter()
    process = subprocess.Popen(
        list(map(_encodable, arguments)),
        cwd=cwd,
        env={name: _encodable(value) for name, value in env.items()},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    )
    try:
        _sessions.add(process.pid)
        readers = [_thread(_pump, process.stdout, stdout), _thread(_pump, process.stderr, stderr)]
        _thread(wait)
        in_time = exited.wait(timeout)
    finally:
        try:
            if not exited.is_set():
                _stop(process.pid, politely=True)
                exited.wait(_GRACE)
        finally:  # a second Ctrl-C only shortens the grace
            _stop(process.pid, politely=False)
            _sessions.remove(process.pid)
    exited.wait()
    deadline = time.monotonic() + _DRAIN
    for reader in readers:
        reader.join(max(deadline - time.monotonic(), 0))
    return Ending(process.returncode if in_time else None, exit_time[0] - start)


def end_all() -> None:
    """Kill the programs that other threads are waiting for; Ctrl-C reaches only the main one."""
    for leader in _sessions.leaders.copy():
        _stop(leader, politely=False)


def _stop(leader: int, *, politely: bool) -> None:
    if sys.platform != "win32":
        _reaper.signal_session(leader, signal.SIGTERM if politely else signal.SIGKILL)
    elif politely:  # Windows can find a tree only while its root lives, so the first try is all
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)


def _encodable(text: str) -> str:
    """What an ASCII locale cannot encode is passed as UTF-8."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return os.fsdecode(text.encode())
    return text


def _pump(pipe: IO[bytes], sink: Sink) -> None:
    assert isinstance(pipe, io.BufferedReader)
    with pipe:
        while chunk := pipe.read1(_CHUNK):
            sink(chunk)


def _thread(target: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=target, args=arguments, daemon=True)
    thread.start()
    return thread


class _Sessions:
    """The programs that this process has running, shared with its reaper."""

    def __init__(self) -> None:
        self.leaders: set[int] = set()
        self._lock = threading.Lock()
        self._pipe: int | None = None

    def prepare(self) -> None:
        if sys.platform == "win32" or getattr(sys, "frozen", False):
            return
        with self._lock:
            if self._pipe is None:
                their_end, self._pipe = os.pipe()
                with open(their_end, "rb") as stdin:
                    subprocess.run(
                        [sys.executable, "-I", "-S", _reaper.__file__],
                        cwd="/",
                        stdin=stdin,
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                        start_new_session=True,
                    )

    def add(self, leader: int) -> None:
        self.leaders.add(leader)
        self._tell(leader)

    def remove(self, leader: int) -> None:
        self.leaders.discard(leader)
        self._tell(-leader)

    def after_fork(self) -> None:
        """A copy of the pipe in a child would hide the parent's death."""
        if self._pipe is not None:
            os.close(self._pipe)
        self.leaders, self._lock, self._pipe = set(), threading.Lock(), None

    def _tell(self, number: int) -> None:
        if self._pipe is not None:
            with suppress(BrokenPipeError):  # the reaper is only a second line of defence
                os.write(self._pipe, b"%+d\n" % number)


_sessions = _Sessions()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_sessions.after_fork)
