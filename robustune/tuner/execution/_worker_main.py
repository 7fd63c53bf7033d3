"""What runs in a worker: calling the objective, and the loop of a worker process.

It is started by its path and imports nothing of robustune, so a worker loads only what the
objective needs. For the same reason the messages are plain tuples and dicts.
"""

from __future__ import annotations

import functools
import gc
import inspect
import logging
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import connection, spawn
from types import ModuleType
from typing import Any, NamedTuple, TypedDict

INDEX_VARIABLE = "ROBUSTUNE_WORKER_INDEX"
_IDLE_SECONDS = 300
_PARENT_CHECK_SECONDS = 0.1
_DEFINE_IN_CHILD = """
import pickle, sys
sys.path[:] = path
for packed in packs:
    vars(sys.modules["__main__"]).update(pickle.loads(packed)[1])
"""


class Call(TypedDict, total=False):
    """How a call ended. It has `returned`, `cause` or `overran`."""

    duration: float
    returned: Any
    cause: str
    overran: float  # the limit in seconds at which it was ended
    traceback: str
    error: BaseException  # left out if it does not survive pickling


class LoggerState(NamedTuple):
    """How a logger is set up in the main process. It travels as a plain tuple."""

    name: str
    level: int
    propagate: bool
    has_handlers: bool


def call(
    objective: Callable[..., Any], arguments: Sequence[Any], keywords: Mapping[str, Any]
) -> Call:
    """Call the objective once, time it, and catch whatever it raises."""
    start = time.perf_counter()
    try:
        returned = objective(*arguments, **keywords)
        if inspect.isawaitable(returned):
            returned = _awaited(returned)
    except (Exception, SystemExit, KeyboardInterrupt) as error:
        duration = time.perf_counter() - start
        text = traceback.format_exc()
        cause = describe(error)
        _clear_frames(error)
        if "memory" in cause.lower():  # a model is full of cycles, and the next run needs its room
            gc.collect()
        return Call(duration=duration, cause=cause, traceback=text, error=error)
    return Call(duration=time.perf_counter() - start, returned=returned)


def _clear_frames(error: BaseException) -> None:
    """Free the local variables that the tracebacks of an exception and its causes hold on to."""
    waiting: list[BaseException | None] = [error]
    seen = set()
    while waiting:
        one = waiting.pop()
        if one is None or id(one) in seen:
            continue
        seen.add(id(one))
        traceback.clear_frames(one.__traceback__)
        if isinstance(one, AttributeError):
            one.obj = None
        waiting += [one.__cause__, one.__context__]
        if isinstance(one, BaseExceptionGroup):
            waiting += one.exceptions


def _awaited(awaitable: Awaitable[Any]) -> Any:
    """The result of an `async def` objective, also where this thread's loop is a notebook's."""
    import asyncio

    async def ending() -> tuple[Any, BaseException | None]:
        try:
            return await awaitable, None
        except asyncio.CancelledError:
            return None, RuntimeError("the objective was cancelled")
        except BaseException as error:  # SystemExit would stop the loop
            return None, error

    future = asyncio.run_coroutine_threadsafe(ending(), _event_loop(os.getpid()))
    try:
        returned, error = future.result()
    finally:
        future.cancel()  # after Ctrl-C
    if error is not None:
        raise error
    return returned


@functools.cache
def _event_loop(pid: int) -> Any:
    """One loop a process, since an objective's clients stay bound to that of its first run."""
    import asyncio

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop


def describe(error: BaseException) -> str:
    try:
        return f"{type(error).__name__}: {error}"
    except Exception:
        return type(error).__name__


def pack(ended: Call) -> bytes:
    """Pickle a call's ending, with stand-ins for whatever would not arrive."""
    import cloudpickle

    try:
        packed = cloudpickle.dumps(ended)
        pickle.loads(packed)
        return packed
    except Exception:
        ended.pop("error", None)
    if "returned" in ended:
        try:
            ended["returned"] = float(ended["returned"])
        except Exception:
            ended["returned"] = repr(ended["returned"])
    return pickle.dumps(ended)


def kill_descendants(pid: int) -> None:
    """Kill all that a process has started, also what has left its process group."""
    import psutil

    with suppress(psutil.Error):
        for descendant in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()


class _Script:
    """Stands in for the user's script as `__main__`, without running it.

    `pickle`, and so `multiprocessing` and `torch.save`, look a function or a class up there.
    """

    def __init__(self) -> None:
        self._loaded: dict[str, tuple[bytes, dict[str, Any]]] = {}
        self._module = sys.modules["__main__"] = ModuleType("__main__")
        prepare = spawn.get_preparation_data
        spawn.get_preparation_data = lambda name: {**prepare(name), "script": self}

    def load(self, role: str, packed: bytes) -> Any:
        value, definitions = pickle.loads(packed)
        self._loaded[role] = packed, definitions
        for _, names in reversed(self._loaded.values()):  # the objective's own copies prevail
            vars(self._module).update(names)
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        """A spawned child of the worker gets the definitions as it starts."""
        packs = [packed for packed, _ in reversed(self._loaded.values())]
        return exec, (_DEFINE_IN_CHILD, {"path": sys.path, "packs": packs})


