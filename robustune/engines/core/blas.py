"""One BLAS thread while an engine works: on small matrices more only fight the user's runs."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_restore = ExitStack()
_n_inside = 0


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last thread to leave restores it."""
    global _n_inside
    with _lock:
        if _n_inside == 0:
            _restore.enter_context(_libraries().limit(limits=1))
        _n_inside += 1
    try:
        yield
    finally:
        with _lock:
            _n_inside -= 1
            if _n_inside == 0:
                _restore.close()
