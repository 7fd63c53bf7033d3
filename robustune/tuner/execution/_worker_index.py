"""Which worker is making the present run."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from robustune.tuner.execution._worker_main import INDEX_VARIABLE

_index = ContextVar[int]("worker_index")


def worker_index() -> int:
    """From 0 to `n_jobs - 1`, and different for all of a call's runs in flight.

    An objective can pick a GPU or a port by it. A local worker process keeps its index for life,
    and one that replaces it takes that index. Outside a worker it is 0.

    Example:
        >>> import robustune
        >>> def objective(params, seed):
        ...     return robustune.Outcome(1.0, info={"port": 8000 + robustune.worker_index()})
        >>> robustune.worker_index()
        0
    """
    return _index.get(int(os.environ.get(INDEX_VARIABLE, 0)))


def as_worker(index: int, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function under a worker index, also where several workers share one process."""
    token = _index.set(index)
    try:
        return function(*arguments)
    finally:
        _index.reset(token)
