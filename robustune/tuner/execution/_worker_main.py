"""What runs in a worker: calling the objective, and the loop of a worker process.

It is started by its path and imports nothing of robustune, so a worker loads only what the
objective needs. For the same reason the messages are plain tuples and dicts.
"""

from __future__ import annotations

import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from multiprocessing import connection, spawn
from types import ModuleType
from typing import Any, TypedDict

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


def call(
    objective: Callable[..., Any], arguments: Sequence[Any], keywords: Mapping[str, Any]
) -> Call:
    start = time.perf_counter()
    try:
        returned = objective(*arguments, **keywords)
    except (Exception, SystemExit, KeyboardInterrupt) as error:
        duration, text = time.perf_counter() - start, traceback.format_exc()
        return Call(duration=duration, cause=describe(error), traceback=text, error=error)
    return Call(duration=time.perf_counter() - start, returned=returned)


def describe(error: BaseException) -> str:
    try:
        return f"{type(error).__name__}: {error}"
    except Exception:
        return type(error).__name__


def pack(ended: Call) -> bytes:
    """Pickle a call's ending, with stand-ins for whatever would not arrive."""
    import cloudpickle

    try:
        pickle.loads(packed := cloudpickle.dumps(ended))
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
    """Also those that have left the process group, as commands with their own time limit do."""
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


def _serve(parent: Any) -> None:
    """For each request, say None as the run starts, or else why it cannot; then how it ended."""
    sys.path[:], sys.argv[:], initializer = parent.recv()
    script = _Script()
    while parent.poll(_IDLE_SECONDS) and (request := parent.recv()):
        packed_objective, packed_arguments, index = request
        os.environ[INDEX_VARIABLE] = str(index)
        try:
            stage = "initializer"
            if initializer is not None:
                pickle.loads(initializer)[0]()
            initializer, stage = None, "objective"
            if packed_objective is not None:
                objective = script.load("objective", packed_objective)
            arguments, keywords = script.load("arguments", packed_arguments)
        except Exception:
            parent.send((stage, traceback.format_exc()))
            return
        parent.send(None)
        ended = pack(call(objective, arguments, keywords))
        for stream in (sys.stdout, sys.stderr):
            with suppress(Exception):
                stream.flush()
        parent.send_bytes(ended)


def _die_with(parent_pid: int) -> None:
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