def logger_states() -> list[tuple[Any, ...]]:
    """The loggers of this process that somebody has set up."""
    loggers = [logging.root, *logging.root.manager.loggerDict.copy().values()]
    return [
        tuple(LoggerState(one.name, one.level, one.propagate, _has_handlers(one)))
        for one in loggers
        if isinstance(one, logging.Logger) and (one.level or one.handlers or not one.propagate)
    ]


def handle_forwarded(logger_name: str, fields: dict[str, Any]) -> None:
    """Give a worker's log record to the handlers of this process's logger of that name."""
    record = logging.makeLogRecord(fields)
    for handler in logging.getLogger(logger_name).handlers:
        if record.levelno >= handler.level:
            handler.handle(record)


def _has_handlers(logger: logging.Logger) -> bool:
    return any(not isinstance(one, logging.NullHandler | _Forwarder) for one in logger.handlers)


class _Forwarder(logging.Handler):
    """Stands in a worker for the handlers that a logger has in the main process."""

    def __init__(self, logger: logging.Logger, log: _Log) -> None:
        super().__init__()
        self._logger = logger
        self._log = log

    def emit(self, record: logging.LogRecord) -> None:
        try:
            if not _has_handlers(self._logger):  # such as those of a library imported since
                self._log.send(self._logger.name, record)
        except Exception:
            self.handleError(record)


class _Log:
    """Sends the objective's log records to the main process, whose handlers write them."""

    def __init__(self, parent: Any) -> None:
        self._parent = parent
        self._lock = threading.RLock()
        self._sender: int | None = None  # during a run, this process, as against its forks
        self._levels = {logging.root.name: logging.WARNING}  # as they were last set from here

    @contextmanager
    def forwarding(self, states: Sequence[tuple[Any, ...]]) -> Iterator[None]:
        """Forward during one run, but not from loggers that the worker has set up itself."""
        forwarders = {}
        for state in map(LoggerState._make, states):
            logger = logging.getLogger(state.name)
            if _has_handlers(logger):
                continue
            if logger.level == self._levels.get(state.name, logging.NOTSET):
                logger.setLevel(state.level)
                self._levels[state.name] = state.level
            logger.propagate = state.propagate
            if state.has_handlers:
                forwarders[logger] = _Forwarder(logger, self)
                logger.addHandler(forwarders[logger])
        self._sender = os.getpid()
        try:
            yield
        finally:
            with self._lock:
                self._sender = None
            for logger, forwarder in forwarders.items():
                logger.removeHandler(forwarder)

    def send(self, logger_name: str, record: logging.LogRecord) -> None:
        if self._sender != os.getpid():  # a fork must not write into its parent's messages
            if logging.lastResort and record.levelno >= logging.lastResort.level:
                logging.lastResort.handle(record)
            return
        logging.Formatter().format(record)  # sets `message` and `exc_text`
        fields = vars(record) | {"msg": record.message, "args": None, "exc_info": None}
        plain = (bool, int, float, str, type(None))
        fields = {name: v if type(v) in plain else str(v) for name, v in fields.items()}
        with self._lock:
            if self._sender is not None:
                self._parent.send((logger_name, fields))


def _serve(parent: Any) -> None:
    """The worker's loop: make runs until dismissed, or idle for too long.

    Each request is answered with None as the run starts, or else with why it cannot. Then come the
    run's log records, as tuples, and last how it ended.
    """
    sys.path[:], sys.argv[:], initializer = parent.recv()
    script = _Script()
    log = _Log(parent)
    while parent.poll(_IDLE_SECONDS):
        request = parent.recv()
        if request is None:
            return
        packed_objective, packed_arguments, index, loggers = request
        os.environ[INDEX_VARIABLE] = str(index)
        try:
            stage = "initializer"
            if initializer is not None:
                pickle.loads(initializer)[0]()
            initializer = None
            stage = "objective"
            if packed_objective is not None:
                objective = script.load("objective", packed_objective)
            arguments, keywords = script.load("arguments", packed_arguments)
        except Exception:
            parent.send((stage, traceback.format_exc()))
            return
        parent.send(None)
        with log.forwarding(loggers):
            ended = pack(call(objective, arguments, keywords))
        for stream in (sys.stdout, sys.stderr):
            with suppress(Exception):
                stream.flush()
        parent.send_bytes(ended)


def _die_with(parent_pid: int) -> None:
    """Wait for the parent to die, then kill this process and all that it has started."""
    while os.getppid() == parent_pid:
        time.sleep(_PARENT_CHECK_SECONDS)
    try:
        kill_descendants(os.getpid())
    finally:
        os.killpg(0, signal.SIGKILL)


def _main(handle: int, parent_pid: int) -> None:
    if sys.platform == "win32":
        parent = connection.PipeConnection(handle)
    else:
        os.set_inheritable(handle, False)
        parent = connection.Connection(handle)
        threading.Thread(target=_die_with, args=[parent_pid], daemon=True).start()
    with suppress(EOFError, ConnectionError):
        _serve(parent)


if __name__ == "__main__":
    _main(*map(int, sys.argv[1:]))
