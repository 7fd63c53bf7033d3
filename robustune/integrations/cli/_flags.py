"""Flags that take the place of a tuning file's keys."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from robustune.integrations.cli import _toml
from robustune.integrations.cli._storage import Location
from robustune.integrations.cli._text import FileError
from robustune.integrations.cli._tuning_file import TuningFile


@contextmanager
def opened_with(path: Path, flags: Mapping[str, Any]) -> Iterator[TuningFile]:
    """Open a tuning file, with each flag that is not None in place of its key.

    Inside the block, an error whose message begins with a key is reworded to name that key's flag,
    or else its line in the file.
    """
    given = {key: value for key, value in flags.items() if value is not None}
    table, text = _toml.read(path)
    table = {key: value for key, value in table.items() if key.lower() not in given} | given
    try:
        file = TuningFile(path, table)
        if "storage" in given:  # a path in the file is relative to the file, but not one typed here
            file.location = Location.of(given["storage"], Path.cwd())
        yield file
    except FileError:
        raise
    except (TypeError, ValueError) as error:
        message = str(error)
        keys = _toml.keys_that_begin(message, given)
        if keys:
            flag = "--" + keys[0].replace("_", "-")
            raise ValueError(flag + message.removeprefix(keys[0])) from None
        raise FileError(path, _toml.line_of(message, text), message) from None
