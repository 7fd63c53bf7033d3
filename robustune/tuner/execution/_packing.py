"""Pickling for a worker process."""

from __future__ import annotations

import io
import sys
from types import FunctionType
from typing import Any

import cloudpickle

from robustune.tuner.execution._worker_main import describe


class _ScriptPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the script's own functions and classes, which cloudpickle sends by value."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.definitions: dict[str, Any] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType | type) and value.__module__ == "__main__":
            name = value.__qualname__
            if getattr(sys.modules["__main__"], name, None) is value:
                self.definitions[name] = value
        return super().reducer_override(value)


def packed(value: Any, what: str) -> bytes:
    """Pickle the pair of a value and a dict of the script's own definitions that it uses."""
    file = io.BytesIO()
    pickler = _ScriptPickler(file)
    try:
        pickler.dump((value, pickler.definitions))  # pickling the value fills the dict
    except Exception as error:
        raise TypeError(
            f"{what} cannot be pickled for a worker process ({describe(error)}). Open files, locks "
            "and connections inside the objective, or use n_jobs=1 without run_timeout."
        ) from error
    return file.getvalue()
