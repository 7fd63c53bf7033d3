"""A bar on a terminal or in a notebook, and silence otherwise."""

from __future__ import annotations

import sys
import warnings
from typing import Any


class Progress:
    def __init__(self, wanted: bool | None, total: int | None, done: int, activity: str) -> None:
        if wanted is None:
            wanted = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._bar: Any = None  # a disabled tqdm would still start its monitor thread
        if wanted:
            with warnings.catch_warnings(action="ignore"):  # a notebook without widgets gets text
                from tqdm.auto import tqdm
            self._bar = tqdm(
                total=total, initial=min(done, total or done), unit="run", desc=activity
            )

    def show(self, done: int) -> None:
        if self._bar is not None and done > self._bar.n:
            self._bar.update(min(done, self._bar.total or done) - self._bar.n)

    def describe(self, activity: str) -> None:
        if self._bar is not None and not self._bar.desc.startswith(activity):
            self._bar.set_description(activity)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
