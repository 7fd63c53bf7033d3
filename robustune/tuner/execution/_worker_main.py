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
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing import connection
from typing import Any, TypedDict

_IDLE_SECONDS = 300
_PARENT_CHECK_SECONDS = 0.1


class Call(TypedDict, total=False):
    """How a call ended. It has `returned`, or else `cause`."""

    duration: float
    returned: Any
    cause: str
    traceback: str
    error: BaseException  # left out if it does not survive pickling


def call(objective: Callable[..., Any], arguments: Sequence[Any]) -> Call:
    start = time.perf_counter()
    try:
        returned = objective(*arguments)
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


def _serve(parent: Any) -> None:
    """For each request, say None as the run starts, or else why it cannot; then how it ended."""
    sys.path[:], sys.argv[:] = parent.recv()
    while parent.poll(_IDLE_SECONDS) and (request := parent.recv()):
        packed_objective, packed_arguments = request
        try:
            if packed_objective is not None:
                objective = pickle.loads(packed_objective)
            arguments = pickle.loads(packed_arguments)
        except Exception:
            parent.send(traceback.format_exc())
            return
        parent.send(None)
        ended = pack(call(objective, arguments))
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
