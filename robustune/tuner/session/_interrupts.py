"""Holding Ctrl-C back while the study is being written."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self


class Interrupts:
    """Inside the `with` block a first Ctrl-C takes effect only where it is `allowed`.

    A second one does so anywhere. A handler that the user has installed is left in charge.
    """

    def __init__(self) -> None:
        self._installed = self._allowed = self._requested = False

    def __enter__(self) -> Self:
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        self._allowed = True
        try:
            self.check()
            yield
            self.check()  # some objectives swallow the interrupt and return half a run
        finally:
            self._allowed = False

    def check(self) -> None:
        if self._requested:
            raise KeyboardInterrupt

    def _handle(self, *signal_and_frame: object) -> None:
        at_once = self._allowed or self._requested
        self._requested = True
        if at_once:
            raise KeyboardInterrupt
