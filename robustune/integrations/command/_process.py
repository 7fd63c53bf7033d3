"""Running a program so that nothing of it outlives the run."""

from __future__ import annotations

import atexit
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from robustune.integrations.command import _reaper

_GRACE = 1.0  # seconds between the request to stop and the kill
_DRAIN = 3.0  # seconds to wait for a pipe that a daemon may be holding open
_CHUNK = 2**16

Sink = Callable[[bytes], None]


@dataclass(frozen=True)
class Ending:
    """How a program ended, and after how many seconds."""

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
    """Run a program to its end or its time-out, and kill whatever it leaves running."""
    program = _Program(
        list(map(_encodable, arguments)),
        cwd,
        {name: _encodable(value) for name, value in env.items()},
    )
    try:
        # Only the main thread gets Ctrl-C, which must not come between a start and its record.
        _thread(program.start_and_wait, stdout, stderr)
        program.started.wait()
        in_time = program.exited.wait(timeout)
    finally:
        program.end()
    program.exited.wait()
    if program.error is not None:
        raise program.error
    deadline = time.monotonic() + _DRAIN
    for reader in program.readers:
        reader.join(max(deadline - time.monotonic(), 0))
    return Ending(program.exit_code if in_time else None, program.duration)


def end_all() -> None:
    """Kill the programs that other threads are waiting for; Ctrl-C reaches only the main one."""
    with _sessions.lock:
        for leader in _sessions.leaders.copy():
            _stop(leader, politely=False)


class _Program:
    """One start of a program. `end` may be called at any moment, even before it has started."""

    def __init__(self, arguments: list[str], cwd: Path, env: dict[str, str]) -> None:
        self._arguments = arguments
        self._cwd = cwd
        self._env = env
        self._leader: int | None = None
        self._is_wanted = True
        self.started = threading.Event()
        self.exited = threading.Event()
        self.readers: list[threading.Thread] = []
        self.exit_code: int | None = None
        self.duration = 0.0
        self.error: Exception | None = None  # why it could not start

    def start_and_wait(self, stdout: Sink, stderr: Sink) -> None:
        """Start the program and wait for its exit. It runs in a thread of its own.

        `Popen.wait` is given no time-out, since it would then poll, which blurs the duration.
        """
        try:
            with _sessions.lock:
                if not (self._is_wanted and _sessions.prepare()):
                    raise InterruptedError("the tuning is being ended")
                start = time.perf_counter()
                process = self._start([stdout, stderr])
            self.started.set()
            self.exit_code = process.wait()
            self.duration = time.perf_counter() - start
        except Exception as error:
            self.error = error
        finally:
            self.exited.set()
            self.started.set()

    def end(self) -> None:
        """Ask the program to stop if it still runs, and then kill its whole session."""
        self._is_wanted = False
        try:
            with _sessions.lock:  # a start that is under way finishes first
                is_running = not self.exited.is_set()
            if self._leader is not None and is_running:
                _stop(self._leader, politely=True)
                self.exited.wait(_GRACE)
        finally:  # a second Ctrl-C only shortens the grace
            if self._leader is not None:
                _stop(self._leader, politely=False)
                _sessions.remove(self._leader)

    def _start(self, sinks: Sequence[Sink]) -> subprocess.Popen[bytes]:
        with ExitStack() as until_started:
            outputs = []
            for sink in sinks:
                our_end, their_end = os.pipe()
                until_started.callback(os.close, their_end)
                self.readers.append(_thread(_pump, our_end, sink))
                until_started.enter_context(_sessions.announced(their_end))
                outputs.append(their_end)
            process = subprocess.Popen(
                self._arguments,
                cwd=self._cwd,
                env=self._env,
                stdin=subprocess.DEVNULL,
                stdout=outputs[0],
                stderr=outputs[1],
                start_new_session=True,
            )
            self._leader = process.pid
            _sessions.add(process.pid)
        return process


def _stop(leader: int, *, politely: bool) -> None:
    """Send SIGTERM (`politely`) or SIGKILL to the session that the process `leader` leads."""
    if sys.platform != "win32":
        _reaper.signal_session(leader, signal.SIGTERM if politely else signal.SIGKILL)
    elif politely:  # Windows can find a tree only while its root lives, so the first try is all
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)


def _encodable(text: str) -> str:
    """The text in a form that the OS accepts: as UTF-8, if the locale cannot encode it."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return os.fsdecode(text.encode())
    return text


def _pump(descriptor: int, sink: Sink) -> None:
    """Copy a pipe's bytes to the sink until the pipe is closed."""
    with open(descriptor, "rb", buffering=0) as pipe:
        while chunk := pipe.read(_CHUNK):
            sink(chunk)


def _thread(target: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=target, args=arguments, daemon=True)
    thread.start()
    return thread


class _Sessions:
    """The POSIX sessions of the running programs, each known by its leader's process id.

    Every change is also sent to the reaper, a helper process that kills them if this one dies.
    """

    def __init__(self) -> None:
        self.leaders: set[int] = set()
        self.lock = threading.Lock()  # held while a program is started
        self._pipe: int | None = None
        self._is_closed = False

    def prepare(self) -> bool:
        """Start the reaper if need be, and say whether a program may start. Call it locked."""
        if self._is_closed:
            return False
        if self._pipe is None and sys.platform != "win32" and not getattr(sys, "frozen", False):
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
        return True

    def close(self) -> None:
        """Kill all programs at exit, and let no worker thread start another."""
        self._is_closed = True
        end_all()

    @contextmanager
    def announced(self, output: int) -> Iterator[None]:
        """While a program starts and has no process id, tell the reaper of its output pipe."""
        name = f"pipe:[{os.fstat(output).st_ino}]"
        self._tell(f"+{name}")
        try:
            yield
        finally:
            self._tell(f"-{name}")

    def add(self, leader: int) -> None:
        self.leaders.add(leader)
        self._tell(f"+{leader}")

    def remove(self, leader: int) -> None:
        self.leaders.discard(leader)
        self._tell(f"-{leader}")

    def after_fork(self) -> None:
        """Reset a forked child. Its copy of the pipe would hide the parent's death."""
        if self._pipe is not None:
            os.close(self._pipe)
        self.leaders = set()
        self.lock = threading.Lock()
        self._pipe = None

    def _tell(self, line: str) -> None:
        if self._pipe is not None:
            with suppress(BrokenPipeError):  # the reaper is only a second line of defence
                os.write(self._pipe, f"{line}\n".encode())


_sessions = _Sessions()
atexit.register(_sessions.close)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_sessions.after_fork)
